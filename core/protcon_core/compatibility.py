"""All that is done for the sake of peers of earlier releases, which speak lower wire levels.

The rest of the code never compares levels. It asks a peer's `Dialect` what that peer can do, and a
coordinator asks its `OlderNodes` whether any such peer may be in the run.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from protcon_core.errors import InputError, listing
from protcon_core.membership.policy import RunPolicy
from protcon_core.modes import AgreeMode, Mode
from protcon_core.parameters import Parameters
from protcon_core.wire.codec import as_released
from protcon_core.wire.control import Assignment, Offer, Status
from protcon_core.wire.public import About, Terms

Message = TypeVar("Message")

FIRST_RELEASE_TIMEOUT = 30.0
"""Its coordinator tells a node the real one only once the node is seated."""


@dataclass(frozen=True)
class Dialect:
    """How much of the wire a peer speaks."""

    level: int
    has_added_fields: bool
    has_offers: bool
    """Whether a node describes its value in an `Offer`, which can be counted, or rejected."""
    restarts_from_values: bool
    """Whether a round that replaces an unfinished one begins from values, and not from states."""
    confirms_verdicts: bool
    """Whether a node answers a `Verdict` with a `Status` at once."""
    may_withdraw: bool = False
    """Whether a node may take its reading out of a round. Only a tracking node says so."""

    def spoken(self, message: Message) -> Message:
        """The message as this peer can read it."""
        return message if self.has_added_fields else as_released(message)

    def understood(self, assignment: Assignment) -> Assignment:
        """An assignment from this peer, with what it takes for granted filled in."""
        return assignment if self.restarts_from_values else replace(assignment, carry_on=True)


FIRST_RELEASE = Dialect(
    level=1,
    has_added_fields=False,
    has_offers=False,
    restarts_from_values=False,
    confirms_verdicts=False,
)
CURRENT = Dialect(
    level=2,
    has_added_fields=True,
    has_offers=True,
    restarts_from_values=True,
    confirms_verdicts=True,
)
WITHDRAWING = replace(CURRENT, level=3, may_withdraw=True)


def dialect_at(level: int) -> Dialect:
    if level >= WITHDRAWING.level:
        return WITHDRAWING
    return CURRENT if level >= CURRENT.level else FIRST_RELEASE


def level_to_join_with(coordinator: Dialect, mode: type[Mode]) -> int:
    """A coordinator of level 2 takes any higher level for its own."""
    return WITHDRAWING.level if mode.follows_readings else coordinator.level


def for_any_node(parameters: Parameters) -> Parameters:
    """For an answer to a node that has not yet said which level it speaks."""
    return FIRST_RELEASE.spoken(parameters)


def terms_and_dialect(about: About, terms: Terms | None) -> tuple[Terms, Dialect]:
    """From a coordinator's public answer, which in the first release had no `Terms`."""
    if terms is None:
        return Terms(about.parameters, FIRST_RELEASE_TIMEOUT, 0), FIRST_RELEASE
    return terms, CURRENT


def implied_offer(status: Status, latest: Parameters | None, *, has_verdict: bool) -> Offer | None:
    """The value that a node without offers holds, judging by its status and the latest round."""
    if latest and not has_verdict:
        return Offer(0, latest.dim, (), False, False)
    is_past_latest = latest is None or (status.round == latest.round and status.concluded)
    if is_past_latest and status.offer:
        return Offer(0, status.offer, (), False, False)
    return None


def carrying_on_in_words(older: Sequence[str]) -> str:
    """What survivors do after a loss, if these agents among them cannot restart from values."""
    return (
        f"carry on from their present states, because {listing(older)} run protcon's first "
        "release. So the result is neither the original average nor their own."
    )


def newer_feature(policy: RunPolicy) -> str:
    """What a node of the first release would lack in such a run; empty if it can take part."""
    used = {
        f"--mode {policy.mode.name}": policy.mode is not AgreeMode,
        "--blind": policy.blind,
        "--quorum": policy.quorum,
        "--round-timeout": policy.round_timeout is not None,
        "changing members": policy.open,
        "a protocol of the user's own": policy.rule,
    }
    return next((name for name, is_used in used.items() if is_used), "")


def run_fingerprint(plan_fingerprint: bytes, policy: RunPolicy) -> bytes:
    """What a journal knows its scenario by. The first release's journals have only the plan's."""
    if not newer_feature(policy):
        return plan_fingerprint
    described = repr(
        (policy.mode.name, policy.open, policy.rule, policy.settings, policy.blind, policy.partners)
    )
    return hashlib.sha256(plan_fingerprint + described.encode()).digest()


class OlderNodes:
    """Whether nodes of the first release may join a run.

    While they may, the coordinator behaves as that release's did: a round lists no members, and is
    replaced only after a loss.
    """

    def __init__(self, policy: RunPolicy) -> None:
        self._barred_by = newer_feature(policy)

    @property
    def are_barred(self) -> bool:
        return bool(self._barred_by)

    def require_admissible(self, level: int) -> None:
        if self._barred_by and dialect_at(level) is FIRST_RELEASE:
            raise InputError(
                f"it runs protcon's first release, and this run uses {self._barred_by}. "
                "Upgrade protcon on its machine."
            )

    def require_none(self, present: Sequence[tuple[str, Dialect]]) -> None:
        """Before the graph changes."""
        if older := [agent for agent, dialect in present if dialect is FIRST_RELEASE]:
            raise InputError(
                f"the graph cannot change: {listing(older)} run protcon's first release. Upgrade."
            )

    def note_changed_graph(self) -> None:
        self._barred_by = self._barred_by or "a changed graph"
