"""The very command lines in the generated files, with only paths and host names mapped."""

import base64
import json
import os
import re
import shlex
import shutil
import sysconfig
from pathlib import Path

import pytest
import yaml

NODES = ["node0", "node1", "node2"]


def mapped(command, mounts, names):
    """A path that no mount provides fails the test, as it would fail the container."""

    def place(match):
        (mount,) = [m for m in mounts if Path(match[0]).is_relative_to(m)]
        return str(mounts[mount] / Path(match[0]).relative_to(mount))

    words = [re.sub(r"/(etc|var)/.*", place, word) for word in command]
    host = r"^(--coordinator=|--peer=)([^:]+)"
    return [re.sub(host, lambda m: m[1] + names[m[2]], word) for word in words]


@pytest.mark.parametrize("run", ["plain", "track"])
def test_compose_services_converge(write, network, launch, assert_agreed, tmp_path):
    folder = write("compose")
    compose = yaml.safe_load((folder / "compose.yaml").read_text())
    sources = {name: tmp_path / f"volume-{name}" for name in compose["volumes"]}
    commands = {}
    for name, service in compose["services"].items():
        volumes = [volume.split(":") for volume in service["volumes"]]
        mounts = {target: sources.get(source, folder / source) for source, target, *_ in volumes}
        command = mapped(service["command"], mounts, network.addresses)
        commands[name.replace("-", "")] = command, service.get("environment", {})
    processes = launch(commands)
    assert_agreed([processes[host].stdout for host in NODES])
    token = (sources["token"] / "token").read_text().strip()
    assert not any(token in process.log() for process in processes.values())


def pod_mounts(pod, secrets, variables, root):
    """What the kubelet would lay out."""
    for volume in pod["volumes"]:
        (root / volume["name"]).mkdir(parents=True)
        names = [s["secret"]["name"] for s in volume.get("projected", {}).get("sources", ())]
        for name in [volume["secret"]["secretName"]] if "secret" in volume else names:
            for key, content in secrets[name].items():
                (root / volume["name"] / key).write_bytes(base64.b64decode(content))
    return {
        mount["mountPath"]: root.joinpath(
            mount["name"],
            re.sub(r"\$\((\w+)\)", lambda m: variables[m[1]], mount.get("subPathExpr", "")),
        )
        for mount in pod["containers"][0]["volumeMounts"]
    }


@pytest.mark.parametrize("run", ["blind"])
def test_kubernetes_pods_converge(write, network, launch, assert_agreed, tmp_path):
    folder = write("kubernetes", "--port", 6100)
    inputs = yaml.safe_load_all((folder / "inputs.yaml").read_text())
    secrets = {secret["metadata"]["name"]: secret["data"] for secret in inputs}
    secrets["protcon-token"] = {"token": base64.b64encode((folder / "token").read_bytes())}
    service, *jobs = yaml.safe_load_all((folder / "protcon.yaml").read_text())
    assert service["spec"]["selector"] == jobs[0]["spec"]["template"]["metadata"]["labels"]
    # A Service passes on the ports that it lists, and no other.
    ports = ", ".join(str(port["port"]) for port in service["spec"]["ports"])
    chain = f"type filter hook input priority 0; tcp dport != {{ {ports} }} drop;"
    network.call("coordinator", "nft", "-f-", stdin=f"table ip s {{ chain c {{ {chain} }}; }}\n")
    names = {service["metadata"]["name"]: network.addresses["coordinator"]}
    commands = {}
    for job, hosts in zip(jobs, (["coordinator"], NODES), strict=True):
        assert job["spec"]["completions"] == job["spec"]["parallelism"] == len(hosts)
        pod = job["spec"]["template"]["spec"]
        (container,) = pod["containers"]
        for index, host in enumerate(hosts):
            variables = {variable["name"]: str(index) for variable in container.get("env", ())}
            mounts = pod_mounts(pod, secrets, variables, tmp_path / host)
            commands[host] = mapped(container["command"], mounts, names), variables
    processes = launch(commands)
    assert_agreed([processes[host].stdout for host in NODES])


