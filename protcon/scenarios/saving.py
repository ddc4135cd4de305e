"""Writes a resolved scenario that runs again, to the bit, from its own folder."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from protcon.scenarios.experiment import Experiment
from protcon.scenarios.files import write_scenario
from protcon_core.arrays import Floats
from protcon_core.graph import Graph, natural_key

SCENARIO, GRAPH, VALUES = "scenario.toml", "graph.json", "values.npy"


def save_scenario(folder: Path, experiment: Experiment, values: Floats | None) -> None:
    """scenario.toml and graph.json; and values.npy, unless `values` is None."""
    plan, drops = experiment.plan, experiment.drops
    choices, parameters, agents = plan.choices, plan.parameters, plan.graph.agents
    (folder / GRAPH).write_text(json.dumps(_node_link(plan.graph)) + "\n", encoding="utf-8")
    options: dict[str, Any] = {
        "graph": GRAPH,
        "order": None if list(agents) == sorted(agents, key=natural_key) else agents,
        **vars(choices),
        "range": [choices.lo, choices.hi],
        "dim": parameters.dim,
        "bits": parameters.bits if plan.protocol.quantized else None,
        "window": plan.window,
        "link_rate": choices.link_rate or None,
        **dict.fromkeys(("lo", "hi", "budget", "overhead")),
    }
    if values is not None:
        np.save(folder / VALUES, values)
        options |= {"values": VALUES, "ids": False, "layout": "rows"}
        if drops:
            options |= {"trials": experiment.scenario.trials, "burst": drops.burst}
            options["intercept"] = drops.gamma
    write_scenario(folder / SCENARIO, options)


def _node_link(graph: Graph) -> dict[str, Any]:
    links: list[dict[str, Any]] = [
        {"source": graph.agents[a], "target": graph.agents[b]} for a, b in graph.links
    ]
    for link, weight in zip(links, graph.weights or (), strict=False):
        link["weight"] = weight
    nodes = [{"id": agent} for agent in graph.agents]
    return {"directed": graph.directed, "multigraph": False, "nodes": nodes, "edges": links}
