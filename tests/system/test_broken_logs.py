"""A process whose log is closed, full, hung up or unread goes on, and exits as it would have."""

import contextlib
import json
import os
import pty
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from protcon.logs import without_stamp

BIN = Path(sys.executable).parent
DEADLINE = 60
FAULTS = ["reader gone", "disk full", "closed", "hung up", "unread"]
SMALL = "--graph ring:3 --protocol adaptive --values values.txt --range 0 100"
PROTECTED = "import os, sys; from protcon.logs import protect_stderr; protect_stderr()\n"
DROPPED = r"warning: dropped ([\d,]+) lines? here, while this log could not be written\."

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")


def fill(pipe):
    """Only before the pipe is shared."""
    os.set_blocking(pipe, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(pipe, b"\n" * 4096)
    os.set_blocking(pipe, True)


class LoggingSite:
    """Starts processes in one folder, and ends them and closes their logs afterwards."""

    def __init__(self, folder, stack):
        self.folder = folder
        self.stack = stack
        self.env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "TERM": "xterm"}
        # Only a buffered stream fails again at exit.
        self.env.pop("PYTHONUNBUFFERED", None)

    def own(self, descriptor):
        return self.stack.enter_context(os.fdopen(descriptor, "r+b", buffering=0))

    def broken(self, fault):
        if fault == "disk full":
            return self.own(os.open("/dev/full", os.O_RDWR))
        reader, writer = map(self.own, pty.openpty() if fault == "hung up" else os.pipe())
        if fault == "unread":
            fill(writer.fileno())
        else:
            reader.close()
        return writer

    def start(self, arguments, fault=None, **streams):
        if fault == "closed":
            arguments = ["sh", "-c", 'exec "$@" 2>&-', "sh", *arguments]
        elif fault:
            streams["stderr"] = self.broken(fault)
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE} | streams
        process = subprocess.Popen(arguments, cwd=self.folder, env=self.env, text=True, **streams)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def command(self, line, fault=None, **streams):
        program, *arguments = line.split()
        return self.start([BIN / program, *arguments], fault, **streams)

    def python(self, code, fault=None, **streams):
        return self.start([sys.executable, "-c", code], fault, **streams)


@pytest.fixture
def here(tmp_path):
    (tmp_path / "values.txt").write_text("10\n20\n90\n")
    with contextlib.ExitStack() as stack:
        yield LoggingSite(tmp_path, stack)


def output(process, status=0):
    stdout, _ = process.communicate(timeout=DEADLINE)
    assert process.returncode == status
    return stdout


def assert_agreed_on_40(process):
    summary = json.loads(output(process))
    assert summary["status"] == "converged"
    assert summary["target"] == pytest.approx([40])
    assert summary["error"] < 1e-3


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


def hang_up_after(terminal, shown):
    seen = b""
    while shown not in seen:
        seen += terminal.read(4096)
    terminal.close()


def start_nodes(here, address, fault=None):
    node = f"protcon-node run --coordinator {address} --token-file token --json"
    values = enumerate([10, 20, 90])
    return [here.command(f"{node} --id {n} --value {value}", fault) for n, value in values]


def coordinator_line(address):
    return (
        f"protcon-coordinator --listen {address} --token-file token --json --graph ring:3 "
        "--protocol adaptive --range 0 100 --wait-for-eavesdroppers 1"
    )


def assert_all_end_well(coordinator, nodes, eavesdropper):
    for node in nodes:
        assert json.loads(output(node))["state"] == pytest.approx([40], abs=1e-3)
    assert json.loads(output(coordinator))["status"] == "converged"
    assert json.loads(output(eavesdropper))["status"] == "heard"


@pytest.mark.parametrize("fault", FAULTS)
def test_coordinator_nodes_and_eavesdropper_go_on(here, fault):
    address = free_address()
    coordinator = here.command(coordinator_line(address), fault)
    eavesdropper = here.command(f"protcon-eavesdropper --coordinator {address} --json", fault)
    assert_all_end_well(coordinator, start_nodes(here, address, fault), eavesdropper)


