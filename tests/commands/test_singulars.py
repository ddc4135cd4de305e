"""One of anything is not a plural."""

import html
import re
from pathlib import Path

import pytest

from protcon.commands.display import in_words
from protcon.progress import Progress
from protcon.summaries import cost_rows, headline
from protcon_core.words import counted
from protcon_eavesdropper.listening.recorder import Tally
from protcon_eavesdropper.output.display import status

ONE_AS_A_PLURAL = r"(?<![\d.,-])1 (?:\w+-way |key |more )?(?:agent|tick|link|bit|frame|number)s\b"


def test_a_noun_agrees_with_its_number():
    assert [counted(n, "agent") for n in (0, 1, 2000)] == ["0 agents", "1 agent", "2,000 agents"]
    assert [counted(n, "search", "searches") for n in (1, 2)] == ["1 search", "2 searches"]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"status": "converged"}, "1 agent agreed after 1 tick (2 s)."),
        ({"status": "finished"}, "1 agent ran 1 tick (2 s)."),
        (
            {"status": "finished", "steps": 1},
            "1 agent tracked a series of 1 step for 1 tick (2 s).",
        ),
        ({"status": "failed"}, "The run failed after 1 tick (2 s)."),
    ],
)
def test_headlines(more, words):
    assert headline({"ticks": 1, "seconds": 2.0} | more, 1, None) == words


def test_costs():
    sent = {"payload": 1, "frames": 9, "wire": 99}
    figures = {"bytes": sent, "protocol": "bicc", "bits": 1, "saturations": 1, "lost": []}
    rows = dict(cost_rows(figures))
    assert rows["Sent"].startswith("1 bit a number each tick")
    assert rows["Saturated"] == "1 number overflowed the quantizer"


@pytest.mark.parametrize(
    ("joined", "agents", "words"),
    [(1, 1, "1 of 1 agent has"), (1, 3, "1 of 3 agents has"), (2, 3, "2 of 3 agents have")],
)
def test_those_who_have_joined(joined, agents, words):
    assert in_words(Progress(agents, joined, False, 0, 0, None)) == f"{words} joined"


def test_an_eavesdroppers_first_frame():
    tally = Tally(seen={"a": 1}, caught={"a": 1})
    assert status(tally, "") == "caught 1 of 1 frame from 1 agent"


def test_a_plan_with_one_link(protcon_text):
    assert "on 2 agents and 1 two-way link " in protcon_text("plan", "--graph", "path:2")


def test_the_smallest_run_and_its_report(protcon_text):
    options = "--graph path:2 --protocol adaptive --bits 1 --ticks 1 --intercept 1 --out out"
    told = protcon_text("simulate", *options.split())
    assert "2 agents ran 1 tick " in told
    protcon_text("report", "out")
    page = html.unescape(Path("out/report/index.html").read_text())
    assert "2 agents ran 1 tick " in page
    assert re.findall(ONE_AS_A_PLURAL, told + page) == []
