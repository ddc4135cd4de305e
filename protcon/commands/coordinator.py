"""`protcon-coordinator`."""

import contextlib
import queue
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from protcon.commands.common import SETTINGS, SafeLogCommand, conclude, json_option, version_option
from protcon.commands.display import watching
from protcon.commands.options import with_scenario
from protcon.commands.status import metrics_option
from protcon.coordinator import Service
from protcon.logs import stamp_stderr
from protcon.progress import Observer
from protcon.scenarios.scenario import Scenario
from protcon.summaries import cost_rows, drift_rows, headline, privacy_rows, table, vector
from protcon_core.errors import InputError, RunError
from protcon_core.words import counted


@click.command(cls=SafeLogCommand, context_settings=SETTINGS)
@click.option(
    "--listen",
    metavar="HOST:PORT",
    default="127.0.0.1:5570",
    show_default=True,
    help="Where nodes and eavesdroppers find the coordinator. 0.0.0.0:PORT opens it to the LAN.",
)
@click.option(
    "--token-file",
    metavar="F",
    required=True,
    type=click.Path(path_type=Path),
    help="The secret that admits nodes. Made, with mode 0600, if it is missing.",
)
@click.option(
    "--control-port",
    metavar="PORT",
    type=click.IntRange(0, 65535),
    default=0,
    help="A fixed port for the encrypted control channel, for firewalls. Default: any free one.",
)
@click.option(
    "--state-dir",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="Keep a journal here, so that the same command carries the run on after a crash.",
)
@click.option(
    "--join-timeout",
    metavar="SECONDS",
    type=click.FloatRange(min=0),
    help="Count agents that have not joined by then as lost. Default: wait for ever.",
)
@click.option(
    "--wait-for-eavesdroppers",
    "eavesdroppers",
    metavar="N",
    type=click.IntRange(0, 256),
    default=0,
    help="For experiments: hold tick 0 until N eavesdroppers have attached.",
)
@metrics_option
@with_scenario(
    without=("trials", "burst", "out", "series", "hold", "events", "counts", "coalition")
)
@json_option
@version_option
def main(scenario: Scenario, listen: str, token_file: Path, as_json: bool, **settings: Any) -> None:
    """Coordinate nodes started with `protcon-node run`, or programs that use protcon.Agent.

    It hands out the topology and the clock, and never sees a state unless a node shares its own.
    SIGHUP makes it read the graph or the positions again.
    """
    stamp_stderr()
    with watching() as observer:
        service = Service(scenario, listen, token_file, observer, **settings)
        with service, _reloading(service, observer):
            server = service.server
            parameters = service.experiment.plan.parameters
            where = f"values in [{parameters.lo:g}, {parameters.hi:g}]"
            agents = counted(len(service.experiment.graph.agents), "agent")
            bits = counted(parameters.bits, "bit")
            observer.say(
                f"listening at {server.address} (control port {server.control_port}) for "
                f"{agents}: {parameters.protocol}, "
                f"{bits}, {where if scenario.mode == 'agree' else scenario.mode}"
            )
            try:
                service.serve(threading.Event())
            except KeyboardInterrupt:
                if not settings["state_dir"]:
                    service.close_run("the coordinator was stopped.")
                elif not service.experiment.policy.mode.streams or scenario.ticks:
                    raise RunError("stopped. The same command carries the run on.") from None
                else:
                    observer.say("stopped. The same command carries the run on.")
            summary = service.summary()
    rows = [("Rounds", f"{summary['rounds']:,}, in that time")] if summary["rounds"] > 1 else []
    rows += drift_rows(summary) + cost_rows(summary) + privacy_rows(summary)
    rows += [(f"Agent {agent}", vector(state)) for agent, state in summary["states"].items()]
    conclude(summary, table(headline(summary, summary["agents"], None), rows), as_json)


@contextlib.contextmanager
def _reloading(service: Service, observer: Observer) -> Iterator[None]:
    """Have SIGHUP read the graph again. A thread plans it, so that the run does not stall."""

    def reload() -> None:
        try:
            service.change_graph(service.experiment.scenario).result()
        except (InputError, OSError) as error:
            observer.say(f"warning: the new graph is refused, and the old one stays: {error}")

    def keep_reloading() -> None:
        while asked.get():
            reload()

    # Unlike a lock, this queue is safe to use in a signal handler.
    asked: queue.SimpleQueue[bool] = queue.SimpleQueue()
    threading.Thread(target=keep_reloading, daemon=True).start()
    # Only the main thread may set a handler, and a test runner may call from another.
    with contextlib.suppress(ValueError):
        signal.signal(signal.SIGHUP, lambda *_: asked.put(True))
    try:
        yield
    finally:
        asked.put(False)
