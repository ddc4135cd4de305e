"""A user who knows what their file holds, and gives an option only when protcon names it."""

import re
from enum import Enum
from typing import NamedTuple

CHOICES = {"--layout": ("rows", "columns"), "--decimal": ("point", "comma")}


class Verdict(Enum):
    RIGHT = "read rightly"
    WARNED = "read wrongly, with a warning that names the way out"
    REFUSED = "refused"
    WRONG = "read wrongly"


class Attempt(NamedTuple):
    arguments: list
    reading: dict
    verdict: Verdict


def attempts(case, read):
    """Every try, until the file is read rightly or protcon names nothing that is left to give."""
    arguments = case.arguments
    given = []
    while True:
        attempt = attempt_with(arguments, case, read)
        yield attempt
        asked = [answer for answer in answers_to(advice_in(attempt), case) if answer not in given]
        if not asked:
            return
        given += asked
        arguments = [*arguments, *(word for answer in asked for word in answer)]


def attempt_with(arguments, case, read):
    reading = read(arguments)
    return Attempt(arguments, reading, verdict_on(reading, case))


def verdict_on(reading, case):
    if "error" in reading:
        return Verdict.REFUSED
    if case.truth.matches(reading["found"]):
        return Verdict.RIGHT
    if warnings_of_gap_code(reading, case):
        return Verdict.WARNED
    return Verdict.WRONG


def warnings_of_gap_code(reading, case):
    """A code such as -9999 could be a reading, so it alone may be read as one, with a warning."""
    codes = [answer[1] for answer in case.answers if answer[0] == "--gap"]
    return [note for note in reading["notes"] if any(f"--gap {code}" in note for code in codes)]


def advice_in(attempt):
    if attempt.verdict is Verdict.REFUSED:
        return attempt.reading["error"]
    if attempt.verdict is Verdict.WARNED:
        return " ".join(note for note in attempt.reading["notes"] if "--gap" in note)
    return ""


def answers_to(advice, case):
    answers = [answer for answer in case.answers if is_named(answer, advice)]
    if case.sorted_copy and "sort the rows" in advice.lower():
        answers.append(case.sorted_copy)
    return answers


def is_named(answer, advice):
    """Advice to use `--layout rows` is of no help to someone whose agents are in columns."""
    option = answer[0]
    if not re.search(rf"{option}(?![\w-])", advice):
        return False
    offered = [choice for choice in CHOICES.get(option, ()) if f"{option} {choice}" in advice]
    return not offered or answer[1] in offered
