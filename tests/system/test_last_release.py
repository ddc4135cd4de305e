"""Processes of the last release, taken from the repository's history, beside today's."""

import signal

import pytest

import protcon
from bench.history import LAST_RELEASE
from tests.system.processes import eventually, released_code
from tests.system.test_stream import Logger, settle

VALUES = [[4.3], [5.1], [5.9]]
FILES = {
    "events.csv": "6,leave,1\n12,join,1\n18,link,0,2\n",
    "series.csv": "0,1,2,3\n10.5,20.5,30.5,40.5\n15.5,25.5,5.5,45.5\n",
    "counts.csv": "id,count\n0,1\n1,2\n2,5\n3,7\n",
}
RUNS = {
    "bicc": "--guard mask --dim 3",
    "adaptive": "--protocol adaptive --dim 20 --guard curve",
    "blind": "--blind --dim 2",
    "counted": "--blind --counts counts.csv --protocol bicc",
    "blind with events": "--blind --events events.csv",
    "agree with events": "--protocol icc --events events.csv",
    "track": "--series series.csv --header --hold 15 --events events.csv",
    "mix": "--mode mix --ticks 30 --dim 70 --events events.csv",
}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return released_code(LAST_RELEASE, tmp_path_factory)


@pytest.mark.parametrize("run", RUNS)
def test_cluster_and_simulate_give_its_bits(site, released, run):
    for name, text in FILES.items():
        (site.folder / name).write_text(text)
    options = "--json", "--graph", "ring:4", *RUNS[run].split()
    then = site.start("protcon", "simulate", *options, env=released).json()
    for command in ("protcon simulate", "protcon-node cluster"):
        now = site.start(*command.split(), *options).json()
        assert now["status"] in ("converged", "finished") and len(now["states"]) == 4
        assert now["states"] == then["states"]
        if "--blind" in options and "cluster" in command:
            continue  # Its masks are drawn anew, and how long a round takes depends on them.
        assert now["ticks"] == then["ticks"]
        # Also with nodes that a cluster has killed, which never report what they sent.
        assert now["bytes"]["frames"] == then["bytes"]["frames"]
        assert now["bytes"]["payload"] == then["bytes"]["payload"]
        assert now["bytes"]["wire"] > now["bytes"]["frames"]


@pytest.mark.parametrize("old_hub", [False, True], ids=["today's coordinator", "its coordinator"])
@pytest.mark.parametrize("options", [{"guard": "mask"}, {"guard": "curve", "blind": True}], ids=str)
def test_its_nodes_and_todays_agree(site, released, options, old_hub):
    flags = [
        f"--{name}" if value is True else f"--{name}={value}" for name, value in options.items()
    ]
    coordinator = site.coordinator("--graph=ring:3", *flags, env=released if old_hub else None)
    nodes = [site.node(n, value, env=released if n else None) for n, value in enumerate(VALUES)]
    expected = protcon.simulate(graph="ring:3", values=VALUES, range=(4, 6), **options)
    assert [node.json()["state"] for node in nodes] == expected.states.tolist()
    assert coordinator.json()["rounds"] == 1


def test_its_nodes_mix_with_todays(site, released):
    coordinator = site.coordinator("--graph=path:3", "--mode=mix", "--protocol=classic")
    nodes = [site.node(n, None, "--stream", env=released if n else None) for n in range(3)]
    for node, value in zip(nodes, (0, 3, 9), strict=True):
        node.popen.stdin.write(f"{value}\n")
        node.popen.stdin.close()
    assert [node.json()["estimate"][0] for node in nodes] == pytest.approx([1, 4, 7])
    assert coordinator.json()["status"] == "finished"


def test_its_tracking_nodes_go_on_when_todays_coordinator_takes_its_journal_over(site, released):
    options = "--graph=ring:3", "--mode=track", "--period=0.005", "--quorum=2", "--state-dir=hub"
    coordinator = site.coordinator(*options, env=released)
    loggers = [Logger(site, n, 10 * n, env=released if n else None) for n in range(3)]
    settle(loggers, 10, "012")
    coordinator.kill()
    site.coordinator(*options).says("resuming the run")
    loggers[2].reading = 50
    settle(loggers, 20, "012")


@pytest.mark.parametrize("option", ["--guard=mask", "--blind"])
def test_a_run_that_it_suspended_is_finished_today(site, released, option):
    scenario = "--graph=path:3", "--protocol=bicc", "--window=2", option, "--state-dir=hub"
    old = [site.coordinator(*scenario, "--period=0.3", env=released)]
    old += [site.node(n, v, "--state-dir=state-{id}", env=released) for n, v in enumerate(VALUES)]
    old[0].says("tick [1-9]")
    for process in old:
        process.popen.send_signal(signal.SIGKILL)
    eventually(lambda: all(process.popen.poll() is not None for process in old))
    site.coordinator(*scenario)
    nodes = site.nodes(VALUES, "--state-dir=state-{id}")
    chosen = {"blind": True} if option == "--blind" else {"guard": "mask"}
    expected = protcon.simulate(
        graph="path:3", values=VALUES, range=(4, 6), protocol="bicc", window=2, **chosen
    )
    assert [node.json()["state"] for node in nodes] == expected.states.tolist()
    for node in nodes:
        node.says("resuming from tick [1-9]")
