"""Opens the ZeroMQ sockets that a node starts with."""

from dataclasses import replace

import zmq

from protcon_core.net.addresses import Address
from protcon_core.net.ports import LastingPort, PublisherPort, RouterPort
from protcon_core.net.security import KeyPair, Token, call_encrypted, serve_encrypted
from protcon_core.net.sockets import Socket, bind, open_socket
from protcon_core.net.transport import SERVICE_SECONDS, ZmqTransport
from protcon_core.parameters import Parameters
from protcon_node.channels import CONTROL, PUBLISHER, REPAIR
from protcon_node.discovery import Endpoints, FoundCoordinator
from protcon_node.setup import PublicRun

MAX_ORDER_BYTES = 16 * 2**20
LAST_FRAMES_MS = 1000
"""How long a closing publisher waits for a slow subscriber. Neighbours have all by then."""
QUEUE_BYTES = 16 * 2**20
"""What a subscriber may fall behind by: four default windows."""
SHORTEST_QUEUE = 16
LONGEST_QUEUE = 8192
QUEUE_WITHOUT_VALUE = 128


def queue_frames(parameters: Parameters, dim: int) -> int:
    """The length of each subscriber's queue. `dim` is 0 for a node that has no value yet."""
    fitting = QUEUE_BYTES // replace(parameters, dim=dim or parameters.dim).usual_payload_bytes
    return max(SHORTEST_QUEUE, min(fitting, LONGEST_QUEUE if dim else QUEUE_WITHOUT_VALUE))


def open_publisher(
    transport: ZmqTransport, keys: KeyPair, where: Endpoints, run: PublicRun, dim: int
) -> str:
    """Returns its address, as advertised."""
    # A full queue drops frames for that subscriber alone. Its length is fixed for good here:
    # libzmq 4.3.5 can crash if it is set again just after a subscriber has gone.
    sock = open_socket(transport.context, zmq.XPUB, 0, queue_frames(run.terms.parameters, dim))
    sock.sndtimeo = int(SERVICE_SECONDS * 1000)
    sock.linger = LAST_FRAMES_MS
    if run.is_encrypted:
        serve_encrypted(sock, keys)
    transport.add(PublisherPort(PUBLISHER, sock))
    return _listen(sock, where, offset=0)


def open_repair(transport: ZmqTransport, keys: KeyPair, where: Endpoints) -> str:
    """Returns its address, as advertised."""
    sock = open_socket(transport.context, zmq.ROUTER, 0, queue=8)
    serve_encrypted(sock, keys)
    transport.add(RouterPort(REPAIR, sock))
    return _listen(sock, where, offset=1)


def open_control(transport: ZmqTransport, host: str, found: FoundCoordinator, token: Token) -> None:
    sock = open_socket(transport.context, zmq.DEALER, MAX_ORDER_BYTES, queue=64)
    call_encrypted(sock, token.keys("node"), found.control_key)
    transport.add(LastingPort(CONTROL, sock, host, found.control, found.run.terms.timeout))


def _listen(sock: Socket, where: Endpoints, offset: int) -> str:
    """Bind this far above the port that the user chose, or at any free one."""
    wanted = where.bind.port + offset if where.bind.port else 0
    taken = bind(sock, Address(where.bind.host, wanted))
    advertised = where.advertise.port + offset if where.advertise.port else taken.port
    return str(Address(where.advertise.host, advertised))
