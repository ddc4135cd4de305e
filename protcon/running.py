"""Plans or runs a scenario in whichever way its mode asks for: with a coordinator, or as peers.

Each way is imported only when it is used, so that a cluster starts no later for the other.
"""

from typing import Any

from protcon.progress import Observer
from protcon.records.result import Result
from protcon.scenarios.experiment import prepare
from protcon.scenarios.scenario import Scenario


def plan_scenario(scenario: Scenario, observer: Observer) -> dict[str, Any]:
    if scenario.is_gossip:
        from protcon.gossip.experiment import prepare_gossip
        from protcon.gossip.figures import gossip_plan_figures

        return gossip_plan_figures(prepare_gossip(scenario, observer))
    from protcon.records.figures import plan_figures

    return plan_figures(prepare(scenario, observer))


def simulate_scenario(scenario: Scenario, observer: Observer, started_at: float) -> Result:
    if scenario.is_gossip:
        from protcon.gossip.experiment import prepare_gossip
        from protcon.gossip.simulation import simulate_gossip

        return simulate_gossip(prepare_gossip(scenario, observer), observer, started_at)
    from protcon.simulator import run_simulation

    return run_simulation(prepare(scenario, observer), observer, started_at)


def run_scenario(scenario: Scenario, observer: Observer, started_at: float) -> Result:
    """As a local cluster."""
    if scenario.is_gossip:
        from protcon.gossip.cluster import run_gossip_cluster
        from protcon.gossip.experiment import prepare_gossip

        return run_gossip_cluster(prepare_gossip(scenario, observer), observer, started_at)
    from protcon.cluster.launcher import run_cluster

    return run_cluster(prepare(scenario, observer), observer, started_at)
