"""`protcon deploy`."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from protcon.commands.common import SETTINGS, printable
from protcon.commands.display import PlainLines
from protcon.commands.options import with_scenario
from protcon.commands.reading_options import limit_options
from protcon.deploy.folder import (
    LAUNCHERS,
    RANKS,
    require_options_apply,
    require_site_fits_mode,
    write_deployment,
)
from protcon.deploy.inputs import require_separate_nodes
from protcon.deploy.kit import DEFAULT_PORT, Site
from protcon.deploy.peers import require_real_peers
from protcon.deploy.user_code import Feed
from protcon.gossip.experiment import GossipExperiment, prepare_gossip
from protcon.reading_limits import ValidRange, checked_max_age
from protcon.scenarios.experiment import Experiment, prepare
from protcon.scenarios.scenario import Scenario
from protcon_core.errors import InputError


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
    help="The coordinator's port, which its control port and the nodes' ports follow; or the "
    f"first peer's. Default: {DEFAULT_PORT}.",
)
@click.option(
    "--image",
    metavar="NAME",
    help="For compose and kubernetes: the container image. Default: protcon:VERSION.",
)
@click.option(
    "--host",
    metavar="HOST",
    help="For systemd: the coordinator's machine, as nodes call it; or each peer's, as in "
    "sensor-{rank}.lan. Default: loopback.",
)
@click.option(
    "--link",
    metavar="URL",
    multiple=True,
    help="For systemd with --mode gossip: a multicast group or a serial radio that every peer "
    "opens. The graph then gives only the agents. Repeatable.",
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
    help="For --mode track or gossip: a shell script that is given an agent's rank and prints "
    "its readings.",
)
@limit_options
@with_scenario(without=("intercept", "burst", "trials", "out"))
def deploy(scenario: Scenario, kind: str, folder: str, **options: Any) -> None:
    """Write the files that run a scenario under Compose, Kubernetes, systemd or Slurm."""
    feed = _feed(options.pop("feed"), options.pop("max_age"), options.pop("valid"))
    site = Site(**{name: given for name, given in options.items() if given not in (None, ())})
    require_options_apply(kind, site)
    is_port_given = options["port"] is not None
    require_site_fits_mode(site, is_gossip=scenario.is_gossip, is_port_given=is_port_given)
    observer = PlainLines()
    experiment = _prepare(scenario, observer)
    written, steps = write_deployment(kind, experiment, site, folder, feed)
    for note in _notes(experiment, kind, site, is_fed=bool(feed)):
        observer.say(f"note: {note}")
    agents = len(experiment.graph.agents)
    click.echo(
        printable(
            f"Wrote the files for {agents} agents; {RANKS} says which has which rank.\n"
            f"    cd {shlex.quote(str(written.absolute()))}\n{steps}"
        )
    )


def _feed(script: Path | None, max_age: float | None, valid: Any) -> Feed | None:
    if script is None and (max_age is not None or valid):
        raise InputError("--max-age and --valid are for the readings of a --feed. Give that too.")
    ValidRange(valid)
    return Feed(script, checked_max_age(max_age), valid or ()) if script else None


def _prepare(scenario: Scenario, observer: PlainLines) -> Experiment | GossipExperiment:
    if scenario.is_gossip:
        require_real_peers(scenario)
        return prepare_gossip(scenario, observer)
    require_separate_nodes(scenario, "a launcher's files")
    return prepare(scenario, observer)


def _notes(
    experiment: Experiment | GossipExperiment, kind: str, site: Site, *, is_fed: bool
) -> Iterator[str]:
    scenario = experiment.scenario
    follows_readings = isinstance(experiment, GossipExperiment) or experiment.policy.mode.streams
    leaves_loopback = kind != "systemd" or site.host or site.link
    if follows_readings and not is_fed:
        yield "with no --feed, each agent's reading never changes."
    if experiment.given_values is None and not is_fed:
        yield "with no --values, the agents' values are drawn from the range."
    if scenario.intercept:
        yield "these files start no eavesdroppers; attach protcon-eavesdropper."
    if site.link:
        yield "with --link the graph gives only the agents. The link decides who is in range."
    if leaves_loopback and scenario.is_gossip and scenario.guard == "none":
        yield "with --guard none, anyone on the link can read the packets."
    if leaves_loopback and not scenario.is_gossip and scenario.guard != "curve":
        yield "without --guard curve, anyone on the network can read or forge frames."