def test_live_views_outlive_their_terminals(here):
    address = free_address()
    screen, terminal = map(here.own, pty.openpty())
    coordinator = here.command(coordinator_line(address), stderr=terminal)
    hang_up_after(screen, b"have joined")
    screen, terminal = map(here.own, pty.openpty())
    line = f"protcon-eavesdropper --coordinator {address} --json"
    eavesdropper = here.command(line, stderr=terminal)
    hang_up_after(screen, b"waiting for")
    assert_all_end_well(coordinator, start_nodes(here, address), eavesdropper)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("command", ["protcon simulate", "protcon-node cluster"])
def test_a_whole_run_goes_on(here, command, fault):
    process = here.command(f"{command} {SMALL} --intercept 0 --json", fault)
    assert_agreed_on_40(process)


def test_a_comparison_goes_on(here):
    line = f"protcon compare {SMALL} --intercept 0 --vary bits=4,8 --seeds 1 --out out"
    assert output(here.command(line, "reader gone")).count("converged") == 2


def test_the_librarys_comparison_outlives_its_terminal(here):
    code = (
        "from protcon.comparison.running import progress\n"
        "with progress(2, print) as advance:\n"
        "    input()\n"
        "    advance(1, 'second')\n"
        "print('done')\n"
    )
    screen, terminal = map(here.own, pty.openpty())
    process = here.python(code, stderr=terminal)
    hang_up_after(screen, b"0/2")
    process.stdin.write("\n")
    assert output(process) == "done\n"


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("mistake", ["--no-such-option", "--id 0"])
def test_bad_input_still_exits_with_2(here, mistake, fault):
    line = f"protcon-node run --coordinator {free_address()} --token-file token {mistake}"
    assert output(here.command(line, fault), status=2) == ""


def test_a_result_that_cannot_be_written_is_an_error(here):
    full = here.broken("disk full")
    process = here.command("protcon plan", stdout=full, stderr=subprocess.PIPE)
    _, errors = process.communicate(timeout=DEADLINE)
    assert process.returncode == 1
    assert errors.splitlines()[-1] == "error: [Errno 28] No space left on device"


@pytest.mark.parametrize("target", ["/dev/full", "/dev/null/cannot-be-opened"])
def test_a_clusters_children_go_on_without_their_logs(here, target):
    (here.folder / "sitecustomize.py").write_text(
        "import os, re\n"
        "real = os.open\n"
        "def redirected(path, *arguments, **options):\n"
        r"    if re.search(r'-\d+\.log$', str(path)):"
        f"\n        path = {target!r}\n"
        "    return real(path, *arguments, **options)\n"
        "os.open = redirected\n"
    )
    here.env["PYTHONPATH"] = os.pathsep.join([str(here.folder), *sys.path])
    process = here.command(f"protcon-node cluster {SMALL} --intercept 1 --out out --json")
    assert_agreed_on_40(process)
    assert not list(here.folder.glob("out/logs/node-*"))


def test_a_data_file_does_not_take_the_place_of_a_closed_stderr(here):
    code = PROTECTED + "data = open('data', 'w'); os.write(2, b'from C'); print(file=sys.stderr)"
    assert output(here.python(code, "closed")) == ""
    assert (here.folder / "data").read_text() == ""


def test_a_healthy_log_keeps_every_line_in_order_with_stdout_up_to_a_kill(here):
    code = PROTECTED + (
        "for n in range(2000):\n"
        "    print(n, file=sys.stderr if n % 3 else sys.stdout, flush=True)\n"
        "os.kill(os.getpid(), 9)\n"
    )
    process = here.python(code, stderr=subprocess.STDOUT)
    assert output(process, -signal.SIGKILL).split() == [str(n) for n in range(2000)]


