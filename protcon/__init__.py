"""Average consensus over real networks, in few bits, with eavesdroppers listening.

The names in `__all__` are the public API; see docs/api.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from protcon_core.errors import (
    AgentLostError,
    CoordinatorLostError,
    InputError,
    NotConvergedError,
    ProtconError,
    RefusedError,
    RunError,
)

if TYPE_CHECKING:
    from protcon.agent import Agent
    from protcon.api import plan, run, simulate
    from protcon.comparison.running import compare
    from protcon.comparison.tables import Comparison
    from protcon.coordinator import Coordinator
    from protcon.peer import Peer
    from protcon.records.folder import load
    from protcon.records.result import Result
    from protcon.rule_check import check_protocol
    from protcon.scenarios.scenario import Scenario
    from protcon_core.links.base import Link
    from protcon_core.protocols.base import Protocol
    from protcon_core.rules.failures import RuleError

__all__ = [
    "Agent",
    "AgentLostError",
    "Comparison",
    "Coordinator",
    "CoordinatorLostError",
    "InputError",
    "Link",
    "NotConvergedError",
    "Peer",
    "ProtconError",
    "Protocol",
    "RefusedError",
    "Result",
    "RuleError",
    "RunError",
    "Scenario",
    "check_protocol",
    "compare",
    "load",
    "plan",
    "run",
    "simulate",
]

# Every node process imports this package, and should not pay for planning or plotting.
_HOMES = {
    "Agent": "protcon.agent",
    "Comparison": "protcon.comparison.tables",
    "Coordinator": "protcon.coordinator",
    "Link": "protcon_core.links.base",
    "Peer": "protcon.peer",
    "Protocol": "protcon_core.protocols.base",
    "Result": "protcon.records.result",
    "RuleError": "protcon_core.rules.failures",
    "Scenario": "protcon.scenarios.scenario",
    "check_protocol": "protcon.rule_check",
    "compare": "protcon.comparison.running",
    "load": "protcon.records.folder",
    "plan": "protcon.api",
    "run": "protcon.api",
    "simulate": "protcon.api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'protcon' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
