"""Beliefs for people: a table on a terminal, plain lines elsewhere. Names are untrusted text."""

from rich.console import Group, JustifyMethod, RenderableType
from rich.table import Table
from rich.text import Text

from protcon_core.arrays import Floats
from protcon_core.words import counted
from protcon_eavesdropper.estimation.estimators import ESTIMATORS
from protcon_eavesdropper.listening.recorder import Tally
from protcon_eavesdropper.output.beliefs import Beliefs

COLUMNS = ("agent", "frames read", "initial value", "last state", "certainty")
NAME_WIDTH = 32


def inert(text: str) -> str:
    """Text that cannot move the cursor or start a line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def status(tally: Tally, awaited: str) -> str:
    """One line on what has been caught, or who is awaited."""
    seen, caught = sum(tally.seen.values()), sum(tally.caught.values())
    parts = [f"waiting for {awaited}"] if awaited else []
    if seen:
        agents = counted(len(tally.seen), "agent")
        parts.append(f"caught {caught:,} of {counted(seen, 'frame')} from {agents}")
    if tally.garbled:
        parts.append(f"{tally.garbled:,} garbled")
    return inert("; ".join(parts) or "attached; no frame yet")


def headline(beliefs: Beliefs) -> str:
    name = beliefs.strongest
    if beliefs.parameters.blind and name == "prior":
        return (
            "The round is blind: its frames hold masked digits, which tell nothing of the values."
        )
    agreed = in_brief(beliefs.average(name))
    if name == "prior":
        return f"Nothing could be read, so the best guess is the middle of the range: {agreed}."
    if beliefs.parameters.blind:
        return f"The round is blind. Read as if they had no masks, its digits average {agreed}."
    if beliefs.late:
        return (
            f"Guesses that the agents' average is {agreed}, but heard only from tick "
            f"{beliefs.late:,}: these frames tell how states change, not where they lie."
        )
    if beliefs.in_step is not None and not (beliefs.in_step & beliefs.present[-1]).any():
        return f"Has lost step with every agent. Their average was last known to be near {agreed}."
    return f"Believes that the agents' average is {agreed} ({name}: {ESTIMATORS[name].who})."


def summary(beliefs: Beliefs) -> list[str]:
    """What was heard, and what each estimator makes of the average."""
    parameters, counts = beliefs.parameters, beliefs.counts
    what = f"Round {parameters.round}"
    if parameters.mode != "agree":
        what = f"Mode {parameters.mode}, up to round {parameters.round}"
    lines = [
        f"{what}: {inert(parameters.protocol)}, {counted(parameters.agents, 'agent')}, "
        f"{counted(beliefs.length, 'tick')}. Caught {counted(counts.caught, 'frame')}, "
        f"and could read {int(counts.readable.sum()):,}."
    ]
    if parameters.guard == "mask":
        agents = counted(len(beliefs.agents), "agent")
        lines.append(
            f"Guard mask: has the key of {int((~counts.sealed).sum()):,} of {agents}. "
            "A key takes every one of its agent's key frames."
        )
    lines.append(headline(beliefs))
    if beliefs.strongest != "prior":
        others = (
            f"{name} {in_brief(beliefs.average(name))}"
            for name in beliefs.estimates
            if name != beliefs.strongest
        )
        lines.append(f"The other estimators: {', '.join(others)}.")
    return lines


def table(beliefs: Beliefs, most: int) -> Table:
    """The strongest estimator's view of the first agents."""
    more = len(beliefs.agents) - most
    view = Table(box=None, caption=f"and {counted(more, 'more agent')}" if more > 0 else None)
    for column in COLUMNS:
        side: JustifyMethod = "left" if column in ("agent", "certainty") else "right"
        view.add_column(column, justify=side, overflow="fold")
    states = beliefs.estimates.get(beliefs.strongest)
    for n, agent in enumerate(beliefs.agents[:most]):
        ends = ("", "") if states is None else (in_brief(states[0, n]), in_brief(states[-1, n]))
        name, read = Text(inert(agent[:NAME_WIDTH])), f"{beliefs.counts.readable[n]:,}"
        view.add_row(name, read, *ends, Text(*_certainty(beliefs, n)))
    return view


def _certainty(beliefs: Beliefs, n: int) -> tuple[str, str]:
    """Words, and their colour."""
    if beliefs.counts.sealed[n]:
        return "sealed", "green"
    if not beliefs.counts.readable[n]:
        return "not heard", "yellow"
    if beliefs.parameters.blind:
        return "masked", "green"
    if not beliefs.present[-1, n]:
        return "gone", "yellow"
    if beliefs.exact[:, n].all():
        return "every state exact", "red"
    if beliefs.in_step is not None:
        return ("in step", "red") if beliefs.in_step[n] else ("out of step", "yellow")
    return "heard too late" if beliefs.late else "estimated", "yellow"


def live_view(line: str, beliefs: Beliefs | None, height: int) -> RenderableType:
    if beliefs is None:
        return Text(line)
    return Group(Text(line), Text(headline(beliefs), "bold"), table(beliefs, max(1, height - 8)))


def in_brief(vector: Floats) -> str:
    if len(vector) == 1:
        return f"{vector[0]:#.6g}"
    shown = ", ".join(f"{number:.5g}" for number in vector[:2])
    return f"({shown}{', ...' if len(vector) > 2 else ''})"
