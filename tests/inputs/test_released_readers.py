"""Today's readers beside the last release's, on the generated corpus.

What that release reads rightly is read the same. Any other difference must be one of
`DIFFERENCES`. With `-s`, the test prints how many files it met of each.
"""

import json
import os
import re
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
    reason: str
    traits: set
    """A file must have one of these."""
    changes: set
    """Pairs of the release's verdict and today's."""
    release_says: str = ""
    today_says: str = ""
    """Patterns for each side's notes and error, which show that this is the cause."""

    def explains(self, old, new, case):
        return bool(
            self.traits & case.traits
            and (old.verdict, new.verdict) in self.changes
            and re.search(self.release_says, all_said(old))
            and re.search(self.today_says, all_said(new))
        )


NOW_READ = {(REFUSED, RIGHT), (REFUSED, WARNED)}
NOW_RIGHT = {(WRONG, RIGHT)}
NOW_REFUSED = {(WRONG, REFUSED)}
SHORT_DATES = {"Dec-23", "31/12/75", "12/31/99", "31-Dec-68"}
COUNTERS = {"uptime", "elapsed", "frames"}
DIFFERENCES = (
    Difference(
        "a gap code is warned of",
        "-9999 was a reading like any other. It still is, but a warning now names --gap.",
        {"gap code"},
        {(WRONG, WARNED)},
    ),
    Difference(
        "words for a gap",
        "`unavailable` and `unknown` mean that there is no reading. They were refused.",
        {"gap word"},
        NOW_READ,
        release_says="'(unavailable|unknown)' is not",
    ),
    Difference(
        "several quantities are not one",
        "Temperatures and pressures were played as one series. The refusal names --where.",
        {"several quantities"},
        NOW_REFUSED,
        today_says="--where",
    ),
    Difference(
        "Influx's table is no reading",
        "The number of Influx's table was averaged as a coordinate.",
        {"Influx"},
        NOW_RIGHT,
        release_says="readings in 'table'",
    ),
    Difference(
        "Influx's query range is no time",
        "_start and _stop were joined to each time, so sensors played one after another.",
        {"Influx"},
        NOW_RIGHT,
        release_says="times in '_start'",
    ),
    Difference(
        "a logger's own numbers are left out",
        "Beside a column for every agent, entry_id, battery or rssi was refused as a stranger.",
        {"extra numbers"},
        NOW_READ,
        today_says="left out .*'(entry_id|battery|rssi)'",
    ),
    Difference(
        "serial numbers are no ids",
        "With as many rows as agents, a wide log's serial numbers passed for the agents' ids.",
        {"extra numbers"},
        NOW_RIGHT | NOW_REFUSED,
        release_says=r"one row a reading.*ids in ('entry_id'|'index'|column 1)",
    ),
    Difference(
        "readings are not the time",
        "A temperature titled T was taken for the time.",
        {"readings titled T"},
        NOW_RIGHT | NOW_REFUSED,
        release_says="times in [^;]*'T'",
    ),
    Difference(
        "a counter is no agent",
        "Beside a column for every agent, one titled frame or time was refused as a stranger.",
        COUNTERS,
        NOW_READ,
        today_says="one column an agent; times in",
    ),
    Difference(
        "a counter out of order is asked about",
        "Rows played as they stood, against their millis. The refusal names --time-column.",
        COUNTERS,
        NOW_REFUSED,
        today_says="--time-column",
    ),
    Difference(
        "short dates keep their order",
        "A guess at the century or the day reordered rows that ran one way.",
        {*SHORT_DATES, "past midnight"},
        NOW_RIGHT,
        release_says="put in the order",
    ),
    Difference(
        "shuffled short dates are refused",
        "Dec-23 was sorted as a day of the month. The refusal says to sort the rows.",
        SHORT_DATES,
        NOW_REFUSED,
        today_says="Sort the rows",
    ),
    Difference(
        "repeated times are sorted too",
        "One repeated time made the rows play as they stood, even newest first.",
        {"repeated times"},
        NOW_RIGHT,
        today_says="put in the order",
    ),
    Difference(
        "a row index is not taken for the ids",
        "Before untitled ids and x, y and z, it named the agents. The refusal names --id-column.",
        {"unnamed"},
        NOW_REFUSED,
        today_says="the ids may be in column 1",
    ),
    Difference(
        "a header alone is no events",
        "The header was refused as a faulty event.",
        {"no events"},
        NOW_READ,
    ),
    Difference(
        "a note is no agent",
        "A column of notes was taken for the other end of a link, and the event was refused.",
        {"events with notes"},
        NOW_READ,
    ),
)
"""A difference counts under the first that explains it."""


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
    return next((one.name for one in DIFFERENCES if one.explains(old, new, case)), None)


def all_said(attempt):
    return " ".join([*attempt.reading["notes"], attempt.reading.get("error", "")])


def described(old, new, case):
    options = " ".join(old.arguments[len(case.arguments) :]) or "no option"
    change = f"was {old.verdict.value}, is {new.verdict.value}"
    return f"{sorted(case.traits)} with {options}: {change}. {new.reading.get('error', '')}"
