"""The JSON of a plan and of a run. Its field names are a contract."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from protcon.privacy import who_learns_what
from protcon.records.json_form import FORMAT, finite
from protcon.scenarios.experiment import Experiment
from protcon_core.blinding.planning import grid_figures
from protcon_core.membership.link_load import LinkLoad
from protcon_core.membership.partition import Partition
from protcon_core.planning.plan import Plan
from protcon_core.wire.control import Traffic
from protcon_core.wire.cost import wire_cost


@dataclass(frozen=True)
class Ending:
    """How a run ended, as the coordinator or the simulator saw it."""

    status: str
    reason: str
    ticks: int
    saturations: int
    traffic: Traffic
    seconds: float
    """From tick 0 to the end."""
    startup_seconds: float
    cause: str = ""
    """Why it was cut short, if it was: agent, input or coordinator."""
    lost: tuple[str, ...] = ()
    rounds: int = 1
    shared: Mapping[str, list[float]] = field(default_factory=dict)
    """The states of agents that chose to share theirs."""
    link_load: LinkLoad = field(default_factory=LinkLoad)


UNFINISHED = Ending("failed", "its launcher ended before the run did.", 0, 0, Traffic(), 0, 0)
"""What a run folder says until its run has ended."""


def plan_figures(experiment: Experiment, latest: Partition | None = None) -> dict[str, Any]:
    """What `protcon plan --json` prints. A coordinator gives its `latest` round's partition."""
    partition = latest if latest and latest.largest else experiment.whole
    plan, policy = partition.largest or experiment.shown, experiment.policy
    graph = latest.graph if latest else experiment.graph
    figures = _protocol_figures(plan) | {
        "agents": len(graph.agents),
        "links": len(graph.links),
        "directed": graph.directed,
        "window": partition.window,
        "mode": policy.mode.name,
        "open": policy.open,
        "on_loss": plan.choices.on_loss,
        "round_timeout": policy.round_timeout,
        "period": plan.choices.period,
        "blind": policy.blind,
    }
    if experiment.changes:
        figures["expected_ticks"], exact = experiment.length
        longest = experiment.stages[-1].start + plan.limit
        figures["max_ticks"] = figures["expected_ticks"] if exact else longest
    if experiment.series is not None:
        figures |= {"steps": len(experiment.series), "hold": experiment.scenario.hold}
    if grid := partition.grid_of(plan):
        figures |= grid_figures(grid)
    figures["cautions"] = [] if grid or policy.mode.streams else plan.cautions
    return figures | {"privacy": who_learns_what(figures)}


def _protocol_figures(plan: Plan) -> dict[str, Any]:
    parameters, choices = plan.parameters, plan.choices
    cost = wire_cost(plan.frame_bytes, encrypted=parameters.guard == "curve")
    quantized = plan.protocol.quantized
    needed = plan.protocol.min_bits(parameters.agents, parameters.rate)
    return {
        "format": FORMAT,
        "protocol": parameters.protocol,
        "dim": parameters.dim,
        "range": [parameters.lo, parameters.hi],
        "weights": choices.weights,
        "plain_average": plan.is_plain_average,
        "lambda2": plan.spectrum.lambda2,
        "rate": plan.spectrum.rate,
        "min_bits": needed if quantized else parameters.bits,
        "bits": parameters.bits,
        "tuning": list(parameters.tuning),
        "settings": json.loads(parameters.settings or "{}"),
        "drift_bound": None if parameters.custom else finite(plan.protocol.drift_bound()),
        "tolerance": choices.tolerance,
        "expected_ticks": choices.ticks or plan.expected_ticks,
        "max_ticks": plan.limit,
        "guard": parameters.guard,
        "key_frames": parameters.key_frames,
        "tick_bytes": {
            "payload": parameters.usual_payload_bytes,
            "frame": plan.frame_bytes,
            "wire": cost.sent + cost.acknowledged,
            "busiest_node": plan.busiest_tick_bytes,
        },
    }


def run_figures(
    experiment: Experiment, ending: Ending, latest: Partition | None = None
) -> dict[str, Any]:
    """What is known of a run without seeing a state."""
    figures = plan_figures(experiment, latest)
    own = {
        "privacy": who_learns_what(figures | {"lost": ending.lost}),
        "bytes": asdict(ending.traffic) | {"wire": _wire_bytes(experiment, ending)},
    }
    return {"format": FORMAT} | ending_figures(ending) | figures | own


def ending_figures(ending: Ending) -> dict[str, Any]:
    return {
        "status": ending.status,
        "reason": ending.reason,
        "cause": ending.cause,
        "ticks": ending.ticks,
        "lost": list(ending.lost),
        "saturations": ending.saturations,
        "seconds": ending.seconds,
        "ticks_per_second": ending.ticks / ending.seconds if ending.seconds else 0.0,
        "startup_seconds": ending.startup_seconds,
    }


def _wire_bytes(experiment: Experiment, ending: Ending) -> int:
    """From the plans, unless what the agents counted shows that frames had other lengths."""
    load, counted = ending.link_load, ending.traffic.frames
    encrypted = experiment.plan.parameters.guard == "curve"
    as_counted = load.wire_bytes_of(counted, encrypted=encrypted)
    if experiment.policy.rule:
        data_bytes = as_counted or load.wire_bytes
    elif experiment.policy.mode.streams or load.wire_bytes < counted:
        # A killed agent's count may be missing, and our own frames are never shorter than usual.
        data_bytes = max(load.wire_bytes, as_counted)
    else:
        data_bytes = load.wire_bytes
    # Frames of a window that nobody reported finishing are in no plan's count.
    return max(data_bytes + load.key_wire_bytes, counted)
