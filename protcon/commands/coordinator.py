"""`protcon-coordinator`."""

import threading
from pathlib import Path

import click

from protcon.commands.common import SETTINGS, conclude, json_option, version_option
from protcon.commands.display import watching
from protcon.commands.options import with_scenario
from protcon.coordinator import conduct, open_server
from protcon.scenarios.scenario import Scenario
from protcon.wording import cost_rows, drift_rows, headline, table, vector
from protcon_core.errors import RunError


@click.command(context_settings=SETTINGS)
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
@with_scenario(without=("trials", "burst", "out"))
@json_option
@version_option
def main(
    scenario: Scenario, listen: str, token_file: Path, as_json: bool, **settings: object
) -> None:
    """Coordinate nodes started with `protcon-node run`, or programs that use protcon.Agent.

    It hands out the topology and the clock, and never sees a state unless a node shares its own.
    """
    with (
        watching() as observer,
        open_server(scenario, listen, token_file, observer, **settings) as server,
    ):
        parameters = server.conductor.plan.parameters
        observer.say(
            f"listening at {server.address} (control port {server.control_port}) for "
            f"{parameters.agents} agents: {parameters.protocol}, {parameters.bits} bits, "
            f"values in [{parameters.lo:g}, {parameters.hi:g}]"
        )
        stop = threading.Event()
        try:
            summary = conduct(server, observer, stop)
        except KeyboardInterrupt:
            if settings["state_dir"]:
                raise RunError("stopped. The same command carries the run on.") from None
            server.abandon("the coordinator was stopped.")
            stop.set()
            summary = conduct(server, observer, stop)
    rows = [("Rounds", f"{summary['rounds']:,}, in that time")] if summary["rounds"] > 1 else []
    rows += drift_rows(summary) + cost_rows(summary)
    rows += [(f"Agent {agent}", vector(state)) for agent, state in summary["states"].items()]
    conclude(summary, table(headline(summary, summary["agents"], None), rows), as_json)
