"""Trajectories as CSV: a row for each tick and coordinate, and a column for each agent."""

import csv
import math
import re
from pathlib import Path

from protcon.records.result import Result

MOST_NUMBERS = 4_000_000
"""About 75 MB and a few seconds. Beyond it, ticks are skipped unless the user asks for all."""
_SPLIT_FORMULA = re.compile(r"""([;\t\r\n][\s"]*)(?=[=+\-@])""")


def stride_for(result: Result) -> int:
    """Keep every this-many recorded ticks to stay near `MOST_NUMBERS`."""
    return max(1, math.ceil(result.trajectory.size / MOST_NUMBERS))


def heading(agent: str) -> str:
    """A cell that no spreadsheet takes for a formula, a number or a date.

    The word in front sees to that, except in a spreadsheet that splits cells at semicolons or
    tabs; so whatever would start a formula after one of those gets an apostrophe.
    """
    return "agent " + _SPLIT_FORMULA.sub(r"\1'", agent)


def write_csv(path: Path, result: Result, stride: int) -> None:
    """Floats are written so that they read back to the bit; a tick not run is an empty cell."""
    header = ["tick", "coordinate", *map(heading, result.agents)]
    count = len(result.trajectory_ticks)
    rows = sorted({*range(0, count, stride), count - 1}) if count else []
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    encoding = "ascii" if all(map(str.isascii, header)) else "utf-8-sig"
    with path.open("x", encoding=encoding, errors="backslashreplace", newline="") as file:
        csv.writer(file).writerow(header)
        for row in rows:
            tick = result.trajectory_ticks[row]
            for coordinate, states in enumerate(result.trajectory[row].T.tolist()):
                cells = ",".join(map(repr, states)).replace("nan", "")
                file.write(f"{tick},{coordinate},{cells}\r\n")
