"""A coordinator for nodes and programs that are started elsewhere."""

import contextlib
import os
import threading
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from protcon.coordinator_status import ending_of, progress_of
from protcon.progress import QUIET_SECONDS, Observer
from protcon.records.figures import run_figures
from protcon.scenarios.experiment import prepare
from protcon.scenarios.files import make_scenario
from protcon.scenarios.scenario import Scenario
from protcon.scenarios.setting import hints_of
from protcon.scenarios.topology import load_graph
from protcon.status.exporter import Exporter
from protcon.status.rolls import report_of_roll
from protcon_coordinator.server import Server, ServerSettings
from protcon_coordinator.setup import CoordinatorSetup
from protcon_core.errors import InputError, RunError
from protcon_core.forks import require_same_process
from protcon_core.graph import Graph
from protcon_core.membership.partition import Planner, founding_plan
from protcon_core.net.addresses import Address
from protcon_core.net.security import Token, exposure_warning
from protcon_core.planning.plan import Plan
from protcon_core.planning.weights import default_weights

SHOW_SECONDS = 0.1
POST_SECONDS = 1.0
"""How often the metrics are renewed."""
LEAVING_SECONDS = 1.0
"""How long a closing coordinator waits for agents that are already on their way out."""
_FOR_WHOLE_RUNS = {
    "series": "Feed each node with --stream, or with Agent.track",
    "events": "Give it --quorum, and start and stop the nodes themselves",
    "counts": "Give each node its own --count",
    "coalition": "Use `protcon simulate`",
}


class Service:
    """A listening coordinator, and a context manager that closes it.

    Only `change_graph` and `end_with_agents` are for other threads.
    """

    def __init__(
        self,
        scenario: Scenario,
        listen: str,
        token_file: Path,
        observer: Observer,
        *,
        control_port: int = 0,
        state_dir: Path | None = None,
        metrics: str | None = None,
        **waits: Any,
    ) -> None:
        """Plan, listen, and warn of whatever is exposed. `waits` go to `CoordinatorSetup`."""
        for name, advice in _FOR_WHOLE_RUNS.items():
            if getattr(scenario, name) is not None:
                raise InputError(f"a coordinator by itself takes no --{name}. {advice}.")
        address = Address.parse(listen).resolved()
        self.exporter = Exporter(metrics, observer.say)
        self.experiment = experiment = prepare(scenario, observer)
        self._observer, dim = observer, scenario.dim
        if experiment.given_values is not None:
            dim = experiment.plan.parameters.dim
            observer.say(
                "note: the values only set the range and the dimension; nodes bring their own."
            )
        if scenario.intercept:
            observer.say(
                "note: a coordinator starts no eavesdroppers; attach protcon-eavesdropper."
            )
        token = Token.read_or_create(token_file)
        if warning := exposure_warning(token_file):
            observer.say(warning)
        if not address.is_loopback and scenario.guard != "curve":
            harm = "forge" if scenario.blind else "read or forge"
            observer.say(
                f"warning: without --guard curve, anyone on the network can {harm} frames."
            )
        setup = CoordinatorSetup(
            experiment.plan,
            experiment.policy,
            replace(experiment.stages[0], cast=None),
            dim,
            **waits,
        )
        settings = ServerSettings(address, token, control_port, state_dir)
        with contextlib.ExitStack() as closing:
            closing.enter_context(self.exporter)
            self.server = closing.enter_context(Server(setup, settings, observer.say))
            self._closing = closing.pop_all()
        self._started_at = time.monotonic()
        self._post_at = self._started_at
        self._post_metrics_if_due()

    def __enter__(self) -> "Service":
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def change_graph(self, scenario: Scenario) -> Future[None]:
        """Read the scenario's graph, plan it in the caller's thread, and hand it to the run.

        One that cannot serve raises `InputError`, here or from the future.
        """
        old, notes = self.experiment, list[str]()
        graph = load_graph(scenario, hints_of(scenario), notes, connected=not old.policy.open).graph
        own_weights = "file" if scenario.matrix is not None else scenario.weights
        choices = replace(old.plan.choices, weights=own_weights or default_weights(graph))
        plan = founding_plan(graph, choices, old.kind.dim, old.policy)
        plan.require_real_network()
        Planner(plan, old.policy).partition(plan.graph, old.kind)
        taken: Future[None] = Future()
        self.server.call_soon(lambda: self._take_graph(plan, graph, taken))
        return taken

    def end_with_agents(self, is_wanted: bool) -> None:
        self.server.call_soon(lambda: self.server.engine.end_with_agents(is_wanted))

    def serve(self, stop: threading.Event) -> None:
        """Until every agent has gone, or until `stop`."""
        while not stop.is_set():
            self._serve_until(time.monotonic() + SHOW_SECONDS)
            if self.server.has_ended:
                return
            self._observer.update(progress_of(self.server.engine))
            self._post_metrics_if_due()

    def close_run(self, reason: str) -> None:
        """End a run that is not yet over, and tell its agents."""
        seats = self.server.engine.seats
        if not self.server.has_ended and (seats.taken() or not seats.started):
            self.server.abandon(reason)

    def summary(self) -> dict[str, Any]:
        """What `protcon-coordinator --json` prints."""
        engine = self.server.engine
        ending = ending_of(engine, self._started_at)
        latest = engine.scheduler.round.partition if engine.scheduler.round else None
        extras = {"rounds": ending.rounds, "states": dict(ending.shared)}
        if self.experiment.policy.mode.streams:
            extras["agents"] = sum(bool(seat.key) for seat in engine.seats.values())
        if latest and engine.seats.older_nodes.are_barred:
            extras["parts"] = [list(part) for part in sorted(latest.parts, key=len, reverse=True)]
        return run_figures(self.experiment, ending, latest) | extras

    def _post_metrics_if_due(self) -> None:
        """Nothing guards the metrics' port, so they hold only what the public port tells."""
        now = time.monotonic()
        if self.exporter.address and now >= self._post_at:
            self._post_at = now + POST_SECONDS
            self.exporter.post(report_of_roll(self.server.engine.public_roll(now)))

    def _serve_until(self, deadline: float) -> None:
        self.server.run_until(lambda: time.monotonic() >= deadline)

    def _take_graph(self, plan: Plan, graph: Graph, taken: Future[None]) -> None:
        try:
            self.server.engine.set_graph(plan, graph, time.monotonic())
        except InputError as error:
            taken.set_exception(error)
        else:
            # By the next call, the step that saves the new graph has been taken.
            self.server.call_soon(lambda: taken.set_result(None))


