"""Plans and results in words, for someone who has not read the paper."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from protcon.privacy import coalition_sentence, who_learns_what
from protcon_core.arrays import Floats
from protcon_core.errors import listing
from protcon_core.gossip.options import GOSSIP
from protcon_core.planning.accuracy import drift_warning
from protcon_core.words import counted

if TYPE_CHECKING:
    from protcon.records.result import Result

Rows = list[tuple[str, str]]
WIDTH = 80


def vector(value: Floats | Sequence[float], titles: Sequence[str] = ()) -> str:
    """A number, or the first few of many, each after its title if they have any."""
    names = [f"{title} " for title in titles[:4]] if len(value) > 1 else []
    numbers = zip_longest(names, value[:4], fillvalue="")
    shown = ", ".join(f"{name}{number:.8g}" for name, number in numbers)
    if len(value) > 4:
        return f"({shown}, … {len(value):,} numbers)"
    return shown if len(value) == 1 else f"({shown})"


def size(count: float) -> str:
    """Bytes, to three digits."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {'byte' if count == 1 and unit == 'bytes' else unit}"
        count /= 1000
    return f"{count:.3g} TB"


def table(headline: str, rows: Rows) -> str:
    """A headline, then labelled paragraphs."""
    indent = 4 + max(len(label) for label, _ in rows)
    lines = [
        textwrap.fill(
            paragraph,
            WIDTH,
            initial_indent=("" if n else f"  {label}").ljust(indent),
            subsequent_indent=" " * indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in rows
        for n, paragraph in enumerate(text.split("\n"))
    ]
    return "\n".join([headline, *lines])


def describe_plan(plan: Mapping[str, Any]) -> str:
    """From `plan_figures`, or from `gossip_plan_figures`."""
    if plan["mode"] == GOSSIP:
        return _describe_gossip_plan(plan)
    each, (lo, hi) = plan["tick_bytes"], plan["range"]
    average = "plain" if plan["plain_average"] else "weighted"
    numbers = "one number" if plan["dim"] == 1 else f"{plan['dim']:,} numbers"
    bits = f"{plan['bits']} a coordinate"
    if 1 < plan["min_bits"] < 64:
        bits += f"; this network needs at least {plan['min_bits']}"
    if "@" in plan["protocol"]:
        drift = "not known, for a rule of your own"
    elif plan["drift_bound"] is None:
        drift = "unbounded, with so few bits"
    elif plan["drift_bound"]:
        drift = f"quantizing moves the agreed value by at most {plan['drift_bound']:.2g}"
    else:
        drift = "none: the agents reach the target itself, rounding aside"
    values = f"{numbers} an agent, in the public range [{lo:g}, {hi:g}]"
    ticks = f"about {plan['expected_ticks']:,}, at most {plan['max_ticks']:,}"
    if plan["mode"] != "agree":
        values = f"{numbers} an agent, in the mode {plan['mode']}"
        ticks = f"{plan['expected_ticks']:,}" if plan["expected_ticks"] else "without end"
    if "digits" in plan:
        values += f", sent as {counted(plan['digits']['count'], 'digit')}"
    rows = [
        ("Values", values),
        ("Weights", f"{plan['weights']}, which reach the {average} average"),
        ("Mixing", f"λ₂ = {plan['lambda2']:.6f}, safe rate {plan['rate']:.6f} (lower is faster)"),
        ("Bits", bits),
        ("Drift", drift),
        ("Ticks", f"{ticks}, in windows of {plan['window']}"),
        (
            "A tick costs",
            f"{size(each['payload'])} of payload a link, {size(each['frame'])} as a frame, and "
            f"{size(each['wire'])} on the wire with TCP/IP, Ethernet and acknowledgements. "
            f"The busiest node sends {size(each['busiest_node'])}.",
        ),
    ]
    if plan["guard"] != "none":
        keys = f", with {counted(plan['key_frames'], 'key frame')} an agent"
        rows.append(("Guard", plan["guard"] + (keys if plan["key_frames"] else "")))
    rows += caution_rows(plan) + privacy_rows(plan)
    return table(_plan_headline(plan), rows)


def _plan_headline(plan: Mapping[str, Any]) -> str:
    links = counted(plan["links"], "one-way link" if plan["directed"] else "two-way link")
    return f"{plan['protocol']} on {counted(plan['agents'], 'agent')} and {links}"


def _describe_gossip_plan(plan: Mapping[str, Any]) -> str:
    ticks = f"{plan['expected_ticks']:,}"
    if not plan["expected_ticks"]:
        ticks = (
            f"until all are within {plan['tolerance']:g}, at most {plan['max_ticks']:,}; "
            "protcon simulate gives their number"
        )
    rows = [
        ("Values", f"{counted(plan['dim'], 'number')} a peer, with no coordinator"),
        ("Bits", f"{plan['bits']} a number, in packets of at most {size(plan['mtu'])}"),
        ("Ticks", ticks),
        *radio_rows(plan),
        *privacy_rows(plan),
    ]
    return table(_plan_headline(plan), rows)


def radio_rows(figures: Mapping[str, Any]) -> Rows:
    """What peers' packets go through."""
    words = f"a tick is a period of {figures['period']:g} s"
    if figures["loss"]:
        words += f"; each receiver misses {100 * figures['loss']:.3g}% of the packets"
    if figures["loss_burst"]:
        words += f", in runs of {figures['loss_burst']:g} on average"
    if figures["delay"]:
        words += f"; packets come up to {figures['delay'] * figures['period']:g} s late"
    if figures["link_rate"]:
        words += f"; each peer sends at most {figures['link_rate']:,.0f} bits a second"
    return [("Radio", words)]


def headline(figures: Mapping[str, Any], agents: int, value: str | None) -> str:
    """From `run_figures`; `value` is what they agreed on, where that is known."""
    who = counted(agents, "agent")
    after = f"{counted(figures['ticks'], 'tick')} ({figures['seconds']:.3g} s)"
    if figures.get("mode") == GOSSIP:
        who = counted(agents, "peer")
        # A simulation's own time says nothing of what real peers would take.
        after = (
            f"{counted(figures['ticks'], 'tick')} ({figures['ticks'] * figures['period']:,.4g} s)"
        )
    if figures["status"] == "converged" and len(figures.get("parts", ())) > 1:
        return f"{who} agreed, in {len(figures['parts'])} separate parts, after {after}."
    if figures["status"] == "finished" and "steps" in figures:
        return f"{who} tracked a series of {counted(figures['steps'], 'step')} for {after}."
    if figures["status"] == "converged":
        return f"{who} agreed{f' on {value}' if value else ''} after {after}."
    if figures["status"] == "finished":
        return f"{who} ran {after}."
    return f"The run failed after {after}."


def drift_rows(figures: Mapping[str, Any]) -> Rows:
    """Why agents that agree may yet be farther from the target than the tolerance."""
    if figures["status"] != "converged":
        return []
    rows, bound = caution_rows(figures), figures["drift_bound"] or 0.0
    drift = drift_warning(bound, figures["bits"])
    if bound > figures["tolerance"] and not any(drift in caution for _, caution in rows):
        rows.append(("Drift", drift))
    return rows


def caution_rows(figures: Mapping[str, Any]) -> Rows:
    return [("Caution", caution) for caution in figures.get("cautions", ())]


def privacy_rows(figures: Mapping[str, Any]) -> Rows:
    rows = [("Privacy", who_learns_what(figures))]
    if "coalition" in figures:
        rows.append(("Coalition", coalition_sentence(figures["coalition"])))
    return rows


def cost_rows(figures: Mapping[str, Any]) -> Rows:
    """What was sent, and what went wrong on the way."""
    if figures.get("mode") == GOSSIP:
        rows = [*radio_rows(figures), ("Sent", _packets_in_words(figures))]
    else:
        rows = [("Sent", _frames_in_words(figures))]
    if figures["saturations"]:
        numbers = counted(figures["saturations"], "number")
        rows.append(("Saturated", f"{numbers} overflowed the quantizer"))
    if figures["lost"]:
        lost = listing(figures["lost"])
        if figures.get("mode") == GOSSIP:
            lost = f"{'peers' if len(figures['lost']) > 1 else 'peer'} {lost}"
        rows.append(("Lost", f"{lost}; the others carried on without them"))
    return rows


def _frames_in_words(figures: Mapping[str, Any]) -> str:
    sent, unit = figures["bytes"], "digit" if "digits" in figures else "number"
    bits = counted(figures["bits"], "bit")
    allowed = "a budget of " if "@" in figures["protocol"] else ""
    return (
        f"{allowed}{bits} a {unit} each tick ({figures['protocol']}): "
        f"{size(sent['payload'])} in all, {size(sent['frames'])} as frames, and up to "
        f"{size(sent['wire'])} on the wire with TCP/IP"
    )


def _packets_in_words(figures: Mapping[str, Any]) -> str:
    sent, packets = figures["bytes"], figures["packets"]
    return (
        f"{counted(packets, 'packet')} of {size(sent['frames'] / max(1, packets))} on average "
        f"({figures['protocol']}, {counted(figures['bits'], 'bit')} a number): "
        f"{size(sent['frames'])} in all, or {size(sent['wire'])} as UDP multicast on Ethernet"
    )


def result_rows(result: "Result") -> Rows:
    """All that `describe_result` says under its headline, except where the records are."""
    figures = result.figures
    parts = figures.get("parts")
    # In mix, and in records of the first release, survivors carried on from their states.
    from_states = figures["lost"] and (parts is None or figures["mode"] == "mix")
    label = "True average" if figures["plain_average"] and not from_states else "Target"
    target = vector(result.target, result.titles)
    target += ", the average of the survivors' states at the loss" if from_states else ""
    target += _whose(result)
    rows = [(label, target)]
    own, together = ("its own", " of a part") if len(parts or ()) > 1 else ("it", "")
    if result.error >= 0:
        rows = [
            (label, f"{target}; the farthest agent is {result.error:.2g} from {own}"),
            ("Disagreement", f"no two agents{together} differ by more than {result.spread:.2g}"),
        ]
        if not result.spread:
            rows[1] = "Disagreement", f"none: all agents{together} hold the same"
    if (missed := result.tracking_error) is not None:
        rows.append(("Tracking error", f"{missed:.2g}, root mean square at the steps' ends"))
    if result.error > figures["tolerance"]:
        rows += drift_rows(figures)
    rows += cost_rows(figures) + privacy_rows(figures)
    if "eavesdroppers" in figures:
        rows.append(("Eavesdroppers", "\n".join(figures["eavesdroppers"]["sentences"])))
    return rows


def _whose(result: "Result") -> str:
    """The words that follow the target, to say what it is the average of."""
    figures, parts = result.figures, result.figures.get("parts")
    if parts and len(parts) > 1:
        return f", for the largest of {len(parts)} parts: {listing(parts[0])}"
    if "steps" in figures:
        return ", of the latest readings"
    weighted = ", weighted by the counts" if figures.get("counted") else ""
    if parts and len(parts[0]) < len(result.agents):
        return f", of the {counted(len(parts[0]), 'agent')} present{weighted}"
    if figures.get("drawn") and not figures["lost"]:
        return ", of random values from [{:g}, {:g}]".format(*figures["range"]) + weighted
    return weighted


def result_headline(result: "Result") -> str:
    agents = len(result.agents) - len(result.figures["lost"])
    if parts := result.figures.get("parts"):
        agents = sum(map(len, parts))
    return headline(result.figures, agents, vector(result.value, result.titles))


def describe_result(result: "Result") -> str:
    rows = result_rows(result)
    if result.folder:
        rows.append(("Records", f"{result.folder} (plots: protcon report {result.folder})"))
    return table(result_headline(result), rows)
