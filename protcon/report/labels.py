"""Agents' names, coordinates' titles and counts of bits, as a figure can show them."""

import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib
from matplotlib.font_manager import get_font

from protcon.records.result import Result

_LONGEST, _LONGEST_TITLE = 16, 28


def all_agents(count: int) -> str:
    return "the one agent" if count == 1 else f"all {count:,} agents"


def short_names(agents: Sequence[str], shown: Iterable[int]) -> dict[int, str]:
    """Each name itself; or its position, as #3, if it is too long or the font cannot draw it."""

    def short(n: int) -> str:
        name = agents[n]
        if not _drawable(name):
            return f"#{n}"
        # A real name that starts with # could be taken for another agent's position.
        if len(name) > _LONGEST or name.startswith("#"):
            return f"#{n} {name[:8]}{'…' if name[8:] else ''}"
        return name

    return {n: short(n) for n in shown}


def full_names(agents: Sequence[str], short: dict[int, str]) -> str:
    """A sentence for the caption, which spells out the names that the figure could not."""
    # The isolates keep a right-to-left name from reordering the sentence around it.
    told = [f"#{n} is “\u2068{agents[n]}\u2069”" for n in short if short[n] != agents[n]]
    return f" In the figure, {', '.join(told)}." if told else ""


def coordinate_label(result: Result, coordinate: int) -> tuple[str, str]:
    """What a figure calls a coordinate, and a sentence for the caption if that is not its title.

    The only coordinate of values without a title needs no name.
    """
    title = result.titles[coordinate] if result.titles else ""
    number = f"coordinate {coordinate}" if result.initial.shape[1] > 1 else ""
    if not title.strip():
        return number, ""
    spelt = f" The figure shows “\u2068{title}\u2069”."
    if not _drawable(title):
        return number, spelt
    return (title, "") if len(title) <= _LONGEST_TITLE else (f"{title[:_LONGEST_TITLE]}…", spelt)


def _drawable(text: str) -> bool:
    font = get_font(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))
    # Not every matplotlib joins and reverses right-to-left scripts.
    return all(
        letter.isprintable()
        and unicodedata.bidirectional(letter) not in ("R", "AL")
        and font.get_char_index(ord(letter)) != 0
        for letter in text
    )
