"""The parts of a run's page that are words, for someone who has not read the paper."""

from xml.etree.ElementTree import Element

import numpy as np

from protcon.records.layout import RunFolder
from protcon.records.result import Result
from protcon.report.eavesdroppers import BLIND, score_rows
from protcon.report.page import facts, table, tag
from protcon.report.stages import has_digits, is_gossip, mode_of
from protcon.summaries import result_headline, result_rows

_AIMS = {
    "agree": "Each agent starts with a private value and wants the average of them all.",
    "track": "Each agent has a private reading, and follows the mean of those who are present.",
    "mix": "Each agent holds a private value, and mixes it with the others' while their sum holds.",
    "gossip": "With no coordinator, each agent follows the mean of all that it can reach.",
}
_TICKS = (
    "At each tick it sends one message, a frame, to its neighbours, and moves its own guess, its "
    "state, towards theirs."
)
_PERIODS = (
    "About once a period, called a tick here, it sends a packet to whoever is in range. Its "
    "present guess at the mean is its state."
)
_RANGE = (
    "Everyone, eavesdroppers too, knows that the values lie between {:.8g} and {:.8g}: the public "
    "range."
)
_BLIND = (
    "This run was blind: each agent hid its value under masks that cancel in the sum, and its "
    "states are the digits of that masked number. The records hold those digits and the result."
)
_SEEDED = "A simulation draws its masks from its seed, so its folder hides no value from a reader."
_COUNTED = (
    "Each value weighs as much as its agent's count. So that the sums are exact, the states are "
    "the digits of count × value and of the count."
)
_PROTECTION = (
    "Protection is an eavesdropper's squared error divided by the squared size of the states, at "
    "the last tick: 0 means that it knows them exactly, and 1 is no better than guessing 0. Read "
    f"each row against “{BLIND}”, since a narrow public range gives much away by itself. A figure "
    "holds against its own eavesdropper only."
)


def opening(result: Result) -> list[Element]:
    """What was run, how it ended, and the words that the figures use."""
    figures, rows, headline = result.figures, result_rows(result), result_headline(result)
    if result.folder and not RunFolder(result.folder).summary.exists():
        # Time and bytes are counted at the end, so here their zeros mean "unknown".
        rows = [row for row in rows if row[0] != "Sent"]
        headline = headline.replace(" (0 s)", "")
        if np.isnan(result.target).any():
            rows = [row for row in rows if row[0] not in ("True average", "Target")]
    rows += [("Note", note) for note in figures.get("notes", ())]
    setup = [f"protcon {figures['kind']}", f"protocol {figures['protocol']}"]
    if "weights" in figures:
        setup.append(f"{figures['weights']} weights")
    if mode_of(result) != "agree":
        setup.append(f"mode {mode_of(result)}")
    setup += [word for word in ("blind", "counted") if figures.get(word)]
    if figures["guard"] != "none":
        setup.append(f"guard {figures['guard']}")
    failure = [tag("p", f"Why: {result.reason}", class_="failure")] if result.reason else []
    return [
        tag("p", " · ".join(setup), class_="kicker"),
        tag("h1", headline),
        *failure,
        tag("p", _setting(result)),
        facts(rows),
    ]


def protection_table(result: Result) -> list[Element]:
    words, trials = _PROTECTION, result.figures["eavesdroppers"]["trials"]
    if trials > 1:
        words += f" Each is a mean over {trials:,} trials, with its 95% interval in brackets."
    return [tag("p", words), table(("Eavesdropper", "Who", "Protection"), score_rows(result))]


def _setting(result: Result) -> str:
    figures, mode = result.figures, mode_of(result)
    sentences = [_AIMS[mode], _PERIODS if is_gossip(result) else _TICKS]
    if mode == "agree":
        sentences.append(_RANGE.format(*figures["range"]))
    if has_digits(result):
        sentences.append(_BLIND if figures["blind"] else _COUNTED)
    if figures.get("blind") and figures["kind"] == "simulation":
        sentences.append(_SEEDED)
    return " ".join(sentences)
