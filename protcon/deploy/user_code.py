"""The user's code that travels with a deployment: a rule, and a script that prints readings."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from protcon.inputs.stream.reader import FEED_FAILED
from protcon.scenarios.experiment import Experiment
from protcon_core.errors import InputError
from protcon_core.protocols import PROTOCOLS

STREAM, FEED = "stream.sh", "feed.sh"
MOST_FEED_BYTES = 100_000
_STREAM_SCRIPT = f"""\
#!/bin/bash
# Runs a node on the output of {FEED}. The node replaces this shell, so that signals reach it.
rank=${{JOB_COMPLETION_INDEX:-$SLURM_PROCID}}

# If the feed fails, its last line makes the node fail too, so that both are started again.
feed() {{
    /bin/sh "$(dirname "$0")/{FEED}" "$rank" || printf '\\n{FEED_FAILED} with status %s\\n' "$?"
}}
exec "$@" < <(feed)
"""


def rule_files(experiment: Experiment) -> tuple[str, dict[str, bytes]]:
    """The rule's name for `--protocol`, and its file with the neighbours that it has imported.

    A rule from an installed package has no files: each machine must have the package.
    """
    given = experiment.scenario.protocol
    if not experiment.policy.rule:
        return "", {}
    if not isinstance(given, str):
        raise InputError("a rule for other machines must be in a file. Give FILE.py:Class.")
    if not re.fullmatch(r".+\.py(:\w+)?", given, re.DOTALL):
        return _plain(given, r"[\w.:-]+"), {}
    kind = PROTOCOLS[experiment.policy.rule]
    main = Path(given.rpartition(".py")[0] + ".py").expanduser().resolve()
    loaded = (getattr(module, "__file__", None) for module in list(sys.modules.values()))
    beside = {path for file in loaded if file and (path := Path(file)).parent == main.parent}
    files = {_plain(path.name, r"\w[\w.-]*\.py"): path.read_bytes() for path in sorted(beside)}
    title = given.rpartition(".py")[2].lstrip(":") or kind.__name__
    return f"{main.name}:{_plain(title, r'[A-Za-z_0-9]+')}", files


@dataclass(frozen=True)
class Feed:
    """A script that prints an agent's readings, and what the agent asks of them."""

    path: Path
    max_age: float | None = None
    valid: Sequence[tuple[float, float]] = ()

    def files(self) -> dict[str, bytes]:
        path = self.path
        try:
            with path.open("rb") as file:
                script = file.read(MOST_FEED_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read --feed {path}: {error.strerror}.") from error
        if not script.strip() or b"\0" in script or len(script) > MOST_FEED_BYTES:
            raise InputError(f"--feed {path} must be a short shell script that prints readings.")
        script = script.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
        return {STREAM: _STREAM_SCRIPT.encode(), FEED: script}

    def options(self) -> tuple[str, ...]:
        words = [] if self.max_age is None else [f"--max-age={self.max_age!r}"]
        for low, high in self.valid:
            words += ["--valid", repr(low), repr(high)]
        return tuple(words)


def _plain(name: str, pattern: str) -> str:
    """These names enter units, manifests and scripts, none of which may take them for more."""
    if not re.fullmatch(pattern, name, re.ASCII):
        raise InputError(
            f"the rule's name {name!r} cannot go into a launcher's files. "
            "Use only ASCII letters, digits, _ and - in it."
        )
    return name
