"""A `StatusReport` in words."""

from collections.abc import Sequence

from protcon.status.model import AgentReport, StatusReport
from protcon.summaries import Rows, size, table
from protcon_core.gossip.options import GOSSIP
from protcon_core.modes import TrackMode
from protcon_core.wire.public import AGENT_STATES
from protcon_core.words import counted

MOST_NAMED = 50
"""In each state. The JSON has them all."""
LONGEST_TEXT = 300


def describe_status(report: StatusReport) -> str:
    rows: Rows = [("Run", _run_in_words(report)), ("Sending", _sending_in_words(report))]
    for state in AGENT_STATES:
        if agents := [agent for agent in report.agents if agent.state == state]:
            rows.append((state.capitalize(), _agents_in_words(agents)))
    if report.waiting:
        rows.append(("Waiting", _one_line(report.waiting.removeprefix("waiting "))))
    rows += [("Note", note) for note in report.notes]
    return table(_headline(report), rows)


def _headline(report: StatusReport) -> str:
    everyone = counted(len(report.agents), "peer" if report.mode == GOSSIP else "agent")
    counts = [f"{count:,} {state}" for state, count in report.counts().items() if count]
    when = "" if report.round is None else f" The latest round is {report.round:,}."
    return f"{everyone}: {', '.join(counts)}.{when}"


def _run_in_words(report: StatusReport) -> str:
    known = [f"mode {report.mode}"]
    if report.protocol is not None:
        known.append(f"protocol {report.protocol}")
    if report.bits is not None:
        known.append(counted(report.bits, "bit"))
    if report.dim is not None:
        known.append(counted(report.dim, "coordinate"))
    if report.guard is not None:
        known.append(f"guard {report.guard}")
    return _one_line(", ".join(known))


def _sending_in_words(report: StatusReport) -> str:
    sent = size(report.bytes_per_second or 0.0)
    if report.packets_per_second is not None:
        return f"{_rate(report.packets_per_second)} packets a second, of {sent} in all"
    if report.seconds_since_tick is None:
        return "nothing yet"
    so_far = f"{counted(report.ticks or 0, 'tick')} so far"
    if not report.ticks_per_second:
        effect = ", so the estimates stand still" if report.mode == TrackMode.name else ""
        return f"nothing for {report.seconds_since_tick:,.0f} s{effect}; {so_far}"
    words = f"{_rate(report.ticks_per_second)} ticks a second, in {sent} of frames"
    if report.wire_bytes_per_second is not None:
        words += f" ({size(report.wire_bytes_per_second)} on the wire)"
    return f"{words}; {so_far}"


def _rate(per_second: float) -> str:
    return f"{per_second:,.0f}" if per_second >= 100 else f"{per_second:.3g}"


def _agents_in_words(agents: Sequence[AgentReport]) -> str:
    """Bare ids share a line. Where there is more to say, each agent has its own."""
    named = agents[:MOST_NAMED]
    details = [_detail(agent) for agent in named]
    items = [_one_line(agent.id) + detail for agent, detail in zip(named, details, strict=True)]
    if len(agents) > MOST_NAMED:
        items.append(f"and {len(agents) - MOST_NAMED:,} more, whom --json names")
    return ("\n" if any(details) else ", ").join(items)


def _detail(agent: AgentReport) -> str:
    if agent.silent_seconds is not None:
        return f" has been silent for {agent.silent_seconds:,.0f} s"
    if agent.reason:
        return f" {_one_line(agent.reason)}"
    if agent.neighbours is not None:
        return f" has {counted(agent.neighbours, 'neighbour')}"
    return ""


def _one_line(text: str) -> str:
    """Text from the network, which must neither pose as another row nor fill the screen."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:LONGEST_TEXT])
    return shown + "…" if len(text) > LONGEST_TEXT else shown
