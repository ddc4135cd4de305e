"""Bad input is refused before any process starts, with the cause."""

from pathlib import Path

import pytest

VALUES = "--graph ring:3 --values file"


def test_a_refusal_comes_with_how_the_files_were_read(refusal):
    Path("file").write_text("id,east,north,height\na,0,0,95\nb,0,2,20\n")
    said = refusal("--positions", "file", "--radius", "3")
    assert said.index("coordinates in 'east', 'north', 'height'") < said.index("not connected")


@pytest.mark.parametrize(
    ("options", "content", "cause"),
    [
        ("--graph file", "0 1\n1 2\n3 4\n", "agents 3, 4 are cut off"),
        ("--graph file --directed", "a b\nb a\nb c\n", "not strongly connected: agent c is cut"),
        ("--graph file", "", "file"),
        ("--matrix file", "0 1 0\n0 0 1\n1 0 0\n", "periodic"),
        ("--matrix file", "0.5 0.6\n0.5 0.5\n", "(agent 0) sums to 1.1"),
        ("--matrix file", "1.5 -0.5\n0.5 0.5\n", "has -0.5"),
        ("--positions file --radius 1", "a 0 0\nb 0 1\nc 3 5\n", "use --radius 5 or more"),
        (VALUES, "id,x\n0,4\n1,nan\n2,5\n", "line 3, agent 1: 'nan' is not a finite number"),
        (VALUES, "id,x\n0,4\n1,5.5\n", "no value for 1 agent: 2"),
        (VALUES, "id,x\n0,4.5\n1,5\n2,5\n9,5\n", "'9' is not an agent"),
        (VALUES, "0 4.5 5\n1 5.5\n2 5 5\n", "line 2, agent 1: the row has 2 cells"),
        (f"{VALUES} --range 4 6", "id,x\n0,4\n1,50\n2,5\n", "agent 1 has the value 50, outside"),
        (f"{VALUES} --dim 2", "id,x\n0,4\n1,5\n2,5\n", "--dim is 2"),
    ],
)
def test_a_bad_file_is_refused(refusal, options, content, cause):
    Path("file").write_text(content)
    assert cause in refusal(*options.split())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--bits 11", "11 bits are too few for this network: it needs 12 (25 agents, rate 0.9921)"),
        ("--bits 33", "from 1 to 32"),
        ("--budget 300 --overhead 4", "Use --budget 400"),
        ("--bits 12 --budget 400", "cannot go together"),
        ("--graph ring:4 --matrix file", "cannot go together"),
        ("--graph absent.csv", "absent.csv does not exist"),
        ("--graph rng:5", "no known kind"),
        ("--graph ring:1", "at least 2 agents"),
        ("absent.toml", "absent.toml does not exist"),
        ("--protocol bic", "one of classic, icc, bicc, adaptive"),
        ("--range 6 4", "the lower first"),
        ("--tolerance nan", "--tolerance is 'nan'"),
        ("--link-rate 10mbps", "such as 9.6kbit"),
        ("--intercept 1.5", "1.5"),
        ("--intercept 0.5,99=0.9", "names 99"),
        ("--radius 3", "--positions and --radius go together"),
        ("--guard mask --mask-gamma 0.99999", "use --guard curve"),
    ],
)
def test_a_bad_option_is_refused(refusal, options, cause):
    assert cause in refusal(*options.split())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--graph ring:1000000000", "at most 100,000"),
        ("--graph complete:5000", "1,000,000"),
        ("--dim 20000000", "10,000,000"),
        ("--graph ring:600", "Use `protcon simulate`"),
        ("--graph complete:200", "Use `protcon simulate`"),
        ("--graph ring:3 --protocol icc --dim 10000000 --window 64", "Use --window 13 or less"),
        ("--ticks 1000000000", "Give --ticks, or --intercept 0"),
    ],
)
def test_input_past_a_limit_is_refused(refusal, options, cause):
    assert cause in refusal(*options.split())


def test_a_files_text_cannot_drive_the_terminal(refusal):
    Path("values.csv").write_text("id,x\n0,4\n1,\x1b[2J\n2,5\n")
    assert "\x1b" not in refusal("--graph", "ring:3", "--values", "values.csv")
