"""Real protcon processes for tests: started, waited for with a deadline, and always ended."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
import zmq

from bench.history import running_from, unpack
from protcon_core.wire.codec import WIRE_VERSION, encode
from protcon_core.wire.public import Query, decode_about

BIN = Path(sys.executable).parent
DEADLINE = 60


def eventually(condition):
    """Poll for what has no event to wait on, such as a file or another's child."""
    deadline = time.monotonic() + DEADLINE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return result


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def released_code(commit, tmp_path_factory):
    """The environment in which a command runs that commit's code."""
    folder = tmp_path_factory.mktemp("released")
    if not unpack(commit, folder):
        pytest.skip(f"this checkout lacks the commit {commit}")
    return running_from(folder)


class Process:
    def __init__(self, arguments, folder, env=None):
        command, *rest = map(str, arguments)
        self.popen = subprocess.Popen(
            [BIN / command, *rest],
            cwd=folder,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | (env or {}),
            stdin=subprocess.PIPE if "--stream" in rest else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self.stdout = self.stderr = ""
        self._news = threading.Condition()
        self._open = {"stdout", "stderr"}
        for name in ("stdout", "stderr"):
            threading.Thread(target=self._read, args=[name], daemon=True).start()

    def _read(self, name):
        with getattr(self.popen, name) as stream:
            for line in stream:
                with self._news:
                    setattr(self, name, getattr(self, name) + line)
                    self._news.notify_all()
        with self._news:
            self._open.remove(name)
            self._news.notify_all()

    def says(self, pattern):
        """Wait for a match on stderr."""
        with self._news:
            self._news.wait_for(lambda: re.search(pattern, self.stderr) or not self._open, DEADLINE)
        match = re.search(pattern, self.stderr)
        assert match, f"never said {pattern!r}:\n{self.stderr}"
        return match

    def ends(self, status=0):
        with self._news:
            assert self._news.wait_for(lambda: not self._open, DEADLINE), self.stderr
        assert self.popen.wait(DEADLINE) == status, self.stderr
        assert "Traceback" not in self.stderr, self.stderr
        return self

    def json(self, status=0):
        def refuse(word):
            raise AssertionError(f"{word} is not JSON")

        return json.loads(self.ends(status).stdout, parse_constant=refuse)

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class Site:
    """One test's processes and sockets, in one folder."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.token = folder / "token"
        self.context = zmq.Context()
        self.context.linger = 0
        self.context.ipv6 = True
        self.context.rcvtimeo = DEADLINE * 1000
        self.address = None

    def start(self, *arguments, env=None):
        self.processes.append(Process(arguments, self.folder, env))
        return self.processes[-1]

    def cluster(self, *options):
        return self.start("protcon-node", "cluster", "--json", *options)

    def coordinator(self, *options, listen=None, env=None):
        where = "--listen", listen or self.address or "127.0.0.1:0", "--token-file", self.token
        process = self.start("protcon-coordinator", "--json", *where, *options, env=env)
        self.address = process.says(r"listening at (\S+)")[1]
        return process

    def node(self, agent, value, *options, env=None):
        where = "--coordinator", self.address, "--token-file", self.token
        own = () if agent is None else ("--id", agent)
        if value is not None:
            own += ("--value", ",".join(repr(float(number)) for number in value))
        return self.start("protcon-node", "run", "--json", *where, *own, *options, env=env)

    def nodes(self, values, *options):
        return [self.node(n, value, *options) for n, value in enumerate(values)]

    def socket(self, kind, address, **options):
        sock = self.context.socket(kind)
        for name, value in options.items():
            setattr(sock, name, value)
        sock.connect(f"tcp://{address}")
        return sock

    def about(self, until=lambda about: True, attached=False):
        """Watch the public port as an eavesdropper would."""
        with self.socket(zmq.DEALER, self.address) as sock:
            sock.send(encode(Query(WIRE_VERSION, watch=True, attached=attached)))
            while not until(about := decode_about(sock.recv())):
                pass
        return about

    def publishers(self):
        about = self.about(lambda about: len(about.publishers) == len(about.agents))
        return {publisher.agent: publisher.address for publisher in about.publishers}

    def subscriber(self, agent="0"):
        return self.socket(zmq.SUB, self.publishers()[agent], subscribe=b"")

    def close(self):
        self.context.destroy()
        for process in self.processes:
            process.kill()