@pytest.mark.parametrize("blocking", [True, False])
def test_a_reader_who_comes_back_gets_a_count_of_the_gap_and_the_last_lines(here, blocking):
    code = PROTECTED + (
        "for n in range(5000):\n"
        "    print(n, 'x' * 1000, file=sys.stderr)\n"
        "print('written', flush=True)\n"
        "input()\n"
    )
    reader, writer = map(here.own, os.pipe())
    os.set_blocking(writer.fileno(), blocking)
    process = here.python(code, stderr=writer)
    assert process.stdout.readline() == "written\n"
    assert os.get_blocking(writer.fileno()) == blocking
    log = b""
    while not re.search(rb"\n4999 x+\n$", log[-2000:]):
        log += reader.read(2**16)
    assert len(log) < 1.2 * 2**20
    expected = 0
    for line in log.decode().splitlines():
        if gap := re.fullmatch(DROPPED, line):
            expected += int(gap[1].replace(",", ""))
        else:
            assert line == f"{expected} {'x' * 1000}"
            expected += 1
    assert expected == 5000


def test_a_slow_reader_gets_the_last_line_before_exit(here):
    code = PROTECTED + (
        "for n in range(1000):\n"
        "    print('x' * 1000, file=sys.stderr)\n"
        "print('written', flush=True)\n"
        "sys.exit('error: last')\n"
    )
    reader, writer = map(here.own, os.pipe())
    process = here.python(code, stderr=writer)
    writer.close()
    assert process.stdout.readline() == "written\n"
    log = b""
    while process.poll() is None:
        log += reader.read(4096)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.05)
    lines = (log + reader.readall()).decode().splitlines()
    assert lines[-1] == "error: last"
    assert any(re.fullmatch(DROPPED, line) for line in lines)
    assert process.returncode == 1


def test_a_file_that_has_room_again_says_what_it_missed(here):
    code = (
        "from pathlib import Path\n"
        "from resource import RLIMIT_FSIZE, getrlimit, setrlimit\n"
        "from protcon.logs import open_log\n"
        "limits = getrlimit(RLIMIT_FSIZE)\n"
        "with open_log(Path('log')) as log:\n"
        "    setrlimit(RLIMIT_FSIZE, (56, limits[1]))\n"
        "    for word in ('one', 'two', 'three'):\n"
        "        print(word, file=log)\n"
        "    setrlimit(RLIMIT_FSIZE, limits)\n"
        "    print('four', file=log)\n"
    )
    output(here.python(code))
    lines = (here.folder / "log").read_text().splitlines()
    assert all(without_stamp(line) != line for line in lines)
    assert list(map(without_stamp, lines)) == [
        "one",
        "tw",
        "warning: dropped 2 lines here, while this log could not be written.",
        "four",
    ]


def test_a_forked_child_can_still_log(here):
    code = PROTECTED + (
        "if os.fork() == 0:\n    print('child', file=sys.stderr)\n    os._exit(0)\nos.wait()\n"
    )
    assert output(here.python(code, stderr=subprocess.STDOUT)).endswith("child\n")


LIBRARY = "from protcon.logs import to_logger; to_logger(20, 'note'); to_logger(30, 'lost 5%')"


@pytest.mark.parametrize("fault", FAULTS)
def test_the_librarys_warnings_do_not_harm_its_program(here, fault):
    assert output(here.python(LIBRARY, fault)) == ""


@pytest.mark.parametrize(
    ("setup", "shown"),
    [
        ("", "lost 5%\n"),
        ("logging.getLogger('protcon').setLevel('ERROR')", ""),
        ("logging.basicConfig(level='INFO')", "INFO:protcon:note\nWARNING:protcon:lost 5%\n"),
    ],
)
def test_the_librarys_lines_go_where_logging_would_send_them(here, setup, shown):
    code = f"import logging\n{setup}\n{LIBRARY}"
    assert output(here.python(code, stderr=subprocess.STDOUT)) == shown