def unit_command(unit, installed, root):
    """What systemd would run, given the files that are `installed` in /etc/protcon."""
    settings = re.findall(r"^(\w+)=(.*)$", unit.read_text().replace("\\\n", " "), re.M)
    variables = dict(value.split("=") for key, value in settings if key == "Environment")
    variables |= {"CREDENTIALS_DIRECTORY": str(root), "STATE_DIRECTORY": str(root / "state")}
    root.mkdir()
    for name, path in (value.split(":") for key, value in settings if key == "LoadCredential"):
        shutil.copy(installed / Path(path).relative_to("/etc/protcon"), root / name)
    words = shlex.split(dict(settings)["ExecStart"])

    def expanded(match):
        return {"$$": "$", "%%": "%"}.get(match[0]) or variables[match[1]]

    return [re.sub(r"\$\$|\$\{(\w+)\}|%.", expanded, word) for word in words], variables


@pytest.mark.parametrize("run", ["blind"])
def test_systemd_units_converge(write, network, launch, assert_agreed, tmp_path):
    host = network.addresses["coordinator"]
    folder = write("systemd", "--host", host, "--bin", sysconfig.get_path("scripts"))
    commands = {}
    for unit in folder.glob("*.service"):
        host = unit.stem.removeprefix("protcon").replace("-", "")
        commands[host] = unit_command(unit, folder, tmp_path / host)
    processes = launch(commands)
    assert_agreed([processes[host].stdout for host in NODES])


SRUN = """#!/bin/bash
while [[ $1 == --* ]]; do shift; done
for rank in $(seq 0 $((SLURM_NTASKS - 1))); do SLURM_PROCID=$rank "$@" & done
wait
"""


@pytest.mark.parametrize("run", ["blind"])
def test_the_slurm_script_converges_with_a_stand_in_for_srun(
    write, launch, assert_agreed, tmp_path
):
    programs = tmp_path / "it's $(here) `now` 100%"
    programs.symlink_to(sysconfig.get_path("scripts"))
    folder = write("slurm", "--bin", programs)
    for name, script in (("srun", SRUN), ("hostname", "#!/bin/sh\necho localhost\n")):
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    tasks = re.search(r"^#SBATCH --ntasks=(\d+)$", (folder / "protcon.sbatch").read_text(), re.M)
    variables = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": tasks[1]}
    variables["PATH"] = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    launch({"coordinator": (["env", "-C", str(folder), "bash", "protcon.sbatch"], variables)})
    assert_agreed([folder / f"job-7/node-{n}.json" for n in range(3)])
    assert json.loads((folder / "job-7/coordinator.json").read_text())["status"] == "converged"


def test_mpirun_starts_eight_nodes_that_converge(tool, network, launch, tmp_path):
    for rank in range(8):
        (tmp_path / f"value-{rank}").write_text(f"{rank}\n")
    address, token = f"{network.addresses['coordinator']}:5570", f"--token-file={tmp_path}/token"
    coordinator = ["protcon-coordinator", "--graph=ring:8", "--range", "0", "7", "--bits=24"]
    mpirun = [tool("mpirun"), "--allow-run-as-root", "--oversubscribe", "-n", "8"]
    node = ["protcon-node", "run", f"--value-file={tmp_path}/value-{{rank}}", "--json"]
    processes = launch(
        {
            "coordinator": ([*coordinator, f"--listen={address}", token], {}),
            # A temporary folder of its own, since two mpiruns at once race to make theirs.
            "node0": (
                [*mpirun, *node, f"--coordinator={address}", token],
                {"TMPDIR": str(network.folder)},
            ),
        }
    )
    nodes = [json.loads(line) for line in processes["node0"].stdout.read_text().splitlines()]
    assert sorted(node["id"] for node in nodes) == list("01234567")
    for node in nodes:
        assert node["status"] == "converged"
        assert node["state"] == pytest.approx([3.5], abs=1e-3)
