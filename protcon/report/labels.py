"""Agents' names and counts of bits, as a figure can show them."""

import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib
from matplotlib.font_manager import get_font

_LONGEST = 16


def bits_in_words(bits: int) -> str:
    return f"{bits} bit{'s' * (bits > 1)}"


def short_names(agents: Sequence[str], shown: Iterable[int]) -> dict[int, str]:
    """Each name itself; or its position, as #3, if it is too long or the font cannot draw it."""
    font = get_font(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))

    def drawable(letter: str) -> bool:
        # Not every matplotlib joins and reverses right-to-left scripts.
        left_to_right = unicodedata.bidirectional(letter) not in ("R", "AL")
        return letter.isprintable() and left_to_right and font.get_char_index(ord(letter)) != 0

    def short(n: int) -> str:
        name = agents[n]
        if not all(map(drawable, name)):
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
