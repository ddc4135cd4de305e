"""A coordinator's `Roll` as a report."""

from protcon.status.model import AgentReport, StatusReport
from protcon_core.wire.public import SILENT, STALE, Roll, RollEntry


def report_of_roll(roll: Roll) -> StatusReport:
    parameters, wire = roll.parameters, roll.wire_bytes
    return StatusReport(
        "coordinator",
        tuple(map(_agent_report, roll.entries)),
        phase=roll.phase,
        mode=parameters.mode,
        protocol=parameters.protocol,
        bits=parameters.bits,
        dim=parameters.dim,
        guard=parameters.guard,
        round=None if roll.phase == "joining" else parameters.round,
        ticks=roll.ticks.total,
        ticks_per_second=roll.ticks.per_second,
        seconds_since_tick=roll.idle,
        bytes=roll.frame_bytes.total,
        bytes_per_second=roll.frame_bytes.per_second,
        wire_bytes=wire.total if wire else None,
        wire_bytes_per_second=wire.per_second if wire else None,
        waiting=roll.waiting,
    )


def _agent_report(entry: RollEntry) -> AgentReport:
    if entry.state == SILENT:
        return AgentReport(entry.agent, SILENT, silent_seconds=entry.silence)
    if entry.state == STALE:
        return AgentReport(entry.agent, STALE, "has no fresh reading")
    return AgentReport(entry.agent, entry.state, entry.fate)
