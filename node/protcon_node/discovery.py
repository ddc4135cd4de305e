"""Finding the coordinator, and this node's own place on the network."""

import time
from collections.abc import Callable

import zmq

from protcon_core.errors import CoordinatorLostError, InputError, RefusedError, WireError
from protcon_core.net.addresses import Address, route_to
from protcon_core.net.sockets import Context, connect, offer, open_socket
from protcon_core.wire.codec import WIRE_VERSION, VersionError, encode
from protcon_core.wire.public import MAX_ABOUT_BYTES, About, Query, decode_about
from protcon_node.transport import Endpoints

FIRST_ATTEMPT_SECONDS, LONGEST_ATTEMPT_SECONDS = 1.0, 8.0


def find_coordinator(
    context: Context, address: Address, patience: float | None, say: Callable[[str], None]
) -> tuple[About, Address]:
    """Wait for its answer, for ever if `patience` is None. Returns where it was found, too."""
    started, seconds, said = time.monotonic(), FIRST_ATTEMPT_SECONDS, ""
    while True:
        left = seconds if patience is None else started + patience - time.monotonic()
        trouble = ""
        with open_socket(context, zmq.DEALER, MAX_ABOUT_BYTES) as sock:
            try:
                # Looked up each time: a container's name exists only once it has started.
                found = address.resolved()
                connect(sock, found)
                offer(sock, encode(Query(WIRE_VERSION)))
            except InputError as error:
                trouble, seconds = f" ({error})", FIRST_ATTEMPT_SECONDS
            if sock.poll(int(1000 * max(0.0, min(seconds, left)))):
                try:
                    return decode_about(sock.recv()), found
                except VersionError as error:
                    raise RefusedError(
                        f"cannot join the coordinator at {address}: {error}"
                    ) from None
                except WireError:
                    raise RefusedError(
                        f"what answers at {address} is not a protcon coordinator. "
                        "Give the address of its --listen."
                    ) from None
        if patience is not None and time.monotonic() >= started + patience:
            raise CoordinatorLostError(
                f"no coordinator answered at {address} within {patience:g} s{trouble}."
            )
        if (line := f"waiting for the coordinator at {address}{trouble}") != said:
            say(said := line)
        seconds = min(2 * seconds, LONGEST_ATTEMPT_SECONDS)


def choose_endpoints(
    coordinator: Address, bind: Address | None, advertise: Address | None
) -> Endpoints:
    """By default, the one address that faces the coordinator: loopback if that is local."""
    facing = route_to(coordinator)
    bind = bind.resolved() if bind else Address(facing, 0)
    if advertise and advertise.is_wildcard:
        raise InputError(f"--advertise {advertise.host} is no address that a neighbour can call.")
    for option, address in (("--bind", bind), ("--advertise", advertise)):
        if address and address.port == 65535:
            raise InputError(f"{option} needs its port and the next one, so 65535 is too high.")
    return Endpoints(bind, advertise or Address(facing if bind.is_wildcard else bind.host, 0))
