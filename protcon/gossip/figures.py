"""The JSON of a run of peers. A field that a coordinated run has too means the same here."""

from dataclasses import asdict
from typing import Any

from protcon.gossip.experiment import GossipExperiment
from protcon.privacy import who_learns_what
from protcon.records.figures import Ending, ending_figures
from protcon.records.json_form import FORMAT
from protcon_core.wire.control import Traffic
from protcon_node.peer.setup import PeerTraffic


def gossip_plan_figures(experiment: GossipExperiment) -> dict[str, Any]:
    """What `protcon plan --json` prints."""
    scenario, choices, graph = experiment.scenario, experiment.choices, experiment.graph
    figures = {
        "format": FORMAT,
        "mode": "gossip",
        "protocol": choices.rule.name,
        "settings": dict(choices.settings),
        "bits": choices.bits,
        "guard": choices.guard,
        "agents": len(graph.agents),
        "links": len(graph.links),
        "directed": graph.directed,
        "dim": experiment.dim,
        "range": list(experiment.range),
        "plain_average": True,
        "open": True,
        "blind": False,
        "drift_bound": 0.0,
        "cautions": [],
        "tolerance": choices.tolerance,
        "expected_ticks": experiment.end or 0,
        "max_ticks": experiment.most_ticks,
        "period": choices.period,
        "link_rate": choices.link_rate,
        "mtu": experiment.mtu,
        "loss": scenario.loss,
        "loss_burst": scenario.loss_burst,
        "delay": scenario.delay,
    }
    if experiment.series is not None:
        figures |= {"steps": len(experiment.series), "hold": scenario.hold}
    return figures | {"privacy": who_learns_what(figures)}


def gossip_run_figures(
    experiment: GossipExperiment, ending: Ending, sent: PeerTraffic
) -> dict[str, Any]:
    every_runs = asdict(Traffic(sent.payload, sent.frames)) | {"wire": sent.wire}
    own = {"bytes": every_runs, "packets": sent.packets}
    return {"format": FORMAT} | ending_figures(ending) | gossip_plan_figures(experiment) | own
