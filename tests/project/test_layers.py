"""The rules of docs/architecture.md that a program can check."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

import click
import pytest

from protcon.commands import coordinator, eavesdropper, main, node
from protcon_coordinator import engine as coordinator_engine
from protcon_core import parameters
from protcon_core.modes import mode_named
from protcon_node import engine as node_engine
from protcon_node.peer import engine as peer_engine

ROOT = Path(__file__).parents[2]
ROLES = {"protcon_node", "protcon_coordinator", "protcon_eavesdropper"}


def imported(pattern):
    files = list(ROOT.glob(pattern))
    assert files
    for file in files:
        for item in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(item, ast.Import):
                yield from (alias.name.split(".")[0] for alias in item.names)
            elif isinstance(item, ast.ImportFrom):
                yield item.module.split(".")[0]


@pytest.mark.parametrize("package", ["protcon_core", *sorted(ROLES)])
def test_imports_point_down(package):
    assert not set(imported(f"*/{package}/**/*.py")) & ({"protcon", *ROLES} - {package})


def test_the_package_needs_nothing_that_stays_in_the_checkout():
    assert not set(imported("protcon/**/*.py")) & {"deploy", "bench", "tests"}


@pytest.mark.parametrize(
    "files",
    [
        "protocols/*.py",
        "participant/*.py",
        "lockstep.py",
        "modes/*.py",
        "engine/simulated.py",
        "gossip/*.py",
    ],
)
def test_protocols_touch_no_socket_clock_or_file(files):
    forbidden = {"zmq", "socket", "time", "os", "pathlib", "io", "asyncio", "threading"}
    assert not set(imported(f"core/protcon_core/{files}")) & forbidden


@pytest.mark.parametrize(
    ("package", "with_io"),
    [
        ("node/protcon_node", {"checkpoint", "discovery", "handle", "node", "sockets"}),
        ("node/protcon_node/peer", {"handle"}),
        ("coordinator/protcon_coordinator", {"journal", "server"}),
    ],
)
def test_engines_touch_no_socket_clock_file_or_thread(package, with_io):
    forbidden = {"zmq", "socket", "time", "os", "pathlib", "io", "asyncio", "threading"}
    files = (ROOT / package).glob("*.py")
    assert {f.stem for f in files if forbidden & set(imported(f"{package}/{f.name}"))} == with_io


def sources():
    return [*ROOT.glob("protcon/**/*.py"), *ROOT.glob("[!.]*/protcon_*/**/*.py")]


def test_no_two_classes_share_a_name():
    texts = (file.read_text("utf-8") for file in sources())
    names = Counter(name for text in texts for name in re.findall(r"(?m)^class (\w+)", text))
    assert len(names) > 200 and [name for name, uses in names.items() if uses > 1] == []


def test_one_file_tells_releases_apart():
    asks = re.compile(r"\.level *[<>=]=? *(\d|CURRENT)|\bFIRST_RELEASE\b|(?<!def )as_released\(")
    found = [file.name for file in sources() if asks.search(file.read_text("utf-8"))]
    assert found == ["compatibility.py"]


def test_planning_has_no_circle_of_imports():
    files = (ROOT / "core/protcon_core/planning").glob("*.py")
    needs = {
        f.stem: re.findall(r"protcon_core\.planning\.(\w+)", f.read_text("utf-8")) for f in files
    }
    order = list(graphlib.TopologicalSorter(needs).static_order())
    assert order.index("accuracy") < order.index("plan")


def test_every_mode_on_the_wire_has_its_class():
    assert tuple(mode_named(name).name for name in parameters.MODES) == parameters.MODES


@pytest.mark.parametrize(
    ("number", "engine"), list(enumerate([node_engine, coordinator_engine, peer_engine]))
)
def test_the_pictures_show_every_state_and_only_real_transitions(number, engine):
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    picture = re.findall(r"(?s)stateDiagram-v2(.*?)```", page)[number]
    arrows = set(re.findall(r"([A-Z]+) --> ([A-Z]+)", picture))
    table = engine.TRANSITIONS
    assert arrows <= {(old.name, new.name) for old in table for new in (old, *table[old])}
    assert {name for arrow in arrows for name in arrow} == {state.name for state in table}


@pytest.mark.parametrize("module", [main, node, coordinator, eavesdropper])
def test_every_command_and_option_has_help(module):
    for command in (module.main, *getattr(module.main, "commands", {}).values()):
        assert command.help
        options = [one for one in command.params if isinstance(one, click.Option)]
        assert [option.name for option in options if not option.help] == []
