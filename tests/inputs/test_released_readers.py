"""Today's readers beside the last release's, on the generated corpus.

What that release reads rightly is read the same. Any other difference must be one of
`DIFFERENCES`. With `-s`, the test prints how many files it met of each.
"""

import json
import os
import subprocess
import sys
from collections import Counter
from typing import NamedTuple

import pytest

from bench.history import LAST_RELEASE
from tests.inputs import reading, user
from tests.inputs.user import Verdict
from tests.inputs.writers.corpus import WRITERS, report, seeds, write_case
from tests.system.processes import released_code

REFUSED, RIGHT, WARNED, WRONG = Verdict.REFUSED, Verdict.RIGHT, Verdict.WARNED, Verdict.WRONG
NEW_OPTIONS = {
    *("--time-column", "--count-column", "--where"),
    *("--gap", "--skip-blank", "--skip-unknown"),
}
SEEDS = seeds(usual=50)
SAME = "the same"


class Difference(NamedTuple):
    name: str
    traits: set
    """A file must have one of these."""
    changes: set
    """Pairs of the release's verdict and today's."""
    reason: str


NOW_READ = {(REFUSED, RIGHT)}
NO_LONGER_MISREAD = {(WRONG, RIGHT), (WRONG, REFUSED)}
DIFFERENCES = (
    Difference(
        "a gap code is warned of",
        {"gap code"},
        {(WRONG, WARNED), (REFUSED, WARNED)},
        "-9999 was a reading like any other. It still is, but a warning now names --gap.",
    ),
    Difference(
        "several quantities are not one",
        {"several quantities"},
        {(WRONG, REFUSED)},
        "Temperatures and pressures were played as one series. --where now chooses.",
    ),
    Difference(
        "Influx's own columns are left out",
        {"Influx"},
        NOW_READ | NO_LONGER_MISREAD,
        "The number of Influx's table was averaged as a coordinate.",
    ),
    Difference(
        "words for a gap",
        {"gap word"},
        NOW_READ,
        "`unavailable` and `unknown` mean that there is no reading.",
    ),
    Difference(
        "readings are not the time",
        {"readings titled T"},
        NOW_READ | NO_LONGER_MISREAD,
        "A temperature titled T was taken for the time.",
    ),
    Difference(
        "extra numbers are left out",
        {"extra numbers"},
        NOW_READ | NO_LONGER_MISREAD,
        "Entry ids, batteries and signal strengths were taken for agents or their ids.",
    ),
    Difference(
        "a short date keeps the rows' order",
        {"Dec-23", "31/12/75", "12/31/99", "31-Dec-68", "past midnight"},
        NOW_READ | NO_LONGER_MISREAD,
        "A guess at the century or the day reordered the rows.",
    ),
    Difference(
        "repeated times are sorted too",
        {"repeated times"},
        NOW_READ | NO_LONGER_MISREAD,
        "One repeated time made the rows play as they stood, even newest first.",
    ),
    Difference(
        "a counter is the time",
        {"uptime", "elapsed", "frames"},
        NOW_READ | NO_LONGER_MISREAD,
        "A column such as millis was averaged or passed over. It is now the time, or asked about.",
    ),
    Difference(
        "a header alone is no events",
        {"no events"},
        NOW_READ,
        "The header was taken for an event.",
    ),
)
"""A file with several of these traits counts under the first that fits."""


@pytest.fixture(scope="module")
def read_as_released(tmp_path_factory):
    released = released_code(LAST_RELEASE, tmp_path_factory)
    with subprocess.Popen(
        [sys.executable, "-P", reading.__file__],
        env=os.environ | released,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def read(arguments):
            print(json.dumps(arguments), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        its_folder = released["PYTHONPATH"].split(os.pathsep)[0]
        assert json.loads(process.stdout.readline()).startswith(its_folder)
        yield read


@pytest.mark.parametrize("kind", WRITERS)
def test_what_the_release_read_rightly_is_read_the_same(kind, read_as_released, tmp_path):
    tally = Counter()
    faults = {}
    for seed in SEEDS:
        case = write_case(kind, seed, tmp_path)
        names = set()
        for old in attempts_to_compare(case, read_as_released):
            new = user.attempt_with(old.arguments, case, reading.read)
            name = name_of_difference(old, new, case)
            if name is None:
                faults[seed] = described(old, new, case)
            names.add(name)
        tally.update(names - {SAME} or names)
    print(f"\n{kind}: {len(SEEDS)} files: {dict(tally)}")
    assert not faults, report(kind, faults)


def attempts_to_compare(case, read):
    """Those of a user who follows advice, and that of one who gives every option at once."""
    yield from user.attempts(case, read)
    known = [answer for answer in case.answers if answer[0] not in NEW_OPTIONS]
    everything = [word for answer in known for word in answer]
    yield user.attempt_with([*case.arguments, *everything], case, read)


def name_of_difference(old, new, case):
    """None if the difference is a fault, or of no known kind."""
    # As text, NaN equals NaN.
    is_found_alike = json.dumps(old.reading.get("found")) == json.dumps(new.reading.get("found"))
    if is_found_alike and old.verdict is new.verdict:
        return SAME
    if old.verdict is RIGHT:
        return None
    for difference in DIFFERENCES:
        if difference.traits & case.traits and (old.verdict, new.verdict) in difference.changes:
            return difference.name
    return None


def described(old, new, case):
    options = " ".join(old.arguments[len(case.arguments) :]) or "no option"
    change = f"was {old.verdict.value}, is {new.verdict.value}"
    return f"{sorted(case.traits)} with {options}: {change}. {new.reading.get('error', '')}"
