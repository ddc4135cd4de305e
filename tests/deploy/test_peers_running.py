"""The very command lines of `--mode gossip`, in namespaces, with only paths and names mapped."""

import base64
import contextlib
import json
import os
import re
import signal
import sysconfig
from pathlib import Path

import pytest
import yaml

from deploy.lab.process import Process, wait_until
from tests.deploy.conftest import MEAN, VALUES
from tests.deploy.test_running import NODES, SRUN, mapped, unit_command

BIN = sysconfig.get_path("scripts")
FIRST, MIDDLE, LAST = VALUES
ON_THE_PATH = {FIRST: {MIDDLE}, MIDDLE: {FIRST, LAST}, LAST: {MIDDLE}}
ALL_IN_RANGE = {name: set(VALUES) - {name} for name in VALUES}


@pytest.fixture
def start(network):
    """Starts a command on a host, until the test ends."""
    path = {"PATH": os.pathsep.join([BIN, os.environ["PATH"]])}
    with contextlib.ExitStack() as stack:
        numbers = iter(range(100))

        def start(host, command, variables):
            stem = network.folder / f"process-{next(numbers)}"
            return stack.enter_context(
                Process(network.inside(host, *command), stem, path | variables)
            )

        yield start


def latest(path):
    *whole_lines, _ = (path.read_text() if path.exists() else "").split("\n")
    return json.loads(whole_lines[-1]) if whole_lines else None


def wait_for_the_mean(paths, processes, neighbours=ON_THE_PATH):
    def have_it():
        assert all(process.running for process in processes), [p.log() for p in processes]
        peers = list(filter(None, map(latest, paths)))
        are_linked = {peer["id"]: set(peer["neighbours"]) for peer in peers} == neighbours
        return are_linked and all(abs(peer["estimate"][0] - MEAN) < 1e-6 for peer in peers)

    wait_until(have_it, 60, "the mean")


def as_in_a_container(command):
    """Compose and Kubernetes would both take a lone $ for a variable."""
    assert not any("$" in word.replace("$$", "") for word in command)
    return [word.replace("$$", "$") for word in command]


@pytest.mark.parametrize("run", ["peers", "fed peers"])
def test_compose_peers_share_the_token_that_one_makes(write, network, start, tmp_path):
    folder = write("compose")
    services = yaml.safe_load((folder / "compose.yaml").read_text())["services"]
    names = {name: network.addresses[host] for name, host in zip(services, NODES, strict=True)}
    peers = []
    for host, service in zip(NODES, services.values(), strict=True):
        volumes = [volume.split(":") for volume in service["volumes"]]
        mounts = {
            target: (folder if source.startswith(".") else tmp_path) / source
            for source, target, *_ in volumes
        }
        command = mapped(as_in_a_container(service["command"]), mounts, names)
        peers.append(start(host, command, service["environment"]))
    wait_for_the_mean([peer.stdout for peer in peers], peers)
    token = (tmp_path / "token/token").read_text().strip()
    assert not any(token in peer.log() for peer in peers)


def secret_mounts(pod, secrets, root):
    """What the kubelet would lay out."""
    for volume in pod["volumes"]:
        data = secrets[volume["secret"]["secretName"]]
        (root / volume["name"]).mkdir(parents=True)
        for item in volume["secret"].get("items", [{"key": key, "path": key} for key in data]):
            (root / volume["name"] / item["path"]).write_bytes(base64.b64decode(data[item["key"]]))
    mounts = pod["containers"][0]["volumeMounts"]
    return {mount["mountPath"]: root / mount["name"] / mount.get("subPath", "") for mount in mounts}


