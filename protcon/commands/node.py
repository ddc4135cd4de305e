"""`protcon-node`: a whole local cluster, one agent, or one peer."""

import time

import click

from protcon.commands.common import SETTINGS, SafeLogGroup, conclude, json_option, version_option
from protcon.commands.options import with_scenario
from protcon.commands.peer import peer
from protcon.commands.run import run
from protcon.scenarios.scenario import Scenario


@click.group(cls=SafeLogGroup, context_settings=SETTINGS)
@version_option
def main() -> None:
    """Run agents as real processes: all on this machine, one under a coordinator, or one peer."""


@main.command()
@with_scenario(without=("trials", "coalition"))
@json_option
def cluster(scenario: Scenario, as_json: bool) -> None:
    """Run a coordinator, one process an agent, and any eavesdroppers, on loopback TCP.

    With no graph it runs the paper's experiment: 25 agents in a ring, and eavesdroppers that catch
    half of the frames. Records go to a new folder under runs/ unless --out names another.
    With --mode gossip the agents are peers on loopback UDP, and there is no coordinator.
    """
    started_at = time.monotonic()
    from protcon.commands.display import watching
    from protcon.running import run_scenario
    from protcon.summaries import describe_result

    with watching() as observer:
        result = run_scenario(scenario, observer, started_at)
    conclude(result.summary(states=as_json), describe_result(result), as_json)


main.add_command(run)
main.add_command(peer)
