"""Who has a seat in the run, and who may take one. Only `Seats` writes to a `Seat`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from protcon_coordinator.journal import SavedSeat, SeatAnswer
from protcon_core.blinding.keys import require_public_key
from protcon_core.compatibility import CURRENT, Dialect, OlderNodes, dialect_at
from protcon_core.engine.channels import CallerId
from protcon_core.errors import InputError, listing
from protcon_core.limits import MAX_DIM
from protcon_core.membership.policy import RunPolicy
from protcon_core.net.addresses import Address
from protcon_core.net.security import KEY_BYTES
from protcon_core.wire.control import Join, Offer, SharedState, Status, Traffic


class SeatState(Enum):
    OPEN = auto()
    """Nobody has joined as this agent yet."""
    TAKEN = auto()
    LEFT = auto()
    """The agent went of its own accord, with nothing wrong."""
    LOST = auto()
    """It failed, fell silent or never came. In an open run it may return, as one that left may."""


@dataclass
class Seat:
    """One agent's place, and the last that was heard from its node."""

    agent: str
    state: SeatState = SeatState.OPEN
    fate: str = ""
    """Once it has gone: what became of it, as the end of a sentence that starts with its name."""
    peer: CallerId | None = None
    """Its control connection. None until it has spoken to this life of the coordinator."""
    key: bytes = b""
    publisher: str = ""
    repair: str = ""
    blinding_key: bytes = b""
    dim: int = 0
    dialect: Dialect = CURRENT
    status: Status | None = None
    offer: Offer | None = None
    """The last that it made, with its form."""
    answer: SeatAnswer | None = None
    shared: SharedState | None = None
    last_tick: int = 0
    """In mix: how far it had come when it left."""
    traffic: Traffic | None = None

    @property
    def is_taken(self) -> bool:
        return self.state is SeatState.TAKEN

    @property
    def has_left(self) -> bool:
        return self.state is SeatState.LEFT

    @property
    def is_gone(self) -> bool:
        return self.state in (SeatState.LEFT, SeatState.LOST)

    def has_keys_of(self, join: Join) -> bool:
        """A node's keys outlive a restart only with its checkpoint."""
        return (join.key, join.blinding_key) == (self.key, self.blinding_key)


class SeatContested(Exception):
    """Another connection holds the seat, and keeps it unless a probe finds that it is gone."""

    def __init__(self, holder: CallerId) -> None:
        self.holder = holder


