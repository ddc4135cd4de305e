"""`--metrics`: what a coordinator, a node or a peer holds in order to be scraped."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from protcon.status.model import StatusReport
from protcon.status.own import node_report, peer_report
from protcon_core.errors import InputError, ProtconError
from protcon_core.net.addresses import Address

if TYPE_CHECKING:
    from protcon.status.scrapes import ScrapeServer
    from protcon_node.events import Snapshot
    from protcon_node.peer.engine import PeerSnapshot
    from protcon_node.peer.setup import PeerChoices
    from protcon_node.setup import PublicRun

FRESH_SECONDS = 10.0
"""A report that was posted longer ago is not served, since its maker has stopped looking."""


class Exporter:
    """Serves metrics from `open` to `close`, or as a context manager.

    With None for its address it does nothing, so its owner needs no special case. Until it is given
    something to show, it serves only `protcon_up 0`.
    """

    def __init__(self, address: str | None, say: Callable[[str], None]) -> None:
        self.address: str | None = None
        """HOST:PORT once it is open, with the port that it was given if it asked for 0."""
        self._wanted = None if address is None else _explicit_address(address)
        self._say = say
        self._read: Callable[[], StatusReport | None] = lambda: None
        self._server: ScrapeServer | None = None

    def __enter__(self) -> Exporter:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self) -> None:
        """Raises `InputError` if the address cannot be had."""
        if self._wanted is None:
            return
        # Only a process that is asked for metrics pays for importing prometheus_client.
        from protcon.status.scrapes import ScrapeServer

        self._server = ScrapeServer(self._wanted.resolved(), self._latest)
        self.address = str(self._server.address)
        self._say(f"serving metrics at http://{self.address}/metrics")

    def close(self) -> None:
        server = self._server
        self._server = None
        if server:
            server.close()

    def show_node(self, agent: str, run: PublicRun, snapshot: Callable[[], Snapshot]) -> None:
        """`snapshot` is called in a scrape's thread. It may raise once the node has failed."""
        self._read = lambda: node_report(agent, run, snapshot())

    def show_peer(
        self, name: str, choices: PeerChoices, snapshot: Callable[[], PeerSnapshot]
    ) -> None:
        """As `show_node`."""
        self._read = lambda: peer_report(name, choices, snapshot())

    def post(self, report: StatusReport | None) -> None:
        """For an owner that makes reports in its own thread. None says that it has none now."""
        expires_at = time.monotonic() + FRESH_SECONDS
        self._read = lambda: report if time.monotonic() < expires_at else None

    def _latest(self) -> StatusReport | None:
        try:
            return self._read()
        except ProtconError:
            return None


def _explicit_address(text: object) -> Address:
    """Elsewhere `:PORT` means loopback, but Prometheus's users know it as every interface."""
    advice = (
        "Write HOST:PORT, such as 127.0.0.1:9570 for this machine alone, or 0.0.0.0:9570 for "
        "anyone who can reach it."
    )
    refusal = InputError(f"--metrics {text!r:.80} needs a host and a port up to 65535. {advice}")
    if not isinstance(text, str):
        raise refusal
    host = text.strip().removeprefix("tcp://").rpartition(":")[0]
    if not host.strip("[]"):
        raise refusal
    try:
        return Address.parse(text)
    except InputError:
        raise refusal from None
