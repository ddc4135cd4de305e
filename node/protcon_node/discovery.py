"""Finding the coordinator, and this node's own place on the network."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass

import zmq

from protcon_core.compatibility import terms_and_dialect
from protcon_core.errors import CoordinatorLostError, InputError, RefusedError, WireError
from protcon_core.net.addresses import Address, route_to
from protcon_core.net.sockets import Context, connect, open_socket, try_send, waiting_messages
from protcon_core.pauses import PauseDetector
from protcon_core.wire.codec import WIRE_VERSION, VersionError, encode
from protcon_core.wire.public import (
    MAX_ABOUT_BYTES,
    Query,
    decode_about,
    decode_terms,
)
from protcon_node.setup import PublicRun

FIRST_ATTEMPT_SECONDS, LONGEST_ATTEMPT_SECONDS = 1.0, 8.0
LOOK_SECONDS = 0.25


@dataclass(frozen=True)
class FoundCoordinator:
    run: PublicRun
    control: Address
    """Resolved."""
    control_key: bytes


@dataclass(frozen=True)
class Endpoints:
    """Where a node listens, and what it tells others. The repair port follows a fixed port."""

    bind: Address
    advertise: Address
    facing: Address
    """This machine's address on the route to the coordinator."""


def find_coordinator(
    context: Context, address: Address, patience: float | None, say: Callable[[str], None]
) -> FoundCoordinator:
    """Wait for its answer, for ever if `patience` is None."""
    now = time.monotonic()
    pauses, seconds, said = PauseDetector(now), FIRST_ATTEMPT_SECONDS, ""
    deadline = now + (float("inf") if patience is None else patience)
    while True:
        trouble = ""
        with contextlib.ExitStack() as stack:
            poller, places = zmq.Poller(), {}
            try:
                # Looked up each time: a container's name exists only once it has started.
                for place in address.candidates():
                    sock = stack.enter_context(open_socket(context, zmq.DEALER, MAX_ABOUT_BYTES))
                    connect(sock, place)
                    try_send(sock, encode(Query(WIRE_VERSION)))
                    poller.register(sock, zmq.POLLIN)
                    places[sock] = place
            except InputError as error:
                trouble, seconds = f" ({error})", FIRST_ATTEMPT_SECONDS
            pauses.since_last(now := time.monotonic())
            again_at = now + seconds
            while (left := min(again_at, deadline) - now) > 0:
                if not places:
                    time.sleep(min(left, LOOK_SECONDS))
                for sock, _ in poller.poll(int(1000 * min(left, LOOK_SECONDS)) + 1):
                    for parts in waiting_messages(sock):
                        return _read_answer(parts, address, places[sock])
                deadline += pauses.since_last(now := time.monotonic())
        if now >= deadline:
            raise CoordinatorLostError(
                f"no coordinator answered at {address} within {patience:g} s{trouble}."
            )
        if (line := f"waiting for the coordinator at {address}{trouble}") != said:
            say(said := line)
        seconds = min(2 * seconds, LONGEST_ATTEMPT_SECONDS)


def _read_answer(parts: list[bytes], name: Address, place: Address) -> FoundCoordinator:
    try:
        about = decode_about(parts[0])
        terms, dialect = terms_and_dialect(about, decode_terms(parts[1]) if parts[1:] else None)
    except VersionError as error:
        raise RefusedError(f"cannot join the coordinator at {name}: {error}") from None
    except WireError:
        raise RefusedError(
            f"what answers at {name} is not a protcon coordinator. "
            "Give the address of its --listen."
        ) from None
    run = PublicRun(about.run, about.agents, terms, dialect, str(name), about.control_port)
    return FoundCoordinator(run, Address(place.host, about.control_port), about.control_key)


def choose_endpoints(
    coordinator: Address, bind: Address | None, advertise: Address | None
) -> Endpoints:
    """By default, the one address that faces the coordinator: loopback if that is local."""
    facing = Address(route_to(coordinator), 0)
    if advertise and advertise.is_wildcard:
        raise InputError(f"--advertise {advertise.host} is no address that a neighbour can call.")
    for option, address in (("--bind", bind), ("--advertise", advertise)):
        if address and address.port == 65535:
            raise InputError(f"{option} needs its port and the next one, so 65535 is too high.")
    if bind:
        bind = bind.resolved()
    elif advertise:
        bind = Address(_own_host(advertise) or facing.host, advertise.port)
        bind = bind if bind.is_free else Address(bind.host, 0)
    else:
        bind = facing
    told = advertise or Address(facing.host if bind.is_wildcard else bind.host, 0)
    return Endpoints(bind, told, bind if "%" in bind.host else facing)


def _own_host(advertise: Address) -> str | None:
    """Where calls to the advertised host arrive, unless that is another machine, as behind NAT."""
    try:
        places = Address(advertise.host, 0).candidates()
        return next((place.host for place in places if place.is_free), None)
    except InputError:
        return None
