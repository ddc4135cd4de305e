"""A peer inside the user's own program."""

import asyncio
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from types import TracebackType
from typing import Any

from protcon.progress import Observer
from protcon.reading_limits import ValidRange, checked_max_age
from protcon.scenarios import kinds
from protcon.scenarios.scenario import OPTION_KINDS
from protcon.status.exporter import Exporter
from protcon.structure import Structure
from protcon.threads import in_thread
from protcon_core.errors import InputError, RunError
from protcon_core.gossip.options import DEFAULT_PERIOD, DEFAULT_TOLERANCE, RULE_NAMES, SEAL
from protcon_core.links.base import Link
from protcon_core.links.urls import make_links, packet_limit
from protcon_core.net.security import Token, exposure_warning
from protcon_node.peer.engine import PeerSnapshot
from protcon_node.peer.handle import PeerHandle, link_terms
from protcon_node.peer.setup import PeerChoices, PeerSetup, form_digest, require_name_fits


class Peer:
    """Averages with every peer that it can reach, for as long as its `with` block lasts.

    There is no coordinator. A background thread finds the neighbours and talks to them, so no call
    ever waits for the network. The peer counts from its first reading. `async with` works too.
    """

    def __init__(
        self,
        link: str | Link | Iterable[str | Link],
        *,
        token_file: str | os.PathLike[str],
        id: object = None,
        peers: str | Iterable[str] = (),
        period: float = DEFAULT_PERIOD,
        link_rate: float | str | None = None,
        mtu: int | None = None,
        protocol: str = RULE_NAMES[0],
        settings: Mapping[str, object] | None = None,
        bits: int | None = None,
        guard: str = SEAL,
        tolerance: float = DEFAULT_TOLERANCE,
        log: Callable[[str], None] | None = None,
        max_age: float | None = None,
        valid: Any = None,
        metrics: str | None = None,
    ) -> None:
        """`log` is given each note and warning. By default they go to the `protcon` logger."""
        self.id = None if id is None else str(id)
        if self.id == "":
            raise InputError("the id is empty. Give a name, or leave it out.")
        self._choices = PeerChoices.checked(
            protocol=_checked("protocol", protocol),
            settings=_checked("settings", settings) or {},
            bits=_checked("bits", bits),
            guard=_checked("guard", guard),
            period=kinds.checked("period", OPTION_KINDS["period"], period),
            link_rate=_checked("link_rate", link_rate),
            tolerance=kinds.checked("tolerance", OPTION_KINDS["tolerance"], tolerance),
        )
        self._links = _by_channel(make_links(_several(link), _several(peers)))
        wanted = _checked("mtu", mtu)
        self._terms = [
            link_terms(channel, one, packet_limit(one, wanted))
            for channel, one in self._links.items()
        ]
        for terms in self._terms:
            require_name_fits(self.id or "", terms.mtu)
        self._token_file = Path(token_file)
        self._say = log or Observer().say
        self._max_age = checked_max_age(max_age)
        self._valid = ValidRange(valid)
        self._exporter = Exporter(metrics, self._say)
        self._handle: PeerHandle | None = None
        self._structure: Structure | None = None
        self._form = b""

    def __enter__(self) -> "Peer":
        if self._handle:
            raise InputError("a Peer starts once. Make a new one.")
        name = self.id or ""
        setup = PeerSetup(name, self._token().text, self._terms, self._choices, self._max_age)
        self._exporter.open()
        try:
            self._handle = PeerHandle(setup, self._links, self._say)
        except BaseException:
            self._exporter.close()
            raise
        self._exporter.show_peer(name, self._choices, self._handle.snapshot)
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        if self._handle:
            self._handle.close()
        self._exporter.close()

    async def __aenter__(self) -> "Peer":
        starting = in_thread(self.__enter__)
        try:
            return await asyncio.wrap_future(starting)
        except asyncio.CancelledError:
            starting.add_done_callback(lambda _: self.__exit__(None, None, None))
            raise

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        await asyncio.wrap_future(in_thread(lambda: self.__exit__(kind, error, trace)))

    def track(self, reading: Any) -> Any:
        """Set this peer's reading, and return `estimate` at once.

        A reading is a number, an array or a mapping of those, shaped as the first one was. One that
        is refused raises `InputError`, and the last good one holds.
        """
        if self._handle is None:
            raise RunError("this peer has not started. Call track inside its with block.")
        who = f"peer {self.id}'s reading" if self.id else "this peer's reading"
        structure = Structure(reading, "track", who)
        numbers = structure.flat()
        self._valid.require(numbers, who)
        if self._structure:
            structure.require_form(self._structure.form)
        else:
            self._choices.require_coordinates(structure.size)
            self._form = form_digest(structure.form)
        snapshot = self._handle.track(numbers, self._form)
        self._structure = structure
        return self._shaped(snapshot)

    @property
    def estimate(self) -> Any:
        """What it now takes the mean to be, shaped as its reading; None before it has one."""
        return self._shaped(self.snapshot())

    @property
    def neighbours(self) -> tuple[str, ...]:
        """The ids of the peers that this one hears, and that hear it."""
        return self.snapshot().neighbours

    @property
    def members(self) -> tuple[str, ...] | None:
        """Under `relay`, the ids of all whose readings are in the estimate. `flows` cannot know."""
        return self.snapshot().members

    @property
    def settled(self) -> bool:
        """Whether it has neighbours, and all that it has heard from them agrees with its estimate.

        It cannot know of a change that is still on its way from farther off.
        """
        return self.snapshot().is_settled

    @property
    def stale(self) -> bool:
        """Whether a silent neighbour holds the estimate back, or this peer's reading expired."""
        return self.snapshot().stale

    @property
    def age(self) -> float:
        """The seconds since it heard the neighbour that has been silent for longest."""
        return self.snapshot().age

    @property
    def metrics_address(self) -> str | None:
        """HOST:PORT of the metrics, once the block is entered. None without `metrics`."""
        return self._exporter.address

    @property
    def traffic(self) -> dict[str, int]:
        """The packets that it has sent, and their bytes as `payload`, `frames` and `wire`."""
        return asdict(self.snapshot().traffic)

    def snapshot(self) -> PeerSnapshot:
        """All of those at one moment, with the estimate as a flat array."""
        return self._handle.snapshot() if self._handle else PeerSnapshot()

    def forget_shape(self) -> None:
        """Let the next reading have any shape. With another, it is a new peer to the others."""
        self._structure = None

    def _shaped(self, snapshot: PeerSnapshot) -> Any:
        if self._structure is None or snapshot.estimate is None:
            return None
        return self._structure.rebuild(snapshot.estimate.copy(), 1)

    def _token(self) -> Token:
        path = self._token_file
        is_new = not path.exists()
        token = Token.read_or_create(path)
        if is_new:
            self._say(f"note: {path} is a new token. Peers on other machines need a copy of it.")
        if warning := exposure_warning(path):
            self._say(warning)
        return token


def _checked(name: str, given: Any) -> Any:
    return None if given is None else kinds.checked(name, OPTION_KINDS[name], given)


def _several(given: Any) -> list[Any]:
    is_one = isinstance(given, str | bytes | Link) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)


def _by_channel(links: list[Link]) -> dict[str, Link]:
    """Each goes by its own name in warnings, with a number if several have that name."""
    names = [str(link) for link in links]
    return {
        name if names.count(name) == 1 else f"{name} ({n})": link
        for n, (name, link) in enumerate(zip(names, links, strict=True), 1)
    }
