"""The HTTP server that Prometheus scrapes.

prometheus_client writes the answers. Its own server would wait for ever on any number of idle
connections, and so let a stranger use up the open files of the node that it is part of.
"""

import contextlib
import os
import socket
import socketserver
import sys
import threading
from collections.abc import Callable
from typing import Any

from prometheus_client import CollectorRegistry, MetricsHandler

from protcon.status.metrics import ReportCollector
from protcon.status.model import StatusReport
from protcon_core.errors import InputError
from protcon_core.links.base import failure_in_words
from protcon_core.net.addresses import Address

MOST_CONNECTIONS = 8
IDLE_SECONDS = 5.0


class ScrapeServer:
    """It listens from the moment that it is made. `read` is called in each scrape's thread."""

    def __init__(self, address: Address, read: Callable[[], StatusReport | None]) -> None:
        registry = CollectorRegistry()
        registry.register(ReportCollector(read))
        try:
            self._server = _BoundedServer(address, _ScrapeHandler.factory(registry))
        except OSError as error:
            raise InputError(
                f"cannot serve metrics on {address}: {failure_in_words(error)}. "
                "Give --metrics an address of this machine and a free port."
            ) from error
        self.address = Address(address.host, self._server.socket.getsockname()[1])
        self._pid = os.getpid()
        name = "protcon metrics"
        self._thread = threading.Thread(target=self._server.serve_forever, name=name, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """A forked child shares the socket, and must leave its parent's server alone."""
        if os.getpid() != self._pid:
            return
        # On Linux this wakes the thread at once, and frees the port even while a child holds it.
        with contextlib.suppress(OSError):
            self._server.socket.shutdown(socket.SHUT_RDWR)
        self._server.shutdown()
        self._server.server_close()
        self._thread.join()


class _ScrapeHandler(MetricsHandler):
    timeout = IDLE_SECONDS


class _BoundedServer(socketserver.ThreadingTCPServer):
    """A thread for each of a few connections. It hangs up on any more."""

    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, address: Address, handler: type) -> None:
        # Only a look-up carries the interface of a link-local address over.
        found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)[0]
        place: Any = found[4]
        self.address_family = found[0]
        self._places = threading.Semaphore(MOST_CONNECTIONS)
        super().__init__(place, handler)

    def server_bind(self) -> None:
        if self.address_family == socket.AF_INET6:
            # Otherwise [::] would open every IPv4 address too.
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        super().server_bind()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._places.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._places.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A caller that hangs up or sends nonsense is not worth a traceback in the node's log."""
        is_callers_fault = isinstance(sys.exception(), OSError | ValueError)
        if not is_callers_fault:
            super().handle_error(request, client_address)
