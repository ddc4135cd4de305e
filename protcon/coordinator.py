"""A coordinator for nodes and programs that are started elsewhere."""

import os
import threading
import time
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from protcon.conducting import ending_of, progress_of
from protcon.progress import QUIET_SECONDS, Observer
from protcon.records.figures import run_figures
from protcon.scenarios.experiment import prepare
from protcon.scenarios.files import make_scenario
from protcon.scenarios.scenario import Scenario
from protcon_coordinator.server import Server, ServerSettings
from protcon_core.errors import RunError
from protcon_core.net.addresses import Address
from protcon_core.net.security import Token, exposure_warning

LEAVING_SECONDS = 1.0
"""How long a closing coordinator waits for agents that are already on their way out."""


def open_server(
    scenario: Scenario, listen: str, token_file: Path, observer: Observer, **settings: Any
) -> Server:
    """Plan, listen, and warn of whatever is exposed. `settings` are the other `ServerSettings`."""
    address = Address.parse(listen).resolved()
    experiment = prepare(scenario, observer)
    plan, dim = experiment.plan, scenario.dim
    if experiment.given_values is not None:
        dim = plan.parameters.dim
        observer.say(
            "note: the values only set the range and the dimension; nodes bring their own."
        )
    if scenario.intercept:
        observer.say("note: a coordinator starts no eavesdroppers; attach protcon-eavesdropper.")
    token = Token.read_or_create(token_file)
    if warning := exposure_warning(token_file):
        observer.say(warning)
    if not address.is_loopback and scenario.guard != "curve":
        observer.say(
            "warning: without --guard curve, anyone on the network can read or forge frames."
        )
    return Server(plan, ServerSettings(address, token, dim, **settings), observer.say)


def conduct(server: Server, observer: Observer, stop: threading.Event) -> dict[str, Any]:
    """Serve until every agent has gone, or until `stop`; returns the coordinator's JSON."""
    conductor, started_at = server.conductor, time.monotonic()
    shown_at = 0.0
    while not conductor.done and not stop.is_set():
        server.step()
        if time.monotonic() > shown_at + 0.1:
            shown_at = time.monotonic()
            observer.update(progress_of(conductor))
    ending = ending_of(conductor, started_at)
    extras = {"rounds": ending.rounds, "states": dict(ending.shared)}
    return run_figures(conductor.plan, ending) | extras


class Coordinator:
    """A coordinator in a background thread of this program, for as long as the `with` block.

    `scenario` and `options` are as for `protcon.run`. The token file is made if it is missing.
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] | None = None,
        *,
        token_file: str | os.PathLike[str],
        listen: str = "127.0.0.1:0",
        **options: Any,
    ) -> None:
        self._arguments = make_scenario(scenario, options), listen, Path(token_file)
        self._stop = threading.Event()
        self._summary: Future[dict[str, Any]] = Future()
        self.address = ""
        """HOST:PORT for `Agent` and `protcon-node run`, once the block is entered."""

    def __enter__(self) -> "Coordinator":
        server = open_server(*self._arguments, Observer(), quiet_seconds=QUIET_SECONDS)
        self.address = str(server.address)
        self._thread = threading.Thread(target=self._serve, args=[server], daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.join(LEAVING_SECONDS)
        self._stop.set()
        self._thread.join()

    def wait(self, timeout: float | None = None) -> dict[str, Any]:
        """Wait until every agent has left, and return what `protcon-coordinator --json` prints."""
        try:
            return self._summary.result(timeout)
        except TimeoutError:
            raise RunError(f"the run has not ended after {timeout:g} s.") from None

    def _serve(self, server: Server) -> None:
        try:
            with server:
                summary = conduct(server, Observer(), self._stop)
                if not server.conductor.done:
                    server.abandon("the coordinator was closed.")
                    summary = conduct(server, Observer(), self._stop)
            self._summary.set_result(summary)
        except Exception as error:
            self._summary.set_exception(error)
