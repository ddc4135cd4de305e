import json
import signal
import subprocess

import pytest
from click.testing import CliRunner

from protcon.commands import main, node


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)


def invoke(command, arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def protcon_json():
    """What `protcon … --json` prints."""

    def run(*arguments, status=0):
        done = invoke(main.main, [*arguments, "--json"])
        assert done.exit_code == status, done.output
        return json.loads(done.stdout)

    return run


@pytest.fixture
def protcon_text():
    """What `protcon …` prints on both streams, as one line."""
    return lambda *arguments: " ".join(invoke(main.main, arguments).output.split())


@pytest.fixture
def refusal(tmp_path, monkeypatch):
    """Why `protcon-node cluster` refuses. It must start no process and write no file."""
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("a process started"))

    def run(*arguments):
        before = set(tmp_path.rglob("*"))
        done = invoke(node.main, ["cluster", *arguments, "--json"])
        assert (done.exit_code, done.stdout) == (2, ""), done.output
        assert set(tmp_path.rglob("*")) == before
        return done.stderr

    return run
