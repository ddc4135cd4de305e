"""Asks a coordinator for its roll. It takes no seat, and does not count as an eavesdropper."""

from __future__ import annotations

import contextlib
import time

import zmq

from protcon.status.model import StatusReport
from protcon.status.rolls import report_of_roll
from protcon_core.errors import CoordinatorLostError, InputError, RefusedError, WireError
from protcon_core.limits import MAX_SIMULATED_AGENTS
from protcon_core.net.addresses import Address
from protcon_core.net.security import Token, call_encrypted
from protcon_core.net.sockets import (
    Context,
    Socket,
    connect,
    open_socket,
    try_send,
    waiting_messages,
)
from protcon_core.wire.codec import WIRE_VERSION, VersionError, encode
from protcon_core.wire.public import MAX_ABOUT_BYTES, ROLL_CALL, About, Query, Roll, decode_answer

PORTS = range(1, 2**16)


class RollCaller:
    """Each call connects anew, so it follows a coordinator that restarts or moves."""

    def __init__(
        self, context: Context, address: Address, token: Token | None, seconds: float
    ) -> None:
        self._context = context
        self._address = address
        self._token = token
        self._seconds = seconds

    def report(self) -> StatusReport:
        """Raises `CoordinatorLostError` if nothing answers, and `RefusedError` if it is no use."""
        deadline = time.monotonic() + self._seconds
        with contextlib.ExitStack() as sockets:
            places = {self._open(sockets): place for place in self._places()}
            for sock, place in places.items():
                connect(sock, place)
                # Answers keep their order, so `About` comes first only if the call is not known.
                try_send(sock, ROLL_CALL)
                try_send(sock, encode(Query(WIRE_VERSION)))
            public = _first_to_answer(list(places), deadline)
            if public is None:
                raise self._silence()
            roll = self._require_roll(self._next_answer(public, deadline))
            if self._token:
                about = self._next_answer(public, deadline)
                control = self._call_control(sockets, self._token, places[public], about)
                roll = self._roll_from_control(control, deadline)
        return report_of_roll(roll)

    def _places(self) -> list[Address]:
        try:
            return self._address.candidates()
        except InputError as error:
            # A name may come later, as that of a container does.
            raise CoordinatorLostError(f"{error}. Check --coordinator.") from None

    def _open(self, sockets: contextlib.ExitStack) -> Socket:
        return sockets.enter_context(open_socket(self._context, zmq.DEALER, MAX_ABOUT_BYTES, 2))

    def _call_control(
        self, sockets: contextlib.ExitStack, token: Token, place: Address, about: About | Roll
    ) -> Socket:
        if not isinstance(about, About) or about.control_port not in PORTS:
            raise self._stranger()
        if about.control_key != token.keys("coordinator").public:
            raise RefusedError(
                f"wrong token: the coordinator at {self._address} uses another. Give a copy of "
                "its --token-file, or leave that option out."
            )
        sock = self._open(sockets)
        call_encrypted(sock, token.keys("node"), about.control_key)
        connect(sock, Address(place.host, about.control_port))
        try_send(sock, ROLL_CALL)
        return sock

    def _roll_from_control(self, sock: Socket, deadline: float) -> Roll:
        try:
            return self._require_roll(self._next_answer(sock, deadline))
        except CoordinatorLostError:
            raise CoordinatorLostError(
                f"the coordinator at {self._address} answers, but its control port does not. "
                "Open that port too, or leave out --token-file."
            ) from None

    def _next_answer(self, sock: Socket, deadline: float) -> About | Roll:
        if _first_to_answer([sock], deadline) is None:
            raise self._silence()
        # A message that is too large is skipped, and leaves nothing here.
        parts = next(waiting_messages(sock, most=1), [b""])
        try:
            return decode_answer(parts[0])
        except VersionError as error:
            raise RefusedError(f"cannot ask the coordinator at {self._address}: {error}") from None
        except WireError:
            raise self._stranger() from None

    def _require_roll(self, answer: About | Roll) -> Roll:
        if isinstance(answer, About):
            raise RefusedError(
                f"the coordinator at {self._address} runs an older release of protcon, which "
                "gives no status. Upgrade protcon on its machine."
            )
        if len(answer.entries) > MAX_SIMULATED_AGENTS:
            raise self._stranger()
        return answer

    def _silence(self) -> CoordinatorLostError:
        return CoordinatorLostError(
            f"no coordinator answered at {self._address} within {self._seconds:g} s. Give the "
            "address of its --listen. One that is busy planning may need more --seconds."
        )

    def _stranger(self) -> RefusedError:
        return RefusedError(
            f"what answers at {self._address} is not a protcon coordinator. "
            "Give the address of its --listen."
        )


def _first_to_answer(sockets: list[Socket], deadline: float) -> Socket | None:
    seconds = max(0.0, deadline - time.monotonic())
    ready: list[Socket] = zmq.select(sockets, [], [], seconds)[0]
    return ready[0] if ready else None
