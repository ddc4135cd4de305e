"""The files of `--mode gossip` before their own tools' checks, and what is refused."""

import json
import re
import shlex
import stat
import sysconfig

import pytest
import yaml

from tests.deploy.conftest import VALUES
from tests.deploy.test_files import KINDS, output_of

BIN = sysconfig.get_path("scripts")
GROUP = "--link=udp://239.255.77.1:5580"
RADIO = "--link=serial:///dev/ttyUSB0?baud=9600"
both_runs = pytest.mark.parametrize("run", ["peers", "fed peers"])
with_values = pytest.mark.parametrize("run", ["peers"])


def launchers_text(folder):
    files = [p for p in folder.iterdir() if p.is_file() and p.name not in ("token", "ranks.txt")]
    return "".join(path.read_text() for path in files)


def given(option, command):
    return [word.partition("=")[2] for word in command if word.startswith(f"{option}=")]


@with_values
def test_compose_accepts_peers_that_each_have_their_own_value_and_neighbours(write, tool):
    folder = write("compose")
    services = yaml.safe_load(output_of(tool("docker-compose"), "config", cwd=folder))["services"]
    assert {name: given("--peer", s["command"]) for name, s in services.items()} == {
        "peer-0": ["peer-1:5570"],
        "peer-1": ["peer-0:5570", "peer-2:5570"],
        "peer-2": ["peer-1:5570"],
    }
    # It prints a file that can be read again, so a $ that is text comes out doubled.
    ids = [given("--id", service["command"]) for service in services.values()]
    assert ids == [[name.replace("$", "$$")] for name in VALUES]
    mounted = [re.findall(r"/values/?(\d*)", str(service)) for service in services.values()]
    assert mounted == [["0"], ["1"], ["2"]]
    assert {service["restart"] for service in services.values()} == {"unless-stopped"}


@both_runs
def test_kubernetes_peers_fit_the_published_schemas(write, tool):
    manifests = write("kubernetes").glob("*.yaml")
    assert output_of(tool("kubernetes-validate"), "--strict", *manifests).count(" passed ") == 5


@both_runs
def test_systemd_accepts_peers_that_return_after_any_exit(write, tool):
    units = list(write("systemd", "--bin", BIN, RADIO, GROUP).glob("*.service"))
    assert len(units) == 3
    assert "protcon" not in output_of(tool("systemd-analyze"), "verify", *units)
    lines = units[0].read_text().splitlines()
    needed = {"Restart=always", "StartLimitIntervalSec=0", "SupplementaryGroups=dialout"}
    assert needed <= set(lines)
    assert not any(line.startswith("RestartPreventExitStatus") for line in lines)


def test_systemd_itself_reads_an_id_and_a_url_as_text(invoke, tool, tmp_path):
    name = 'Zoë\\n "%H" ; x'
    url = "serial:///dev/serial/by-id/my%20radio?baud=9600"
    graph = {"directed": False, "nodes": [{"id": name}, {"id": "z"}]}
    graph["edges"] = [{"source": name, "target": "z"}]
    (tmp_path / "graph.json").write_text(json.dumps(graph))
    options = ["--mode=gossip", f"--graph={tmp_path}/graph.json", f"--link={url}", f"--bin={BIN}"]
    assert invoke("systemd", *options, "--out", tmp_path / "out").exit_code == 0
    units = (tmp_path / "out").glob("*.service")
    dump = output_of("env", "SYSTEMD_LOG_LEVEL=debug", tool("systemd-analyze"), "verify", *units)
    words = shlex.split(" ".join(re.findall(r"Command Line: (.*protcon-node peer.*)", dump)))
    assert set(given("--id", words)) == {name, "z"}
    assert set(given("--link", words)) == {url}


@with_values
@pytest.mark.parametrize(
    ("options", "own", "others"),
    [
        ([], "127.0.0.1:5571", ["127.0.0.1:5570", "127.0.0.1:5572"]),
        (["--host=pi-{rank}.lan"], "0.0.0.0:5571", ["pi-0.lan:5570", "pi-2.lan:5572"]),
        (["--host=fd::1{rank}", "--port=6000"], "[::]:6001", ["[fd::10]:6000", "[fd::12]:6002"]),
        ([GROUP], "239.255.77.1:5580", []),
    ],
)
def test_systemd_peers_meet_on_loopback_at_hosts_or_on_a_link(write, options, own, others):
    unit = (write("systemd", *options) / "protcon-peer-1.service").read_text()
    assert re.findall(r'"--link=udp://(.*)"', unit) == [own]
    assert re.findall(r'"--peer=(.*)"', unit) == others
    assert "dialout" not in unit