class Seats(Mapping[str, Seat]):
    """The seats, by agent and by control connection."""

    def __init__(self, run: str, agents: Sequence[str], dim: int | None, policy: RunPolicy) -> None:
        self.run = run
        self.older_nodes = OlderNodes(policy)
        self.fixed_dim = dim
        """What every value must have, if that is settled."""
        self.invited = frozenset(agents)
        """The agents of the present graph. One that a new graph drops has a seat a while longer."""
        self.started = False
        """Whether a tick has been granted. Then a seat is only for its holder, unless open."""
        self.last_vacated_at = 0.0
        self.last_left_by_choice = False
        self._given_dim = dim
        self._policy = policy
        self._seats = {agent: Seat(agent) for agent in agents}
        self._by_peer: dict[CallerId, Seat] = {}
        self._earlier_traffic = Traffic()

    def __getitem__(self, agent: str) -> Seat:
        return self._seats[agent]

    def __iter__(self) -> Iterator[str]:
        return iter(self._seats)

    def __len__(self) -> int:
        return len(self._seats)

    def held_by(self, peer: CallerId) -> Seat | None:
        return self._by_peer.get(peer)

    def taken(self) -> list[Seat]:
        return [seat for seat in self._seats.values() if seat.state is SeatState.TAKEN]

    def traffic(self) -> Traffic:
        """What those who have gone are known to have sent."""
        told = (seat.traffic for seat in self._seats.values() if seat.traffic)
        return sum(told, self._earlier_traffic)

    # ---- Coming and going ----

    def admit(self, peer: CallerId, join: Join, unreachable: CallerId | None) -> Seat:
        """Seat the node, or raise `InputError` with the reason to give it, or `SeatContested`.

        `unreachable` is a connection that a probe has just found to be gone.
        """
        seat = self._seat_for(peer, join)
        self._require_free(seat, peer, join, unreachable)
        self._require_dimension(seat, join.dim)
        is_same_node = seat.has_keys_of(join)
        if seat.is_gone and self._policy.open:
            self.reopen(seat)
        if seat.peer != peer:
            self._by_peer.pop(seat.peer or b"", None)
            self._by_peer[peer] = seat
            seat.peer = peer
            seat.status = None
            seat.offer = None
        if not is_same_node:
            seat.answer = None
        if not seat.is_gone:
            seat.state = SeatState.TAKEN
        seat.key = join.key
        seat.blinding_key = join.blinding_key
        seat.publisher = join.publisher
        seat.repair = join.repair
        seat.dim = join.dim
        seat.dialect = dialect_at(join.level)
        return seat

    def vacate(self, seat: Seat, fate: str, now: float, *, by_choice: bool) -> None:
        seat.state = SeatState.LEFT if by_choice else SeatState.LOST
        seat.fate = fate
        self.last_vacated_at = now
        self.last_left_by_choice = by_choice

    def reopen(self, seat: Seat) -> None:
        """Make the seat as if nobody had held it."""
        self._by_peer.pop(seat.peer or b"", None)
        self._earlier_traffic += seat.traffic or Traffic()
        vars(seat).update(vars(Seat(seat.agent)))

    def invite(self, agents: Iterable[str]) -> None:
        """Make these the graph's agents."""
        agents = tuple(agents)
        for agent in agents:
            if agent not in self.invited:
                self.reopen(self._seats.setdefault(agent, Seat(agent)))
        self.invited = frozenset(agents)

    def forget_the_uninvited(self) -> None:
        """Once no round names them, so that ever new ids do not fill the memory."""
        for agent in self._seats.keys() - self.invited:
            self.reopen(self._seats.pop(agent))

    def note_start(self) -> None:
        self.started = True

    def fix_dim(self, dim: int) -> None:
        self.fixed_dim = dim

    def forget_learnt_dim(self) -> None:
        self.fixed_dim = self._given_dim

    # ---- What nodes say, and are told ----

    def note_status(self, seat: Seat, status: Status) -> bool:
        """True if it describes a new value."""
        seat.status = status
        holding = status.holding
        if holding is None:
            return False
        if holding.form is not None and holding != seat.offer:
            seat.offer = holding
            return True
        if seat.offer and holding.serial != seat.offer.serial:
            # The report that had this value's form is lost, and a ping will bring it again.
            seat.offer = None
        return False

    def note_shared(self, seat: Seat, shared: SharedState) -> None:
        seat.shared = shared

    def note_totals(self, seat: Seat, traffic: Traffic, last_tick: int = 0) -> None:
        """Of a node that has gone, or is going."""
        seat.traffic = traffic
        seat.last_tick = last_tick

    def set_answer(self, seat: Seat, answer: SeatAnswer | None) -> None:
        seat.answer = answer

    # ---- The journal ----

    def saved(self) -> tuple[SavedSeat, ...]:
        return tuple(_saved(seat) for seat in self._seats.values())

    def restore(self, saved: Sequence[SavedSeat], now: float, *, started: bool) -> None:
        self.last_vacated_at = now
        self.started = started
        self._seats.update((one.agent, _restored(one)) for one in saved)

    # ---- The rules of admission ----

    def _seat_for(self, peer: CallerId, join: Join) -> Seat:
        if join.run != self.run:
            raise InputError(
                "it belongs to another run. The coordinator was started again without its "
                "--state-dir; start the node again too."
            )
        if join.agent not in self.invited:
            known = [agent for agent in self._seats if agent in self.invited]
            raise InputError(f"unknown id. The agents are {listing(known)}.")
        self.older_nodes.require_admissible(join.level)
        if join.rule != self._policy.rule:
            raise InputError(
                f"the run uses {_rule(self._policy.rule)}, and it was given {_rule(join.rule)}. "
                "Code is never taken from the network, so give every process the same file "
                "with --protocol."
            )
        if len(join.key) != KEY_BYTES or not 0 <= join.dim <= MAX_DIM:
            raise InputError("its key or its dimension is malformed.")
        if self._policy.blind:
            require_public_key(join.agent, join.blinding_key)
        seat = self._seats[join.agent]
        if self._by_peer.get(peer, seat) is not seat:
            raise InputError("its connection already holds another seat.")
        for address in (join.publisher, join.repair):
            Address.parse(address)
        return seat

    def _require_free(
        self, seat: Seat, peer: CallerId, join: Join, unreachable: CallerId | None
    ) -> None:
        policy = self._policy
        if seat.is_gone and seat.peer != peer and not policy.open:
            raise InputError(f"its part in this run is over: it {seat.fate}.")
        is_same_node = seat.has_keys_of(join)
        if (
            seat.is_taken
            and not is_same_node
            and seat.peer
            and seat.peer not in (peer, unreachable)
        ):
            raise SeatContested(seat.peer)
        is_reserved = self.started and seat.key and not policy.open
        if not is_reserved or (is_same_node and join.resumed):
            return
        if policy.mode.streams:
            raise InputError(
                f"in {policy.mode.name} a node's values cannot be replayed from a checkpoint, "
                "so it can come back only to a run with --quorum or --on-loss continue."
            )
        raise InputError(
            "the run is under way, and this node has none of that agent's state. "
            "A node can come back only with the --state-dir that it started with, or "
            "to a run with --quorum."
        )

    def _require_dimension(self, seat: Seat, dim: int) -> None:
        """Unless it is fixed, the first to join with a value sets it, and only for the start."""
        wanted = self.fixed_dim
        if not wanted and not self.started:
            wanted = next(
                (other.dim for other in self.taken() if other.dim and other is not seat), 0
            )
        if wanted and dim not in (0, wanted):
            raise InputError(f"wrong dimension: its value has {dim}, and the run's has {wanted}.")


def fates_in_words(gone: Sequence[Seat]) -> str:
    """Such as "agent 3 left; agent 4 closed its connection", for the first few."""
    return "; ".join(f"agent {seat.agent} {seat.fate}" for seat in gone[:5])


def _rule(name: str) -> str:
    return f"the rule {name[:100]}" if name else "no rule of a user's"


def _saved(seat: Seat) -> SavedSeat:
    return SavedSeat(
        seat.agent,
        seat.key,
        seat.publisher,
        seat.repair,
        gone=seat.fate if seat.is_gone else None,
        level=seat.dialect.level,
        clean=seat.has_left,
        answer=seat.answer,
        blinding_key=seat.blinding_key,
    )


def _restored(saved: SavedSeat) -> Seat:
    if saved.gone is not None:
        state = SeatState.LEFT if saved.clean else SeatState.LOST
    else:
        state = SeatState.TAKEN if saved.key else SeatState.OPEN
    return Seat(
        saved.agent,
        state,
        fate=saved.gone or "",
        key=saved.key,
        publisher=saved.publisher,
        repair=saved.repair,
        blinding_key=saved.blinding_key,
        dialect=dialect_at(saved.level),
        answer=saved.answer,
    )
