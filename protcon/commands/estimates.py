"""What `run` and `peer` share on the way out: a line on stdout for each estimate."""

import contextlib
import os
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from protcon.commands.common import say, show
from protcon.logs import timestamp
from protcon.records.json_form import FORMAT, finite
from protcon_core.arrays import Floats
from protcon_node.freshness import Ageing

FIXED_SECONDS = 1.0
"""How often a process with a fixed reading prints its estimate."""


class EstimatePrinter:
    def __init__(self, agent: str | None, as_json: bool) -> None:
        self._agent = agent
        self._as_json = as_json
        self._was_stale = False

    def print(
        self, estimate: Floats, ageing: Ageing, line: int | None, more: Mapping[str, Any]
    ) -> None:
        self.watch(ageing)
        summary = {
            "format": FORMAT,
            "id": self._agent,
            "time": timestamp(),
            "line": line,
            "estimate": [finite(number) for number in estimate.ravel().tolist()],
            "stale": ageing.stale,
            "age": round(ageing.age, 3),
            **more,
        }
        words = ",".join(f"{number:.12g}" for number in estimate)
        mark = f" # stale for {ageing.age:.1f} s" if ageing.stale else ""
        show(summary, words + mark, self._as_json)

    def watch(self, ageing: Ageing) -> None:
        """A slow logger gets few lines, so the log says at once when the estimate goes stale."""
        if ageing.stale and not self._was_stale:
            say("warning: the estimate is stale: it has stopped following the others.")
        elif self._was_stale and not ageing.stale:
            say("the estimate is live again")
        self._was_stale = ageing.stale


@contextlib.contextmanager
def until_stopped() -> Iterator[None]:
    """A signal is a clean end, and so is a reader of the estimates who has had enough."""
    try:
        yield
    except KeyboardInterrupt:
        pass
    except BrokenPipeError:
        # Python would flush to that pipe again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
