"""The generated files before their own tools' checks, and what must never be in them."""

import base64
import io
import os
import re
import stat
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.deploy.conftest import VALUES
from tests.system.processes import BIN

ROOT = Path(__file__).parents[2]
KINDS = ["compose", "kubernetes", "systemd", "slurm"]


def output_of(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("run", ["blind"])
def test_compose_accepts_its_file_and_mounts_one_value_in_each_node(write, tool):
    folder = write("compose", "--image", "example.org:5000/lab/protcon:1")
    services = yaml.safe_load(output_of(tool("docker-compose"), "config", cwd=folder))["services"]
    mounted = {name: re.findall(r"/values/?(\d*)", str(s)) for name, s in services.items()}
    assert mounted == {"coordinator": [], "node-0": ["0"], "node-1": ["1"], "node-2": ["2"]}
    assert {service["image"] for service in services.values()} == {"example.org:5000/lab/protcon:1"}


@pytest.mark.parametrize("run", ["blind"])
def test_kubernetes_objects_fit_the_published_schemas(write, tool):
    manifests = write("kubernetes").glob("*.yaml")
    assert output_of(tool("kubernetes-validate"), "--strict", *manifests).count(" passed ") == 7


def test_a_job_allows_six_restarts_for_each_of_its_pods(write):
    _, *jobs = yaml.safe_load_all((write("kubernetes") / "protcon.yaml").read_text())
    assert [job["spec"]["backoffLimit"] for job in jobs] == [6, 18]


@pytest.mark.parametrize("run", ["endless"])
def test_a_run_with_no_end_restarts_its_processes_without_a_limit(write, tool):
    *_, job = yaml.safe_load_all((write("kubernetes") / "protcon.yaml").read_text())
    assert job["spec"]["backoffLimit"] == 2**31 - 1
    services = yaml.safe_load((write("compose") / "compose.yaml").read_text())["services"]
    assert {service["restart"] for service in services.values()} == {"on-failure"}
    unit = write("systemd", "--bin", sysconfig.get_path("scripts")) / "protcon-node-0.service"
    assert "Restart=on-failure\nRestartPreventExitStatus=2\n" in unit.read_text()
    assert "protcon" not in output_of(tool("systemd-analyze"), "verify", unit)


@pytest.mark.parametrize("run", ["blind"])
@pytest.mark.parametrize("kind", KINDS)
def test_nodes_demand_blinding_and_no_count_or_own_path_enters_a_file(write, tmp_path, kind):
    folder = write(kind)
    files = [path for path in folder.iterdir() if path.is_file() and path.name != "token"]
    text = "".join(path.read_text() for path in [*files, *folder.glob("scenario/*")])
    assert "--blind" in text and "--min-agents=3" in text
    assert [word for word in ("1234", "2468", str(tmp_path)) if word in text] == []


def test_systemd_accepts_its_units_with_a_space_and_a_percent_in_the_path(write, tool, tmp_path):
    (tmp_path / "100%i sure").symlink_to(sysconfig.get_path("scripts"))
    folder = write("systemd", "--bin", tmp_path / "100%i sure", "--host", "fd00::1")
    units = list(folder.glob("*.service"))
    assert len(units) == 4
    # It exits with 0 after a misspelt setting, but names the unit.
    assert "protcon" not in output_of(tool("systemd-analyze"), "verify", *units)
    assert "--coordinator=[fd00::1]:5570" in (folder / "protcon-node-0.service").read_text()


def test_shellcheck_finds_nothing_in_the_slurm_scripts(write, tool):
    folder = write("slurm", "--bin", "/opt/it's here")
    assert output_of(tool("shellcheck"), folder / "protcon.sbatch", folder / "node.sh") == ""


def test_systemd_units_stay_on_loopback_without_a_host(write):
    units = "".join(unit.read_text() for unit in write("systemd").glob("*.service"))
    assert set(re.findall(r"--(?:listen|bind|coordinator)=(.*):", units)) == {"127.0.0.1"}
    assert len(set(re.findall(r"--bind=.*", units))) == 3


@pytest.mark.parametrize("kind", KINDS)
def test_no_id_value_or_token_enters_a_launchers_file(invoke, scenario, tmp_path, kind):
    folder = tmp_path / "out"
    printed = invoke(kind, scenario, "--out", folder).output
    private = [*VALUES, *map(str, VALUES.values())]
    if kind != "compose":
        assert stat.S_IMODE((folder / "token").stat().st_mode) == 0o600
        private.append((folder / "token").read_text().strip())
    files = [p for p in folder.iterdir() if p.is_file() and p.name not in ("token", "ranks.txt")]
    assert files
    for text in (printed, *map(Path.read_text, files)):
        assert [secret for secret in private if secret in text] == []
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


def test_the_coordinators_scenario_holds_no_values(write):
    folder = write("slurm") / "scenario"
    assert {path.name for path in folder.iterdir()} == {"scenario.toml", "graph.json"}
    assert "values" not in tomllib.loads((folder / "scenario.toml").read_text())


def test_mounted_files_are_readable_by_the_containers_user_under_any_umask(write):
    before = os.umask(0o077)
    try:
        folder = write("compose")
    finally:
        os.umask(before)
    for path in (folder / "scenario", *folder.glob("*/*")):
        assert path.stat().st_mode & stat.S_IROTH


def test_values_too_large_for_one_secret_are_spread_over_several(invoke, tmp_path):
    values = np.random.default_rng(1).uniform(size=(3, 50_000))
    np.save(tmp_path / "values.npy", values)
    invoke("kubernetes", "--graph=path:3", f"--values={tmp_path}/values.npy", f"--out={tmp_path}/k")
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    _, *secrets = yaml.load_all((tmp_path / "k/inputs.yaml").read_text(), loader)
    *_, job = yaml.safe_load_all((tmp_path / "k/protcon.yaml").read_text())
    sources = job["spec"]["template"]["spec"]["volumes"][-1]["projected"]["sources"]
    assert [s["secret"]["name"] for s in sources] == [s["metadata"]["name"] for s in secrets]
    shares = [{key: base64.b64decode(text) for key, text in s["data"].items()} for s in secrets]
    assert all(sum(map(len, share.values())) < 2**20 for share in shares)
    found = {key: np.load(io.BytesIO(raw)) for share in shares for key, raw in share.items()}
    assert np.array_equal([found[rank] for rank in "012"], values)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["kubernetes", "--dim=140000"], "a Kubernetes Secret holds 1,000,000"),
        (["systemd", "--dim=140000"], "credential store holds 1,000,000"),
        (["compose", '--image=x"\nprivileged: true'], "no image name"),
        (["systemd", "--host=hub:5570"], "with no port"),
        (["systemd", "--host=0.0.0.0"], "not a host that nodes can call"),
        (["systemd", "--bin=/opt/$HOME"], "systemd does not take as text"),
        (["slurm", "--bin=/opt\nrm x"], "must be a full path"),
        (["systemd", "--port=65530"], "too few ports"),
        (["slurm", "--image=protcon"], "--image is for compose and kubernetes"),
        (["compose", "--bits=1"], "too few"),
        (["compose", "--mode=mix"], "--mode mix is not for a launcher's files"),
        (["slurm", "--series=any.csv"], "--series is not for"),
        (["systemd", "--events=any.csv"], "--events is not for"),
        (["kubernetes", "--coalition=0"], "--coalition is not for"),
        (["compose", "--mode=track", "--max-age=5"], "readings of a --feed"),
        (["compose", "--feed=any.sh"], "Give --mode track too"),
        (["compose", "--mode=track", "--feed=absent.sh"], "cannot read --feed"),
    ],
)
def test_what_could_not_run_is_refused_and_nothing_is_written(invoke, tmp_path, arguments, words):
    done = invoke(*arguments, "--graph=path:3", "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert words in done.stderr
    assert not (tmp_path / "out").exists()


def test_earlier_files_are_never_written_over(write, invoke):
    folder = write("slurm")
    token = (folder / "token").read_bytes()
    assert invoke("systemd", "--out", folder).exit_code == 2
    assert (folder / "token").read_bytes() == token


def test_the_image_runs_as_the_user_and_owns_the_folders_that_compose_expects(write):
    dockerfile = (ROOT / "deploy/Dockerfile").read_text()
    service = yaml.safe_load((write("compose") / "compose.yaml").read_text())["services"]
    user = re.findall(r"^USER (\d+):(\d+)$", dockerfile, re.M)[-1]
    assert "0" not in user
    assert service["coordinator"]["user"] == ":".join(user)
    owned = re.search(rf"install -d -o {user[0]} .*", dockerfile)[0].split()
    named = [v.split(":")[1] for v in service["coordinator"]["volumes"] if not v.startswith(".")]
    assert len(named) == 2
    assert set(named) <= set(owned)


def test_the_build_context_lets_in_all_that_the_wheel_is_made_from():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {"pyproject.toml", project["project"]["readme"], *(p.split("/")[0] for p in packages)}
    assert needed <= set(re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.M))


@pytest.mark.parametrize("run", ["track", "fed peers"])
def test_the_limits_on_readings_reach_every_fed_agent(write):
    folder = write("slurm", "--max-age", 30, "--valid", -40, 85)
    (task,) = [*folder.glob("node.sh"), *folder.glob("peer.sh")]
    words = task.read_text().replace("\\", "").split()
    assert "--stream --max-age=30.0 --valid -40.0 85.0" in " ".join(words)


@pytest.mark.parametrize("run", ["fed peers"])
@pytest.mark.parametrize(("last", "status"), [("exit 0", 0), ("exit 3", 1), ("kill -9 $$", 1)])
def test_a_feed_that_fails_makes_its_agent_fail(write, tmp_path, last, status):
    (tmp_path / "readings").write_text(f"echo 1.5\n{last}\n")
    folder = write("systemd")
    peer = "peer", "--link=udp://127.0.0.1:0", f"--token-file={folder}/token", "--stream"
    ended = subprocess.run(
        ["bash", folder / "code/stream.sh", BIN / "protcon-node", *peer],
        env=os.environ | {"JOB_COMPLETION_INDEX": "0"},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (ended.returncode, ended.stdout) == (status, "1.5\n")
