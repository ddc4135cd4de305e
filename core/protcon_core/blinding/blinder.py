"""A node's side of blind and counted rounds. No error here shows a value, a mask or a secret."""

import hashlib
import hmac
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.blinding import digits, keys
from protcon_core.blinding.digits import Mean, Wholes
from protcon_core.blinding.grid import Grid
from protcon_core.blinding.partners import partners_of
from protcon_core.errors import InputError
from protcon_core.membership.least_members import LEAST_BLIND_MEMBERS, require_enough
from protcon_core.parameters import Parameters


@dataclass(frozen=True)
class MaskTerms:
    """All that a round's masks are bound to. Every member must be told the same."""

    run: str
    parameters: Parameters
    grid: Grid
    members: tuple[str, ...]

    @cached_property
    def digest(self) -> bytes:
        grid, plan = self.grid, self.parameters
        wholes = grid.dim, grid.partners, grid.counted, grid.width, grid.places
        numbers = struct.pack(">7Q3d", plan.round, plan.bits, *wholes, grid.lo, grid.hi, grid.step)
        texts = _framed(self.run, plan.protocol, *self.members)
        return hashlib.sha256(numbers + texts).digest()

    def partners(self, agent: str) -> list[str]:
        """Whose public keys this member needs."""
        found = partners_of(self.members.index(agent), len(self.members), self.grid.partners)
        return [self.members[position] for position in found]


class Blinder:
    """One agent's secrets for a run.

    `secret` is 32 random bytes that serve nothing else. A checkpoint keeps it and `used`, and must
    be saved between `blind` and the round's first frame.
    """

    def __init__(
        self,
        agent: str,
        secret: bytes,
        token: bytes,
        min_agents: int = LEAST_BLIND_MEMBERS,
        used: bytes = b"",
    ) -> None:
        self._agent, self._secret, self._token = agent, secret, token
        self._min_agents = min_agents
        self.used = used
        """The last blinded round's number, and a keyed digest of what went into it."""
        self._shared: dict[bytes, bytes] = {}

    @cached_property
    def public_key(self) -> bytes:
        return keys.public_key(self._secret)

    def blind(
        self, terms: MaskTerms, public_keys: Mapping[str, bytes], value: Floats, count: int | None
    ) -> Floats:
        """The digits to put into the protocol; in an open round, with no masks.

        The same arguments give the same digits. Raises `InputError`, and then uses nothing up.
        """
        grid, members = terms.grid, terms.members
        if not (
            grid.fits(terms.parameters)
            and self._agent in members
            and len(set(members)) == len(members) == grid.agents
        ):
            raise InputError("the round's grid does not fit its parameters and its members.")
        grid.admit(self._agent, value, count)
        if not grid.blind:
            return digits.encode(grid, value, count)
        require_enough(len(members), self._min_agents, blind=True)
        mask = self._mask(terms, public_keys)
        self._use(terms.parameters.round, value, count)
        return digits.encode(grid, value, count, mask)

    def reveal(self, terms: MaskTerms, state: Floats) -> Mean:
        """The mean in a round's final state. Raises `InexactError` rather than guess."""
        mask = self._token_mask(terms) if terms.grid.blind else None
        return digits.decode(terms.grid, state, mask)

    def _mask(self, terms: MaskTerms, public_keys: Mapping[str, bytes]) -> Wholes:
        """Of each pair, the earlier member adds their mask and the later one subtracts it."""
        me, position = self._agent, {agent: n for n, agent in enumerate(terms.members)}
        total = np.zeros(digits.mask_length(terms.grid), np.int64)
        if position[me] == 0:
            total += self._token_mask(terms)
        known, self._shared = self._shared, {}
        for other in terms.partners(me):
            key = public_keys.get(other, b"")
            shared = known.get(key) or keys.shared_secret(self._secret, other, key)
            self._shared[key] = shared
            mine, theirs = _framed(me) + self.public_key, _framed(other) + key
            if position[me] < position[other]:
                total += _expanded(terms, shared, b"protcon pair mask" + mine + theirs)
            else:
                total -= _expanded(terms, shared, b"protcon pair mask" + theirs + mine)
        return total

    def _token_mask(self, terms: MaskTerms) -> Wholes:
        return _expanded(terms, self._token, b"protcon token mask")

    def _use(self, round_number: int, value: Floats, count: int | None) -> None:
        """Two values under one mask would show their difference to every listener."""
        put_in = b"protcon used" + int(count or 0).to_bytes(8) + value.astype("<f8").tobytes()
        key = hashlib.sha256(b"protcon used" + self._secret).digest()
        used = round_number.to_bytes(8) + hmac.digest(key, put_in, "sha256")
        if self.used and used != self.used and used[:8] <= self.used[:8]:
            raise InputError(
                f"agent {self._agent} has already used the masks of round {round_number}, and "
                "will not send another value or count under them. Give it the same ones again."
            )
        self.used = used


def _expanded(terms: MaskTerms, material: bytes, info: bytes) -> Wholes:
    stream = keys.expand(material, terms.digest, info, 8 * digits.mask_length(terms.grid))
    return digits.mask_from(terms.grid, np.frombuffer(stream, "<u8"))


def _framed(*texts: str) -> bytes:
    """Each text after its length, so that no two lists give the same bytes."""
    return b"".join(len(raw).to_bytes(4) + raw for raw in map(str.encode, texts))
