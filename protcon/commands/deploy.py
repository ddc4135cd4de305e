"""`protcon deploy`."""

import shlex
from pathlib import Path
from typing import Any

import click

from protcon.commands.common import SETTINGS, printable
from protcon.commands.display import PlainLines
from protcon.commands.options import with_scenario
from protcon.deploy.folder import LAUNCHERS, RANKS, require_options_apply, write_deployment
from protcon.deploy.inputs import require_separate_nodes
from protcon.deploy.kit import DEFAULT_PORT, Site
from protcon.scenarios.experiment import prepare
from protcon.scenarios.scenario import Scenario


@click.command(context_settings=SETTINGS)
@click.argument("kind", type=click.Choice(list(LAUNCHERS)))
@click.option(
    "--out",
    "folder",
    metavar="DIR",
    required=True,
    help="A new or empty folder for the files.",
)
@click.option(
    "--port",
    metavar="PORT",
    type=click.IntRange(1024, 65532),
    default=DEFAULT_PORT,
    show_default=True,
    help="The coordinator's port. Its control port and the nodes' ports follow it.",
)
@click.option(
    "--image",
    metavar="NAME",
    help="For compose and kubernetes: the container image. Default: protcon:VERSION.",
)
@click.option(
    "--host",
    metavar="HOST",
    help="For systemd: the coordinator's machine, as nodes call it. Default: loopback.",
)
@click.option(
    "--bin",
    metavar="DIR",
    help="The folder of protcon's commands where they will run. Default: /usr/local/bin for "
    "systemd, PATH for slurm.",
)
@click.option(
    "--feed",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="For --mode track: a shell script that is given a node's rank and prints its readings.",
)
@with_scenario(without=("intercept", "burst", "trials", "out"))
def deploy(scenario: Scenario, kind: str, folder: str, feed: Path | None, **options: Any) -> None:
    """Write the files that run a scenario under Compose, Kubernetes, systemd or Slurm."""
    site, observer = Site(**options), PlainLines()
    require_options_apply(kind, site)
    require_separate_nodes(scenario, "a launcher's files")
    experiment = prepare(scenario, observer)
    written, steps = write_deployment(kind, experiment, site, folder, feed)
    if experiment.policy.mode.streams and not feed:
        observer.say("note: with no --feed, each agent's reading never changes.")
    if experiment.given_values is None and not feed:
        observer.say("note: with no --values, the agents' values are drawn from the range.")
    if scenario.intercept:
        observer.say("note: these files start no eavesdroppers; attach protcon-eavesdropper.")
    if scenario.guard != "curve" and (kind != "systemd" or site.host):
        observer.say("note: without --guard curve, anyone on the network can read or forge frames.")
    agents = len(experiment.graph.agents)
    click.echo(
        printable(
            f"Wrote the files for {agents} agents; {RANKS} says which has which rank.\n"
            f"    cd {shlex.quote(str(written.absolute()))}\n{steps}"
        )
    )
