"""The errors with which a run ends for a node."""

from protcon_core.errors import (
    AgentLostError,
    CoordinatorLostError,
    ProtconError,
    RunRefusedError,
    RunStoppedError,
)
from protcon_core.rules.failures import RuleError, RuleFrameError
from protcon_core.wire.control import Abort
from protcon_node.round import NodeRound

_ERROR_OF_CAUSE = {
    "agent": AgentLostError,
    "input": RunRefusedError,
    "coordinator": CoordinatorLostError,
    "stop": RunStoppedError,
}


def error_of(abort: Abort) -> ProtconError:
    return _ERROR_OF_CAUSE.get(abort.cause, AgentLostError)(abort.reason)


def needs_newer_coordinator(what: str) -> RunRefusedError:
    return RunRefusedError(f"{what} needs a newer coordinator. Upgrade protcon on its machine.")


def placed(error: RuleError, agent: str, current: NodeRound | None) -> RuleError:
    """The same error, saying at which agent it happened. Its cause is the rule's own exception."""
    place = f"at agent {agent}"
    if isinstance(error, RuleFrameError) and current:
        place += f", on a frame from {current.assignment.sources[error.source].agent}"
    with_place = RuleError(f"{place}, {error}")
    with_place.__cause__ = error.__cause__
    return with_place
