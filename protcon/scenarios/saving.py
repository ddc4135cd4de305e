"""Writes a resolved scenario that runs again, to the bit, from its own folder."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from protcon.scenarios.experiment import Experiment
from protcon.scenarios.files import write_scenario
from protcon_core.arrays import Floats
from protcon_core.compatibility import newer_feature
from protcon_core.graph import Graph, natural_key

SCENARIO, GRAPH, VALUES = "scenario.toml", "graph.json", "values.npy"
SERIES, EVENTS, COUNTS = "series.npy", "events.json", "counts.npy"


def save_scenario(folder: Path, experiment: Experiment, values: Floats | None) -> None:
    """scenario.toml and graph.json; and what only a whole run has, unless `values` is None."""
    plan, policy, agents = experiment.plan, experiment.policy, experiment.graph.agents
    choices, parameters = plan.choices, plan.parameters
    (folder / GRAPH).write_text(json.dumps(_node_link(experiment.graph)) + "\n", encoding="utf-8")
    options: dict[str, Any] = {
        "graph": GRAPH,
        "order": None if list(agents) == sorted(agents, key=natural_key) else agents,
        **vars(choices),
        "range": [choices.lo, choices.hi],
        "dim": parameters.dim,
        "link_rate": choices.link_rate or None,
        **dict.fromkeys(("lo", "hi")),
        "mode": policy.mode.name if policy.mode.streams else None,
        "quorum": policy.quorum,
        "round_timeout": policy.round_timeout,
    }
    if policy.rule:
        options |= {
            "protocol": _source_of(experiment),
            "settings": json.loads(policy.settings or "null"),
        }
    if policy.blind:
        options |= {"blind": True, "partners": policy.partners, "min_agents": policy.least_members}
    else:
        options["min_agents"] = policy.min_agents
    # Where each round chooses its own bits and window, those of one plan must not be fixed.
    if not (newer_feature(policy) or experiment.whole.grids):
        options["window"] = plan.window
        survivors_share_the_budget = choices.budget is not None and choices.on_loss == "continue"
        if not survivors_share_the_budget:
            bits = parameters.bits if plan.protocol.quantized else None
            options |= {"bits": bits, "budget": None, "overhead": None}
    if values is not None:
        options |= _save_inputs(folder, experiment, values)
    write_scenario(folder / SCENARIO, options)


def _save_inputs(folder: Path, experiment: Experiment, values: Floats) -> dict[str, Any]:
    """A blind run's values and counts are named and not saved: they are for no record."""
    scenario, drops, is_open = experiment.scenario, experiment.drops, not experiment.policy.blind
    options: dict[str, Any] = {"values": VALUES, "ids": False, "layout": "rows"}
    if is_open:
        np.save(folder / VALUES, values)
    if experiment.series is not None:
        np.save(folder / SERIES, experiment.series)
        options = {"series": SERIES, "hold": scenario.hold}
    if experiment.counts is not None:
        options["counts"] = COUNTS
        if is_open:
            np.save(folder / COUNTS, experiment.counts)
    if scenario.events is not None:
        rows = [
            {"tick": e.tick, "action": e.action, "agent": e.agent, "other": e.other}
            for e in experiment.events
        ]
        (folder / EVENTS).write_text(json.dumps(rows) + "\n", encoding="utf-8")
        options["events"] = EVENTS
    if drops:
        options |= {"trials": scenario.trials, "burst": drops.burst, "intercept": drops.gamma}
    return options


def _source_of(experiment: Experiment) -> str:
    """Where the user's rule came from. Its code is not copied, so a folder never brings any."""
    given = experiment.scenario.protocol
    if not isinstance(given, str):
        return experiment.policy.rule
    file, dot, rest = given.partition(".py")
    return str(Path(file + dot).expanduser().absolute()) + rest if dot else given


def _node_link(graph: Graph) -> dict[str, Any]:
    links: list[dict[str, Any]] = [
        {"source": graph.agents[a], "target": graph.agents[b]} for a, b in graph.links
    ]
    for link, weight in zip(links, graph.weights or (), strict=False):
        link["weight"] = weight
    nodes = [{"id": agent} for agent in graph.agents]
    return {"directed": graph.directed, "multigraph": False, "nodes": nodes, "edges": links}
