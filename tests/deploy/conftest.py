import contextlib
import json
import os
import shutil
import signal
import sys
import sysconfig

import pytest
from click.testing import CliRunner

import protcon
from deploy.lab import unavailable
from deploy.lab.network import Network
from deploy.lab.process import Process, wait_until
from protcon.commands.deploy import deploy

# In the order of their ranks. Each would do something in a shell, a unit, YAML or a path.
VALUES = {"$(touch x) %i": 1.0625, "../a: {b} #'\"": 2.03125, "~${HOME}`id`": 8.90625}
MEAN = 4.0
COUNTS, WEIGHTED_MEAN = [1234, 1234, 2468], 5.2265625
RULE = """
import numpy as np
import protcon
from helper import FLOAT


class Plain(protcon.Protocol):
    gain = 0.0

    def encode(self):
        return self.x.astype(FLOAT).tobytes()

    def decode(self, track, payload):
        track.public[:] = np.frombuffer(payload, FLOAT)

    def update(self, pull):
        self.x += self.gain * pull
"""
OPTIONS = {
    "plain": 'values = "values.json"\nbits = 24\n',
    "blind": """
        values = "values.json"
        counts = "counts.json"
        blind = true
        partners = 2
        quorum = 3
        round_timeout = 60
        protocol = "mine/rule.py:Plain"
        settings = {gain = 0.9}
    """,
    "endless": 'mode = "track"\n',
    "track": 'mode = "track"\nticks = 100\nperiod = 0.01\nrange = [0, 10]\n',
    "peers": """
        mode = "gossip"
        values = "values.json"
        settings = {stiffness = 2.5}
        bits = 6
        period = 0.02
        link_rate = "1mbit"
        mtu = 200
        tolerance = 1e-8
    """,
    "fed peers": 'mode = "gossip"\nprotocol = "relay"\nguard = "none"\nperiod = 0.02\n',
}
FEED = "while echo $((4 * $1)); do sleep 0.1; done\r\n"


@pytest.fixture
def invoke():
    """Runs `protcon deploy` in this process, whose signal handlers it would otherwise keep."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield lambda *arguments: CliRunner().invoke(deploy, list(map(str, arguments)))
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def run():
    """Which of `OPTIONS` the scenario has. A test can parametrize it."""
    return "plain"


@pytest.fixture
def scenario(tmp_path, run):
    a, b, c = VALUES
    edges = [{"source": a, "target": b}, {"source": b, "target": c}]
    graph = {"directed": False, "nodes": [{"id": name} for name in VALUES], "edges": edges}
    (tmp_path / "graph.json").write_text(json.dumps(graph))
    (tmp_path / "values.json").write_text(json.dumps(VALUES))
    path = tmp_path / "scenario.toml"
    guard = "" if "peers" in run else 'guard = "curve"\n'
    path.write_text(f'graph = "graph.json"\n{guard}{OPTIONS[run]}')
    (tmp_path / "counts.json").write_text(json.dumps(dict(zip(VALUES, COUNTS, strict=True))))
    (tmp_path / "readings").write_text(FEED)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/rule.py").write_text(RULE)
    (tmp_path / "mine/helper.py").write_text('FLOAT = "<f8"\n')
    yield path
    sys.modules.pop("helper", None)
    sys.path[:] = [place for place in sys.path if place != str(tmp_path / "mine")]


@pytest.fixture
def write(invoke, scenario, tmp_path, run):
    """Writes a launcher's files for the scenario, and returns their folder."""

    def write(kind, *options):
        feed = ["--feed", tmp_path / "readings"] if run in ("track", "fed peers") else []
        done = invoke(kind, scenario, *options, *feed, "--out", tmp_path / kind)
        assert done.exit_code == 0, done.output
        return tmp_path / kind

    return write


@pytest.fixture
def tool():
    """A command's path; the test is skipped without it."""

    def tool(name):
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
        return shutil.which(name, path=path) or pytest.skip(f"{name} is not installed")

    return tool


@pytest.fixture
def network():
    if reason := unavailable():
        pytest.skip(reason)
    with Network(["coordinator", "node0", "node1", "node2"]) as network:
        yield network


@pytest.fixture
def launch(network):
    """Runs {host: (command, environment)} to a successful end, and returns the processes."""
    path = {"PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])}

    def launch(commands):
        with contextlib.ExitStack() as stack:
            processes = [
                stack.enter_context(
                    Process(network.inside(host, *command), network.folder / host, path | variables)
                )
                for host, (command, variables) in commands.items()
            ]

            def over():
                codes = [process.child.poll() for process in processes]
                return any(codes) or None not in codes

            wait_until(over, 120, "the run")
            assert all(p.child.returncode == 0 for p in processes), [p.log() for p in processes]
        return dict(zip(commands, processes, strict=True))

    return launch


@pytest.fixture
def assert_agreed(scenario, run):
    """Checks the nodes' output files, in the order of their ranks."""

    def check(paths):
        nodes = [json.loads(path.read_text().splitlines()[-1]) for path in paths]
        assert [node["id"] for node in nodes] == list(VALUES)
        if run == "track":
            assert [node["estimate"][0] for node in nodes] == pytest.approx([MEAN] * 3, abs=1e-3)
            return
        assert [node["state"] for node in nodes] == protcon.simulate(scenario).states.tolist()
        for node in nodes:
            assert node["status"] == "converged"
            mean = WEIGHTED_MEAN if run == "blind" else MEAN
            assert node["state"] == pytest.approx([mean], abs=1e-3)

    return check
