"""`protcon`: plan, simulate, compare, report, reproduce, deploy and status."""

import time

import click

from protcon.commands.common import SETTINGS, SafeLogGroup, conclude, json_option, version_option
from protcon.commands.compare import compare
from protcon.commands.deploy import deploy
from protcon.commands.display import watching
from protcon.commands.options import with_scenario
from protcon.commands.report import report
from protcon.commands.reproduce import reproduce
from protcon.commands.status import status
from protcon.running import plan_scenario, simulate_scenario
from protcon.scenarios.scenario import Scenario
from protcon.summaries import describe_plan, describe_result


@click.group(cls=SafeLogGroup, context_settings=SETTINGS)
@version_option
def main() -> None:
    """Plan, simulate and report on average consensus. To run real processes, see protcon-node."""


@main.command()
@with_scenario()
@json_option
def plan(scenario: Scenario, as_json: bool) -> None:
    """Show a network's mixing rate, the bits it needs, and what a tick costs."""
    with watching() as observer:
        figures = plan_scenario(scenario, observer)
    conclude(figures, describe_plan(figures), as_json)


@main.command()
@with_scenario()
@json_option
def simulate(scenario: Scenario, as_json: bool) -> None:
    """Run a scenario with no sockets, to the same states as a cluster.

    Records are kept only with --out.
    """
    started_at = time.monotonic()
    with watching() as observer:
        result = simulate_scenario(scenario, observer, started_at)
    conclude(result.summary(states=as_json), describe_result(result), as_json)


for command in (compare, report, reproduce, deploy, status):
    main.add_command(command)