@pytest.mark.parametrize("run", ["peers", "fed peers"])
def test_kubernetes_peers_reach_each_other_by_their_pods_names(write, network, start, tmp_path):
    folder = write("kubernetes", "--port", 6100)
    inputs = yaml.safe_load_all((folder / "inputs.yaml").read_text())
    secrets = {secret["metadata"]["name"]: secret["data"] for secret in inputs}
    secrets["protcon-token"] = {"token": base64.b64encode((folder / "token").read_bytes())}
    service, *deployments = yaml.safe_load_all((folder / "protcon.yaml").read_text())
    assert service["spec"]["clusterIP"] == "None"
    pods = {}
    for host, deployment in zip(NODES, deployments, strict=True):
        template = deployment["spec"]["template"]
        # A pod has its name only if it is selected by the Service that its subdomain names.
        assert service["spec"]["selector"].items() <= template["metadata"]["labels"].items()
        assert template["spec"]["subdomain"] == service["metadata"]["name"]
        pods[host] = template["spec"]
    names = {f"{p['hostname']}.{p['subdomain']}": network.addresses[h] for h, p in pods.items()}
    peers = []
    for host, pod in pods.items():
        (container,) = pod["containers"]
        mounts = secret_mounts(pod, secrets, tmp_path / host)
        command = mapped(as_in_a_container(container["command"]), mounts, names)
        peers.append(start(host, command, {v["name"]: v["value"] for v in container["env"]}))
    wait_for_the_mean([peer.stdout for peer in peers], peers)


@pytest.mark.parametrize(
    ("run", "options", "hosts", "neighbours"),
    [
        ("peers", [], ["node0"] * 3, ON_THE_PATH),
        ("peers", ["--host=10.77.0.10{rank}"], NODES, ON_THE_PATH),
        ("fed peers", ["--link=udp://239.255.77.1:5580"], NODES, ALL_IN_RANGE),
    ],
)
def test_systemd_peers_reach_the_mean(write, network, start, tmp_path, options, hosts, neighbours):
    folder = write("systemd", "--bin", BIN, *options)
    peers = []
    for rank, host in enumerate(hosts):
        network.call(host, "ip", "address", "add", f"10.77.0.10{rank}/16", "dev", "eth0")
        unit = folder / f"protcon-peer-{rank}.service"
        peers.append(start(host, *unit_command(unit, folder, tmp_path / unit.stem)))
    wait_for_the_mean([peer.stdout for peer in peers], peers, neighbours)


def submit(folder, start, tmp_path):
    for name, script in (("srun", SRUN), ("hostname", "#!/bin/sh\necho 127.0.0.1\n")):
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    tasks = re.search(r"^#SBATCH --ntasks=(\d+)$", (folder / "protcon.sbatch").read_text(), re.M)
    variables = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": tasks[1]}
    variables["PATH"] = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    return start("node0", ["env", "-C", str(folder), "bash", "protcon.sbatch"], variables)


@pytest.mark.parametrize("run", ["peers", "fed peers"])
def test_a_slurm_task_starts_its_peer_again_after_a_kill(write, start, tmp_path):
    programs = tmp_path / "it's $(here) `now` 100%"
    programs.mkdir()
    recorder = f'#!/bin/sh\necho $$ >"pid-$SLURM_PROCID"\nexec "{BIN}/protcon-node" "$@"\n'
    (programs / "protcon-node").write_text(recorder)
    (programs / "protcon-node").chmod(0o755)
    folder = write("slurm", "--bin", programs)
    job = submit(folder, start, tmp_path)
    outputs = [folder / f"job-7/peer-{rank}.json" for rank in range(3)]
    wait_for_the_mean(outputs, [job])
    pid = int((folder / "pid-1").read_text())
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not Path(f"/proc/{pid}").exists(), 10, "the peer to die")
    outputs[1].unlink()
    wait_for_the_mean(outputs, [job])


@pytest.mark.parametrize("run", ["peers"])
def test_a_slurm_job_whose_program_is_missing_ends(write, start, tmp_path):
    job = submit(write("slurm", "--bin", tmp_path / "absent"), start, tmp_path)
    wait_until(lambda: job.ended, 30, "the job to end")
    assert job.log().count("No such file") == 3
