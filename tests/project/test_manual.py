"""The manual's commands run, and its links and option tables hold."""

import os
import re
import signal
import socket
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import protcon

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def shell(script, folder):
    """Its output, once every command has succeeded, in the background too."""
    script = script.replace(" &\n", " & jobs+=($!)\n") + 'for j in "${jobs[@]}"; do wait $j; done'
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with subprocess.Popen(
        ["bash", "-ec", script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as child:
        try:
            printed = child.communicate(timeout=150)[0]
        finally:
            if child.returncode is None:
                os.killpg(child.pid, signal.SIGKILL)
    assert child.returncode == 0
    return " ".join(printed.split())


def test_the_readmes_commands_run(tmp_path):
    first, _, by_hand = blocks("README.md", "sh")
    # test_install.py covers this line.
    printed = shell(first.removeprefix("pip install .\n"), tmp_path)
    assert "25 agents agreed" in printed and "Eavesdroppers" in printed

    with socket.create_server(("127.0.0.1", 0)) as sock:
        address = f"127.0.0.1:{sock.getsockname()[1]}"
    by_hand = by_hand.replace("protcon-coordinator ", f"protcon-coordinator --listen {address} ")
    printed = shell(by_hand.replace("127.0.0.1:5570", address), tmp_path)
    agreed = [float(value) for value in re.findall(r"agent \d agreed on (\S+)", printed)]
    assert agreed == pytest.approx([40] * 3, abs=0.05)
    assert list(tmp_path.glob("*.capture"))


def on_a_free_port(script):
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        return script.replace("127.0.0.1:5580", f"127.0.0.1:{sock.getsockname()[1]}")


def test_the_readmes_peers_reach_their_mean(tmp_path):
    script = on_a_free_port(blocks("README.md", "sh")[1]).replace('"$@"', '--period 0.02 "$@"')
    printed = [float(number) for number in shell(script, tmp_path).split()]
    assert {12, 30, 78} <= set(printed)
    assert sum(number == pytest.approx(40, abs=1e-6) for number in printed) >= 3


def test_the_peers_pages_program_and_commands_run(tmp_path):
    (tmp_path / "example.py").write_text(on_a_free_port(blocks("docs/peers.md", "python")[0]))
    printed = re.findall(r"[\d.]+", shell("python example.py\n", tmp_path))
    assert list(map(float, printed)) == pytest.approx([8, 1.5, 0.5], abs=1e-6)
    # The first block sends multicast, which tests/lab covers in namespaces.
    printed = shell(blocks("docs/peers.md", "sh")[1], tmp_path)
    assert "20 peers agreed" in printed and "6 peers agreed" in printed
    assert list(tmp_path.glob("lossy/**/*.html")) and list(tmp_path.glob("rules/*.csv"))


def test_the_tutorials_commands_run_and_say_what_it_says(tmp_path):
    mean, series, hidden, rule = (shell(b, tmp_path) for b in blocks("docs/tutorial.md", "sh"))
    assert "4 agents agreed on 25 " in mean and "Eavesdroppers" in mean
    assert list(tmp_path.glob("first/**/*.html"))
    assert "True average 30, of the latest readings" in series
    assert re.search("worked out the values of bob, cy, di.*worked out no other", hidden)
    assert "True average 25;" in rule and list(tmp_path.glob("rules/*.csv"))


@pytest.mark.parametrize(
    ("page", "block", "expected"),
    [("README.md", 0, [4]), ("docs/api.md", 0, [6]), ("docs/api.md", 2, [1, 10] * 3)],
)
def test_the_manuals_programs_run(tmp_path, page, block, expected):
    (tmp_path / "example.py").write_text(blocks(page, "python")[block])
    printed = re.findall(r"[\d.]+(?:e[+-]\d+)?", shell("python example.py\n", tmp_path))
    assert list(map(float, printed[: len(expected)])) == pytest.approx(expected, abs=1e-5)


def test_the_scenario_pages_example_runs_and_its_tables_name_every_option(tmp_path):
    (tmp_path / "example.toml").write_text(blocks("docs/scenarios.md", "toml")[0])
    assert protcon.simulate(tmp_path / "example.toml", guard="mask").status == "converged"
    page = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8")
    named = set(re.findall(r"(?:--|key `)([a-z-]+)", page))
    assert {field.name.replace("_", "-") for field in fields(protcon.Scenario)} <= named


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!http)([\w./-]*)(?:#([^)]+))?\)", page.read_text("utf-8")
    ):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_streams_pages_command_prints_what_it_says(tmp_path):
    assert shell(blocks("docs/streams.md", "sh")[0], tmp_path) == "21.5 21.75"
