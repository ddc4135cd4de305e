"""A coordinator for nodes and programs that are started elsewhere."""

import os
import queue
import threading
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from protcon.background import require_same_process
from protcon.coordinator_status import ending_of, progress_of
from protcon.progress import QUIET_SECONDS, Observer
from protcon.records.figures import run_figures
from protcon.scenarios.experiment import hints_of, prepare
from protcon.scenarios.files import make_scenario
from protcon.scenarios.scenario import Scenario
from protcon.scenarios.topology import load_graph
from protcon_coordinator.server import Server, ServerSettings
from protcon_core.errors import InputError, RunError
from protcon_core.graph import Graph
from protcon_core.membership.partition import Planner, founding_plan
from protcon_core.net.addresses import Address
from protcon_core.net.security import Token, exposure_warning
from protcon_core.planning.plan import Plan
from protcon_core.planning.weights import default_weights

LEAVING_SECONDS = 1.0
"""How long a closing coordinator waits for agents that are already on their way out."""
_FOR_WHOLE_RUNS = {
    "series": "Feed each node with --stream, or with Agent.track",
    "events": "Give it --quorum, and start and stop the nodes themselves",
    "counts": "Give each node its own --count",
    "coalition": "Use `protcon simulate`",
}


class Service:
    """A listening coordinator. Only `replanned` and `changes` are for other threads."""

    def __init__(
        self, scenario: Scenario, listen: str, token_file: Path, observer: Observer, **settings: Any
    ) -> None:
        """Plan, listen, and warn of whatever is exposed. `settings` are `ServerSettings`."""
        for name, advice in _FOR_WHOLE_RUNS.items():
            if getattr(scenario, name) is not None:
                raise InputError(f"a coordinator by itself takes no --{name}. {advice}.")
        address = Address.parse(listen).resolved()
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
        self.changes: queue.SimpleQueue[tuple[Plan, Graph, Future[None]]] = queue.SimpleQueue()
        """New graphs from `replanned`, each with a future for whether it was taken."""
        stage = replace(experiment.stages[0], cast=None)
        chosen = ServerSettings(
            address, token, dim, policy=experiment.policy, stage=stage, **settings
        )
        self.server = Server(experiment.plan, chosen, observer.say)
        self._started_at = time.monotonic()

    def replanned(self, scenario: Scenario) -> tuple[Plan, Graph]:
        """Read the scenario's graph and plan it. Raises `InputError` for one that cannot serve."""
        old, notes = self.experiment, list[str]()
        graph = load_graph(scenario, hints_of(scenario), notes, connected=not old.policy.open).graph
        own_weights = "file" if scenario.matrix is not None else scenario.weights
        choices = replace(old.plan.choices, weights=own_weights or default_weights(graph))
        plan = founding_plan(graph, choices, old.kind.dim, old.policy)
        plan.require_real_network()
        Planner(plan, old.policy).partition(plan.graph, old.kind)
        return plan, graph

    def serve(self, stop: threading.Event) -> None:
        """Until every agent has gone, or until `stop`."""
        conductor, shown_at = self.server.conductor, 0.0
        while not conductor.done and not stop.is_set():
            self.server.step()
            while not self.changes.empty():
                self._take(*self.changes.get())
            if time.monotonic() > shown_at + 0.1 and not conductor.done:
                shown_at = time.monotonic()
                self._observer.update(progress_of(conductor))

    def close_run(self, reason: str) -> None:
        """End a run that is not yet over, and tell its agents."""
        conductor = self.server.conductor
        if not conductor.done and (conductor.roster.taken() or not conductor.roster.started):
            self.server.abandon(reason)

    def summary(self) -> dict[str, Any]:
        """What `protcon-coordinator --json` prints."""
        conductor = self.server.conductor
        ending = ending_of(conductor, self._started_at)
        latest = conductor.round.partition if conductor.round else None
        extras = {"rounds": ending.rounds, "states": dict(ending.shared)}
        if conductor.policy.live:
            extras["agents"] = sum(bool(seat.key) for seat in conductor.roster.seats.values())
        if latest and conductor.roster.newer_feature:
            extras["parts"] = [list(part) for part in sorted(latest.parts, key=len, reverse=True)]
        return run_figures(self.experiment, ending, latest) | extras

    def _take(self, plan: Plan, graph: Graph, taken: Future[None]) -> None:
        try:
            self.server.conductor.set_graph(plan, graph)
        except InputError as error:
            taken.set_exception(error)
        else:
            self._observer.say(f"new graph: {len(graph.agents)} agents, {len(graph.links)} links")
            taken.set_result(None)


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
        self._service: Service | None = None
        self.address = ""
        """HOST:PORT for `Agent` and `protcon-node run`, once the block is entered."""

    def __enter__(self) -> "Coordinator":
        self._service = service = Service(*self._arguments, Observer(), quiet_seconds=QUIET_SECONDS)
        self.address, self._pid = str(service.server.address), os.getpid()
        self._thread = threading.Thread(target=self._serve, args=[service], daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._service and os.getpid() == self._pid:
            self._service.server.conductor.outlasts_agents = False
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
        taken: Future[None] = Future()
        scenario = make_scenario(self._arguments[0], {"graph": graph})
        service.changes.put((*service.replanned(scenario), taken))
        futures: list[Future[Any]] = [taken, self._summary]
        wait(futures, return_when=FIRST_COMPLETED)
        if not taken.done():
            raise RunError("the run has ended, so its graph cannot change.")
        taken.result()

    def wait(self, timeout: float | None = None) -> dict[str, Any]:
        """Wait until every agent has left, and return what `protcon-coordinator --json` prints."""
        conductor = self._running().server.conductor
        outlasts, conductor.outlasts_agents = conductor.outlasts_agents, False
        try:
            return self._summary.result(timeout)
        except TimeoutError:
            conductor.outlasts_agents = outlasts
            raise RunError(f"the run has not ended after {timeout:g} s.") from None

    def _running(self) -> Service:
        if self._service is None:
            raise RunError("this coordinator has not started. Use it in a with block.")
        require_same_process(self._pid, "Coordinator")
        return self._service

    def _serve(self, service: Service) -> None:
        try:
            with service.server:
                service.serve(self._stop)
                service.close_run("the coordinator was closed.")
                summary = service.summary()
            self._summary.set_result(summary)
        except Exception as error:
            self._summary.set_exception(error)
