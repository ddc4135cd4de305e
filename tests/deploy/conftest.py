import contextlib
import json
import os
import shutil
import signal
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


@pytest.fixture
def invoke():
    """Runs `protcon deploy` in this process, whose signal handlers it would otherwise keep."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield lambda *arguments: CliRunner().invoke(deploy, list(map(str, arguments)))
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def scenario(tmp_path):
    a, b, c = VALUES
    edges = [{"source": a, "target": b}, {"source": b, "target": c}]
    graph = {"directed": False, "nodes": [{"id": name} for name in VALUES], "edges": edges}
    (tmp_path / "graph.json").write_text(json.dumps(graph))
    (tmp_path / "values.json").write_text(json.dumps(VALUES))
    path = tmp_path / "scenario.toml"
    path.write_text('graph = "graph.json"\nvalues = "values.json"\nguard = "curve"\nbits = 24\n')
    return path


@pytest.fixture
def write(invoke, scenario, tmp_path):
    """Writes a launcher's files for the scenario, and returns their folder."""

    def write(kind, *options):
        done = invoke(kind, scenario, *options, "--out", tmp_path / kind)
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
def assert_agreed(scenario):
    """Checks the nodes' JSON, in the order of their ranks."""

    def check(nodes):
        assert [node["id"] for node in nodes] == list(VALUES)
        assert [node["state"] for node in nodes] == protcon.simulate(scenario).states.tolist()
        for node in nodes:
            assert node["status"] == "converged"
            assert node["state"] == pytest.approx([MEAN], abs=1e-3)

    return check
