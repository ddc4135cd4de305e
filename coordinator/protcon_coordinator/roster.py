"""Who has a seat in the run, and who may take one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from operator import attrgetter

from protcon_coordinator.journal import Answer, SavedSeat
from protcon_core.blinding.keys import require_public_key
from protcon_core.errors import InputError, listing
from protcon_core.limits import MAX_DIM
from protcon_core.membership.policy import RunPolicy
from protcon_core.net.addresses import Address
from protcon_core.net.security import KEY_BYTES
from protcon_core.wire.control import LEVEL, Join, Offer, Result, Status, Traffic

_saved_fields = attrgetter(*(spec.name for spec in fields(SavedSeat)))


@dataclass
class Seat:
    """One agent's place. It is taken while `key` is set, and empty again once `gone` is."""

    agent: str
    key: bytes = b""
    publisher: str = ""
    repair: str = ""
    blinding_key: bytes = b""
    dim: int = 0
    level: int = LEVEL
    route: bytes | None = None
    heard_at: float = 0.0
    steady_since: float = 0.0
    """Since when it has missed no heartbeat."""
    probed_at: float = 0.0
    closed_at: float | None = None
    """When its own machine was found to have closed its connection."""
    status: Status | None = None
    offer: Offer | None = None
    """The last that it made, with its form."""
    answer: Answer | None = None
    gone: str | None = None
    """What became of the agent, as the end of a sentence that starts with its name."""
    clean: bool = False
    """Whether it went of its own accord, with nothing wrong."""
    last_tick: int = 0
    """In mix: how far it had come when it left."""
    result: Result | None = None
    traffic: Traffic | None = None

    @property
    def present(self) -> bool:
        return bool(self.key) and self.gone is None


class Roster:
    """The seats, by agent and by control connection."""

    def __init__(
        self, run: str, agents: Sequence[str], dim: int | None, policy: RunPolicy | None = None
    ) -> None:
        self.run = run
        self.policy = policy or RunPolicy()
        self.fixed_dim = dim
        self.seats = {agent: Seat(agent) for agent in agents}
        self.invited = frozenset(agents)
        """The agents of the present graph. One that a new graph drops has a seat a while longer."""
        self.by_route: dict[bytes, Seat] = {}
        self.started = False
        """Whether a tick has been granted. Then a seat is only for its holder, unless open."""
        self.newer_feature = self.policy.newer_feature()
        self._earlier_traffic = Traffic()

    def admit(self, route: bytes, join: Join, connected: Callable[[bytes], bool]) -> Seat:
        """Seat the node, or raise `InputError` with the reason to give it."""
        seat = self._seat_for(route, join)
        returning = (join.key, join.blinding_key) == (seat.key, seat.blinding_key)
        is_open = self.policy.open
        if seat.gone is not None and seat.route != route and not is_open:
            raise InputError(f"its part in this run is over: it {seat.gone}.")
        held = seat.present and seat.route is not None and seat.route != route
        if held and not returning and connected(seat.route or b""):
            raise InputError("duplicate id: another node has joined with it.")
        if self.started and seat.key and not (is_open or (returning and join.resumed)):
            if self.policy.live:
                raise InputError(
                    f"in {self.policy.mode} a node's values cannot be replayed from a checkpoint, "
                    "so it can come back only to a run with --quorum or --on-loss continue."
                )
            raise InputError(
                "the run is under way, and this node has none of that agent's state. "
                "A node can come back only with the --state-dir that it started with, or "
                "to a run with --quorum."
            )
        dim = self.fixed_dim or next((s.dim for s in self.taken() if s.dim and s is not seat), 0)
        if dim and join.dim not in (0, dim) and (self.fixed_dim or not self.started):
            raise InputError(f"wrong dimension: its value has {join.dim}, and the run's has {dim}.")
        if seat.gone is not None and is_open:
            self.reopen(seat)
        if seat.route != route:
            self.by_route.pop(seat.route or b"", None)
            seat.route, seat.status, seat.offer = route, None, None
            self.by_route[route] = seat
        if not returning:
            seat.answer = None
        seat.key, seat.publisher, seat.repair = join.key, join.publisher, join.repair
        seat.blinding_key = join.blinding_key
        seat.dim, seat.level, seat.closed_at = join.dim, join.level, None
        return seat

    def _seat_for(self, route: bytes, join: Join) -> Seat:
        if join.run != self.run:
            raise InputError(
                "it belongs to another run. The coordinator was started again without its "
                "--state-dir; start the node again too."
            )
        if join.agent not in self.invited:
            known = [agent for agent in self.seats if agent in self.invited]
            raise InputError(f"unknown id. The agents are {listing(known)}.")
        if join.level < LEVEL and self.newer_feature:
            raise InputError(
                f"it runs protcon's first release, and this run uses {self.newer_feature}. "
                "Upgrade protcon on its machine."
            )
        if join.rule != self.policy.rule:
            raise InputError(
                f"the run uses {_rule(self.policy.rule)}, and it was given {_rule(join.rule)}. "
                "Code is never taken from the network, so give every process the same file "
                "with --protocol."
            )
        if len(join.key) != KEY_BYTES or not 0 <= join.dim <= MAX_DIM:
            raise InputError("its key or its dimension is malformed.")
        if self.policy.blind:
            require_public_key(join.agent, join.blinding_key)
        seat = self.seats[join.agent]
        if self.by_route.get(route, seat) is not seat:
            raise InputError("its connection already holds another seat.")
        for address in (join.publisher, join.repair):
            Address.parse(address)
        return seat

    def invite(self, agents: Iterable[str]) -> None:
        """Make these the graph's agents."""
        agents = tuple(agents)
        for agent in agents:
            if agent not in self.invited:
                self.reopen(self.seats.setdefault(agent, Seat(agent)))
        self.invited = frozenset(agents)

    def forget_the_uninvited(self) -> None:
        """Once no round names them, so that ever new ids do not fill the memory."""
        for agent in self.seats.keys() - self.invited:
            self.reopen(self.seats.pop(agent))

    def reopen(self, seat: Seat) -> None:
        """Make the seat as if nobody had held it."""
        self.by_route.pop(seat.route or b"", None)
        self._earlier_traffic += seat.traffic or Traffic()
        vars(seat).update(vars(Seat(seat.agent)))

    def taken(self) -> list[Seat]:
        return [seat for seat in self.seats.values() if seat.present]

    def traffic(self) -> Traffic:
        """What those who left said that they had sent."""
        told = (seat.traffic for seat in self.seats.values() if seat.traffic)
        return sum(told, self._earlier_traffic)

    def saved(self) -> tuple[SavedSeat, ...]:
        return tuple(SavedSeat(*_saved_fields(seat)) for seat in self.seats.values())

    def restore(self, saved: Sequence[SavedSeat], now: float) -> None:
        for s in saved:
            self.seats[s.agent] = Seat(**vars(s), heard_at=now, steady_since=now)


def _rule(name: str) -> str:
    return f"the rule {name[:100]}" if name else "no rule of a user's"
