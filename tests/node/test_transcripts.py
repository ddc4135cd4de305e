"""Plays each file in transcripts/ on the simulated network, with no faults but those that it names.

A line that starts with `>` is a command. The lines under it are all that the processes say or get
in the virtual seconds that follow: `hub` is the coordinator. A `#` starts a comment.

    coordinator OPTION=VALUE...    the scenario; this comes first
    start A B...                   those nodes join
    max-age SECONDS                nodes that start from now on have this --max-age
    give A=VALUE B=VALUE...        their programs call agree, track or mix; VALUE is JSON
    stream A=VALUE...              the same as a bare list of numbers, as from --stream
    withdraw A                     its stream takes its reading back, to give one of another size
    leave A, kill A, kill hub      the coordinator restarts from its journal
    cut A B, mend A B              from now on all is lost from A to B, or no longer
    wait SECONDS                   every other command is followed by one second
    estimates                      what each tracking agent now holds

Commands on one line, with `;` between them, happen at the same moment.
"""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import protcon
from protcon.scenarios.experiment import resolve
from protcon_core.engine.simulated import Faults
from protcon_core.modes.values import AgentValue
from protcon_core.wire.control import Leaf
from protcon_node.setup import NodePolicy, Saving
from tests.node.simulated_run import HUB, Program, SimulatedRun

TRANSCRIPTS = sorted(Path(__file__).with_name("transcripts").glob("*.txt"))


def in_words(numbers, members):
    shown = " ".join(f"{round(number, 3):g}" for number in numbers)
    return f"{shown}, among {' '.join(members)}"


class ScriptedProgram(Program):
    saving = Saving.NOTHING
    told = None
    awaits_step = False

    def first_value(self):
        return None

    def give(self, value):
        self.awaits_step = True
        super().give(value)

    def on_snapshot(self, snapshot):
        answer = snapshot.answer
        if snapshot.has_stepped and self.awaits_step:
            self.awaits_step = False
            self.run.on_note(
                self.agent, f"steps to {in_words(snapshot.estimate, snapshot.members)}"
            )
        elif answer and answer is not self.told:
            self.told = answer
            words = f"gets {in_words(answer.state, answer.members)} in round {snapshot.round}"
            words += f", having missed {snapshot.missed}" if snapshot.missed else ""
            self.run.on_note(self.agent, f"is refused: {answer.reason}" if answer.reason else words)

    def on_failure(self, error):
        self.run.on_note(self.agent, f"fails: {error}")
        self.leave(f"it raised {type(error).__name__}")


class ScriptedRun(SimulatedRun):
    program = ScriptedProgram

    def __init__(self, *options):
        experiment = resolve(protcon.Scenario(**dict(option.split("=") for option in options)))
        super().__init__(experiment.plan, (), Faults(), 0, experiment.policy)

    def on_note(self, who, text):
        # Nodes repeat the coordinator's waits, and which port a node has is of no interest.
        if who == HUB or not text.startswith("waiting for"):
            self.said.append(f"{who}: {re.sub(r'127.0.0.1:[0-9]+', 'its address', text)}")

    def obey(self, verb, *words):
        match verb, words:
            case "start", agents:
                for agent in agents:
                    self.start_node(agent)
            case "give" | "stream", pairs:
                for agent, text in (pair.split("=") for pair in pairs):
                    numbers = np.array(json.loads(text), float)
                    form = (Leaf("", numbers.shape),) if verb == "give" else ()
                    self.nodes[agent].give(AgentValue(numbers.ravel(), form))
            case "max-age", [seconds]:
                self.node_policy = NodePolicy(max_age=float(seconds))
            case "withdraw", [agent]:
                self.nodes[agent].engine.withdraw(self.now)
            case "leave", [agent]:
                self.nodes[agent].leave()
            case "kill", ["hub"]:
                self.kill(self.hub)
                self.start_hub(self.hub.saved)
            case "kill", [agent]:
                self.kill(self.nodes[agent].process)
            case "cut", [sender, receiver]:
                self.cut.add((sender, receiver))
            case "mend", [sender, receiver]:
                self.cut.remove((sender, receiver))
            case "wait", [seconds]:
                self.run(lambda: False, float(seconds) - 1)
            case "estimates", []:
                for agent, node in self.nodes.items():
                    self._show_estimate(agent, node)
            case _:
                raise ValueError(f"unknown command {verb} {words}")

    def _show_estimate(self, agent, node):
        snapshot = node.engine.snapshot()
        if node.is_present and snapshot.estimate is None:
            self.on_note(agent, "has no mean")
        elif node.is_present:
            mark = ", stale" if snapshot.as_of(self.now, None, None).stale else ""
            self.on_note(agent, f"holds {in_words(snapshot.estimate, snapshot.members)}{mark}")


def played(transcript):
    """Its commands, each with what follows it. Each process's lines stand together."""
    first, *commands = (line for line in transcript if line.startswith(">"))
    run = ScriptedRun(*first.removeprefix("> coordinator").split())
    yield first
    for line in commands:
        for command in line.removeprefix(">").split(";"):
            run.obey(*command.split())
        run.run(lambda: False, 1.0)
        yield line
        yield from sorted(run.said, key=lambda said: (said[:3] != HUB, said.partition(":")[0]))
        run.said.clear()


@pytest.mark.parametrize("path", TRANSCRIPTS, ids=lambda path: path.stem)
def test_the_engines_say_what_the_transcript_does(path):
    lines = [line.partition("#")[0].strip() for line in path.read_text().splitlines()]
    expected = [line for line in lines if line]
    assert list(played(expected)) == expected