@both_runs
def test_shellcheck_finds_nothing_in_the_peers_slurm_scripts(write, tool):
    folder = write("slurm", "--bin", "/opt/it's here")
    assert output_of(tool("shellcheck"), folder / "protcon.sbatch", folder / "peer.sh") == ""


@with_values
@pytest.mark.parametrize("kind", KINDS)
def test_every_choice_is_passed_on_and_no_value_token_or_coordinator_is(write, kind):
    folder = write(kind)
    text = launchers_text(folder)
    choices = "--protocol=flows --set=stiffness=2.5 --bits=6 --guard=seal --period=0.02 "
    choices += "--link-rate=1000000.0 --mtu=200 --tolerance=1e-08"
    assert [choice for choice in choices.split() if choice not in text] == []
    absent = ["coordinator", *map(str, VALUES.values())]
    if kind != "compose":
        assert stat.S_IMODE((folder / "token").stat().st_mode) == 0o600
        absent.append((folder / "token").read_text().strip())
    assert [word for word in absent if word in text] == []
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


def test_flows_leaves_out_one_way_links_which_it_would_not_count(invoke, tmp_path):
    (tmp_path / "links.txt").write_text("a b\nb a\nb c\n")
    graph = [f"--graph={tmp_path}/links.txt", "--directed"]
    done = invoke("compose", "--mode=gossip", *graph, "--out", tmp_path / "out")
    assert "1 link will not count" in done.stderr
    services = yaml.safe_load((tmp_path / "out/compose.yaml").read_text())["services"]
    neighbours = [given("--peer", service["command"]) for service in services.values()]
    assert neighbours == [["peer-1:5570"], ["peer-0:5570"], []]


def test_a_shared_link_comes_with_notes_on_the_graph_and_on_readable_packets(invoke, tmp_path):
    options = ["--mode=gossip", "--graph=directed-ring:3", "--protocol=relay", "--guard=none"]
    done = invoke("systemd", *options, GROUP, "--out", tmp_path / "out")
    assert done.exit_code == 0
    assert "the graph gives only the agents" in done.stderr
    assert "anyone on the link can read" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["compose", "--loss=0.3"], "--loss is not for a launcher's files. Real links"),
        (["compose", "--loss=0.3", "--loss-burst=4"], "Real links bring their own"),
        (["slurm", "--delay=2"], "--delay is not for"),
        (["slurm", "--ticks=9"], "--ticks is not for"),
        (["systemd", "--max-ticks=9"], "Peers run until they are stopped"),
        (["kubernetes", "--series=any.csv"], "--series is not for"),
        (["kubernetes", "--hold=5"], "--hold is not for"),
        (["compose", "--events=any.csv"], "Peers come and go by themselves"),
        (["compose", "--blind"], "cannot go with --mode gossip"),
        (["compose", "--guard=curve"], "needs a coordinator"),
        (["compose", "--feed=any.sh", "--dim=2"], "leave out --dim"),
        (["compose", "--graph=directed-ring:3", "--protocol=relay"], "one-way links"),
        (["compose", GROUP], "--link is for systemd, not compose"),
        (["systemd", GROUP, "--mode=track"], "--link is for peers"),
        (["systemd", "--host=pi-{rank}", "--mode=agree"], "{rank} in --host is for peers"),
        (["systemd", "--host=hub"], "no coordinator to put on --host hub"),
        (["systemd", GROUP, "--host=pi-{rank}"], "leave out --host"),
        (["systemd", GROUP, "--port=5570"], "leave out --port"),
        (["systemd", GROUP, GROUP], "given twice"),
        (["systemd", "--link=udp://127.0.0.1:5580"], "would not let peers find each other"),
        (["systemd", "--link=tcp://127.0.0.1:5580"], "is not a link"),
        (["systemd", "--link=serial:///dev/a\nb?baud=9600"], "is not a link"),
        (["systemd", "--link=serial://dev/ttyUSB0?baud=9600"], "three slashes"),
        (["systemd", "--link=serial:///dev/ttyUSB0"], "needs the line's speed"),
        (["systemd", RADIO, "--mtu=5000"], "carries at most 4,096"),
        (["systemd", "--graph=path:9", "--port=65530"], "too few ports"),
        (["slurm", "--graph=path:9", "--port=65530"], "too few ports"),
    ],
)
def test_what_peers_could_not_honour_is_refused(invoke, tmp_path, arguments, words):
    done = invoke("--mode=gossip", "--graph=path:3", *arguments, "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert words in done.stderr
    assert not (tmp_path / "out").exists()
