"""Who has a seat in the run, and who may take one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from protcon_coordinator.journal import SavedSeat
from protcon_core.errors import InputError, listing
from protcon_core.limits import MAX_DIM
from protcon_core.net.addresses import Address
from protcon_core.net.security import KEY_BYTES
from protcon_core.wire.control import Join, Result, Status, Traffic


@dataclass
class Seat:
    """One agent's place. It is taken while `key` is set, and closed for good once `gone` is."""

    agent: str
    key: bytes = b""
    publisher: str = ""
    repair: str = ""
    dim: int = 0
    route: bytes | None = None
    heard_at: float = 0.0
    status: Status | None = None
    gone: str | None = None
    """What became of the agent, as the end of a sentence that starts with its name."""
    result: Result | None = None
    traffic: Traffic | None = None


class Roster:
    """The seats, by agent and by control connection."""

    def __init__(self, run: str, agents: Sequence[str], dim: int | None) -> None:
        self.run = run
        self.fixed_dim = dim
        self.seats = {agent: Seat(agent) for agent in agents}
        self.by_route: dict[bytes, Seat] = {}
        self.started = False
        """Whether a tick has been granted; from then on a seat is only for its first holder."""

    def admit(self, route: bytes, join: Join, connected: Callable[[bytes], bool]) -> Seat:
        """Seat the node, or raise `InputError` with the reason to give it."""
        seat = self.seats.get(join.agent)
        if join.run != self.run:
            raise InputError(
                "it belongs to another run. The coordinator was started again without its "
                "--state-dir; start the node again too."
            )
        if seat is None:
            raise InputError(f"unknown id. The agents are {listing(list(self.seats))}.")
        if len(join.key) != KEY_BYTES or not 0 <= join.dim <= MAX_DIM:
            raise InputError("its key or its dimension is malformed.")
        if self.by_route.get(route, seat) is not seat:
            raise InputError("its connection already holds another seat.")
        for address in (join.publisher, join.repair):
            Address.parse(address)
        if seat.gone is not None and seat.route != route:
            raise InputError(f"its part in this run is over: it {seat.gone}.")
        returning = join.key == seat.key
        if seat.route not in (None, route) and not returning and connected(seat.route):
            raise InputError("duplicate id: another node has joined with it.")
        if self.started and not (returning and join.resumed):
            raise InputError(
                "the run is under way, and this node has none of that agent's state. "
                "A node can come back only with the --state-dir that it started with."
            )
        dim = self.fixed_dim or next((s.dim for s in self.taken() if s.dim and s is not seat), 0)
        if dim and join.dim not in (0, dim) and not self.started:
            comma = " In --value, a comma separates coordinates." * (join.dim == 2 * dim)
            raise InputError(
                f"wrong dimension: its value has {join.dim}, and the run's has {dim}.{comma}"
            )
        if seat.route != route:
            self.by_route.pop(seat.route or b"", None)
            seat.route, seat.status = route, None
            self.by_route[route] = seat
        seat.key, seat.publisher, seat.repair = join.key, join.publisher, join.repair
        seat.dim = join.dim
        return seat

    def vacate(self, seat: Seat) -> None:
        """Open the seat again."""
        self.by_route.pop(seat.route or b"", None)
        seat.key, seat.route, seat.status, seat.dim = b"", None, None, 0

    def taken(self) -> list[Seat]:
        return [seat for seat in self.seats.values() if seat.key and seat.gone is None]

    def saved(self) -> tuple[SavedSeat, ...]:
        seats = self.seats.values()
        return tuple(SavedSeat(s.agent, s.key, s.publisher, s.repair, s.gone) for s in seats)

    def restore(self, saved: Sequence[SavedSeat], now: float) -> None:
        for s in saved:
            self.seats[s.agent] = Seat(
                s.agent, s.key, s.publisher, s.repair, heard_at=now, gone=s.gone
            )
