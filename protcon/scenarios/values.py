"""The values that a scenario names, from a file or from memory. Readers are imported as needed."""

from typing import Any

import numpy as np

from protcon.inputs.arrays import Titled
from protcon.inputs.source import Hints
from protcon.scenarios.scenario import Scenario
from protcon.scenarios.topology import Topology
from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.graph import natural_key
from protcon_core.words import counted


def load_values(
    scenario: Scenario, topology: Topology, hints: Hints, notes: list[str]
) -> tuple[Floats | None, tuple[str, ...]]:
    """One row an agent, or None if the scenario gives none; and the coordinates' titles."""
    if scenario.values is None:
        return None, ()
    from protcon.inputs.values import read_values

    source, agents = _by_agent(scenario, topology.left_out), list(topology.graph.agents)
    if isinstance(source, np.ndarray | list | tuple) and agents != sorted(agents, key=natural_key):
        # The agents have an order of their own, which gives no place to those left out.
        topology = topology._replace(left_out=())
    values, titles = read_values(source, topology.agent_ids(scenario.missing), hints, notes)
    _require_dim(scenario, values.shape[1])
    return values, titles


def load_readings(
    scenario: Scenario, topology: Topology, hints: Hints, notes: list[str]
) -> Titled | None:
    """The scenario's readings as (steps, agents, dim), if it has any, and their titles."""
    source, nodes = scenario.series, getattr(scenario.graph, "nodes", None)
    if source is None:
        return None
    from protcon.inputs.series import load_series

    if nodes is not None and isinstance(source, np.ndarray) and source.shape[1:2] == (len(nodes),):
        # Columns follow a networkx graph's own nodes, as the rows of `values` do.
        column_of = {str(node): n for n, node in enumerate(nodes)}
        source = source[:, [column_of[agent] for agent in topology.graph.agents]]
        topology = topology._replace(left_out=())
    readings, titles = load_series(source, topology.agent_ids(), hints, notes)
    _require_dim(scenario, readings.shape[2])
    return readings, titles


def _require_dim(scenario: Scenario, dim: int) -> None:
    if scenario.dim not in (None, dim):
        raise InputError(
            f"--dim is {scenario.dim}, but the values have {counted(dim, 'coordinate')}. "
            "Leave --dim out."
        )


def _by_agent(scenario: Scenario, left_out: tuple[str, ...]) -> Any:
    """Rows follow a networkx graph's own nodes, also when some are left out or put in `order`."""
    nodes, rows = getattr(scenario.graph, "nodes", None), scenario.values
    reordered = nodes is not None and (left_out or scenario.order)
    if reordered and isinstance(rows, np.ndarray | list | tuple) and len(rows) == len(nodes or ()):
        return dict(zip(nodes or (), rows, strict=True))
    return rows
