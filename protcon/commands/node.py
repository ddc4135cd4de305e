"""`protcon-node`: a whole local cluster, or one agent."""

import time

import click

from protcon.cluster.processes import Processes
from protcon.commands.common import SETTINGS, SafeLogGroup, conclude, json_option, version_option
from protcon.commands.options import with_scenario
from protcon.commands.run import run
from protcon.scenarios.scenario import Scenario


@click.group(cls=SafeLogGroup, context_settings=SETTINGS)
@version_option
def main() -> None:
    """Run agents as real processes: all on this machine, or one that joins a coordinator."""


@main.command()
@with_scenario(without=("trials", "coalition"))
@json_option
def cluster(scenario: Scenario, as_json: bool) -> None:
    """Run a coordinator, one process an agent, and any eavesdroppers, on loopback TCP.

    With no graph it runs the paper's experiment: 25 agents in a ring, and eavesdroppers that catch
    half of the frames. Records go to a new folder under runs/ unless --out names another.
    """
    started_at = time.monotonic()
    with Processes() as processes:
        # These load while the spawner does.
        from protcon.cluster.launcher import run_cluster
        from protcon.commands.display import watching
        from protcon.scenarios.experiment import prepare
        from protcon.summaries import describe_result

        with watching() as observer:
            result = run_cluster(prepare(scenario, observer), processes, observer, started_at)
    conclude(result.summary(states=as_json), describe_result(result), as_json)


main.add_command(run)
