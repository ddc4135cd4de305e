"""Takes advice out of a message and follows it, as a user at a terminal would."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from protcon.commands.main import main
from protcon.inputs.stream.reader import SkippedLine, StreamReader, StreamReading
from protcon.inputs.stream.value import parse_value
from protcon.reading_limits import ValidRange
from protcon.scenarios.setting import hints_of
from protcon_core.errors import InputError
from tests.inputs import reading

OPTION = re.compile(r"--[a-z][a-z-]*[a-z]")
SHELL_WORD = re.compile(r"(?:'[^']*'|[^\s'])+")
INPUT = Path("input")


@dataclass(frozen=True)
class Advice:
    command: str
    """Its file is called `input`."""
    content: str | bytes
    start: str
    """How the advice starts in the message. The option's values are read on from there."""
    right: dict
    """What is then found."""
    fill: str | None = None
    """The option's value, where the message leaves it to the user. Empty to add no option."""
    without: str = ""
    """The part of the command that the advice says to take away."""
    edited: str | None = None
    """The file afterwards, where the advice is to change it and to add no option."""

    @property
    def option(self):
        return OPTION.search(self.start)[0]

    def first_try(self):
        is_text = isinstance(self.content, str)
        INPUT.write_bytes(self.content.encode() if is_text else self.content)
        return run(shlex.split(self.command))

    def follow(self, message):
        assert self.start in message, message
        assert self.without in self.command
        kept = shlex.split(self.command.replace(self.without, ""))
        if self.edited is not None:
            INPUT.write_text(self.edited, "utf-8")
            return run(kept)
        if self.fill == "":
            return run(kept)
        if self.fill is not None:
            return run([*kept, self.option, *shlex.split(self.fill)])
        advice = message[message.index(self.start) :]
        return run([*kept, *options_at_start_of(advice[advice.index(self.option) :])])


def options_at_start_of(text):
    """`--layout columns --no-ids. Or…` gives the first three words, without the full stop."""
    words = SHELL_WORD.findall(text)
    taken = []
    while words and OPTION.match(words[0]):
        length = 1 + values_taken_by(OPTION.match(words[0])[0])
        taken += words[:length]
        words = words[length:]
    return shlex.split(" ".join(taken).rstrip(".,;"))


def values_taken_by(flag):
    options = main.get_command(None, "simulate").params
    (option,) = (one for one in options if flag in (*one.opts, *one.secondary_opts))
    return 0 if option.is_flag else option.nargs


def run(arguments):
    """A reading as `reading.read` gives it, also of a node's `--stream` and `--value`."""
    if "--stream" in arguments:
        return read_stream([word for word in arguments if word != "--stream"])
    if "--value" in arguments:
        at = arguments.index("--value")
        return read_typed_value(arguments[at + 1], arguments[:at] + arguments[at + 2 :])
    return reading.read(arguments)


def read_stream(arguments):
    """For the agent `a`, in a run of one number an agent."""
    notes = []
    readings = []
    hints = hints_of(reading.scenario_of(arguments))
    reader = StreamReader(hints, "a", ValidRange(None), 1, notes.append)
    try:
        for number, line in enumerate(INPUT.read_text("utf-8").splitlines(), 1):
            outcome = reader.read(number, line)
            if isinstance(outcome, StreamReading):
                readings += outcome.numbers.tolist()
            if isinstance(outcome, SkippedLine):
                notes.append(outcome.why)
    except InputError as error:
        return {"notes": notes, "error": str(error)}
    return {"notes": notes, "found": {"readings": readings}}


def read_typed_value(text, arguments):
    try:
        value = parse_value(text, hints_of(reading.scenario_of(arguments)))
    except InputError as error:
        return {"notes": [], "error": str(error)}
    return {"notes": [], "found": {"value": value.tolist()}}
