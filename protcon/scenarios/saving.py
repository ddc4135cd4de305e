"""Writes a resolved scenario that runs again, to the bit, from its own folder."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from protcon.scenarios.experiment import Experiment
from protcon.scenarios.files import write_scenario
from protcon.scenarios.setting import Setting
from protcon_core.arrays import Floats
from protcon_core.compatibility import newer_feature
from protcon_core.gossip.options import GOSSIP
from protcon_core.graph import Graph, natural_key
from protcon_core.modes import AgreeMode

if TYPE_CHECKING:
    from protcon.gossip.experiment import GossipExperiment

SCENARIO, GRAPH, VALUES = "scenario.toml", "graph.json", "values.npy"
SERIES, EVENTS, COUNTS = "series.npy", "events.json", "counts.npy"


def save_scenario(folder: Path, experiment: Experiment, values: Floats | None) -> None:
    """scenario.toml and graph.json; and what only a whole run has, unless `values` is None."""
    plan, policy = experiment.plan, experiment.policy
    choices, parameters = plan.choices, plan.parameters
    options: dict[str, Any] = {
        **_save_graph(folder, experiment.graph),
        **vars(choices),
        "range": [choices.lo, choices.hi],
        "dim": parameters.dim,
        "link_rate": choices.link_rate or None,
        **dict.fromkeys(("lo", "hi")),
        "mode": None if policy.mode is AgreeMode else policy.mode.name,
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
    if values is not None and (drops := experiment.drops):
        trials = experiment.scenario.trials
        options |= {"trials": trials, "burst": drops.burst, "intercept": drops.gamma}
    write_scenario(folder / SCENARIO, options)


def save_gossip_scenario(folder: Path, experiment: "GossipExperiment", values: Floats) -> None:
    scenario = experiment.scenario
    as_given = ("seed", "ticks", "max_ticks", "loss", "loss_burst", "delay")
    options = {
        **_save_graph(folder, experiment.graph),
        "mode": GOSSIP,
        **experiment.choices.options(),
        "settings": dict(experiment.choices.settings) or None,
        "mtu": experiment.mtu,
        **{name: getattr(scenario, name) for name in as_given},
        **_save_inputs(folder, experiment, values),
    }
    write_scenario(folder / SCENARIO, options)


def _save_graph(folder: Path, graph: Graph) -> dict[str, Any]:
    (folder / GRAPH).write_text(json.dumps(_node_link(graph)) + "\n", encoding="utf-8")
    is_in_usual_order = list(graph.agents) == sorted(graph.agents, key=natural_key)
    return {"graph": GRAPH, "order": None if is_in_usual_order else graph.agents}


def _save_inputs(folder: Path, experiment: Setting, values: Floats) -> dict[str, Any]:
    """A blind run's values and counts are named and not saved: they are for no record."""
    scenario = experiment.scenario
    is_open = not scenario.blind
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