class Coordinator:
    """A coordinator in a background thread of this program, for as long as the `with` block.

    `scenario` and `options` are as for `protcon.run`. The token file is made if it is missing.
    `metrics` is a HOST:PORT at which to serve figures to Prometheus.
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] | None = None,
        *,
        token_file: str | os.PathLike[str],
        listen: str = "127.0.0.1:0",
        metrics: str | None = None,
        **options: Any,
    ) -> None:
        self._arguments = make_scenario(scenario, options), listen, Path(token_file)
        self._metrics = metrics
        self._stop = threading.Event()
        self._summary: Future[dict[str, Any]] = Future()
        self._service: Service | None = None
        self.address = ""
        """HOST:PORT for `Agent` and `protcon-node run`, once the block is entered."""
        self.metrics_address: str | None = None
        """HOST:PORT of the metrics, once the block is entered. None without `metrics`."""

    def __enter__(self) -> "Coordinator":
        if self._service:
            raise InputError("a Coordinator serves one run. Make a new one.")
        service = Service(
            *self._arguments, Observer(), metrics=self._metrics, quiet_seconds=QUIET_SECONDS
        )
        self._service = service
        self.metrics_address = service.exporter.address
        self.address, self._pid = str(service.server.address), os.getpid()
        self._thread = threading.Thread(target=self._serve, args=[service], daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._service and os.getpid() == self._pid:
            self._service.end_with_agents(True)
            self._thread.join(LEAVING_SECONDS)
            self._stop.set()
            self._thread.join()

    def set_graph(self, graph: Any) -> None:
        """Use this graph from the next window on: a networkx graph, a file or a generated one.

        It may add and drop agents. One that cannot serve raises `InputError`, and the run goes on.
        """
        service = self._running()
        if graph is None:
            raise InputError("set_graph needs a graph.")
        taken = service.change_graph(make_scenario(self._arguments[0], {"graph": graph}))
        futures: list[Future[Any]] = [taken, self._summary]
        wait(futures, return_when=FIRST_COMPLETED)
        if not taken.done():
            raise RunError("the run has ended, so its graph cannot change.")
        taken.result()

    def wait(self, timeout: float | None = None) -> dict[str, Any]:
        """Wait until every agent has left, and return what `protcon-coordinator --json` prints."""
        service = self._running()
        service.end_with_agents(True)
        try:
            return self._summary.result(timeout)
        except TimeoutError:
            service.end_with_agents(False)
            raise RunError(f"the run has not ended after {timeout:g} s.") from None

    def _running(self) -> Service:
        if self._service is None:
            raise RunError("this coordinator has not started. Use it in a with block.")
        require_same_process(self._pid, "Coordinator")
        return self._service

    def _serve(self, service: Service) -> None:
        try:
            with service:
                service.serve(self._stop)
                service.close_run("the coordinator was closed.")
                summary = service.summary()
            self._summary.set_result(summary)
        except Exception as error:
            self._summary.set_exception(error)
