"""Slurm: one batch job. The coordinator runs in the batch step, and srun starts the agents."""

import shlex
import textwrap

from protcon.deploy.inputs import CODE_FOLDER, SCENARIO_FOLDER, Inputs
from protcon.deploy.kit import (
    TOKEN,
    Kit,
    Site,
    coordinator_arguments,
    feeder,
    node_arguments,
    patience,
)
from protcon.deploy.peers import RESTART_SECONDS, PeerInputs, last_port

OPTIONS = ("bin",)


def kit(inputs: Inputs, site: Site) -> Kit:
    conduct = coordinator_arguments(site, "0.0.0.0", SCENARIO_FOLDER, TOKEN, "$job/coordinator")
    conduct += patience(inputs)
    own, state = "{}s/$SLURM_PROCID", "$job/state-$SLURM_PROCID"
    run = node_arguments(site, inputs, "$coordinator", own, CODE_FOLDER, TOKEN, state)
    run += ["--bind=0.0.0.0", "--advertise=$(hostname)", *patience(inputs)]
    batch = f"""\
{_batch_head(inputs.agents)}

# A job that is requeued keeps its id, and so carries on from the states saved here.
job="job-$SLURM_JOB_ID"
umask 077
mkdir -p "$job"

# Nodes wait for the coordinator, so the order does not matter.
srun --kill-on-bad-exit=0 --wait=0 --export=ALL --label /bin/sh node.sh "$(hostname)" "$job" &
nodes=$!

status=0
{_command(site, "protcon-coordinator", conduct)} \\
    >"$job/coordinator.json" || status=$?
# Status 1 is a failed run, of which the nodes have been told. Above that, none will tell them.
if [ "$status" -gt 1 ]; then
    kill "$nodes"
    exit "$status"
fi
wait "$nodes"
exit "$status"
"""
    task = f"""\
#!/bin/sh
# One task of protcon.sbatch. It advertises its host's name, not an address: on the coordinator's
# own host, the address that faces the coordinator may be a loopback one.
set -eu
coordinator=$1
job=$2
exec {" ".join([*feeder(inputs, CODE_FOLDER), ""])}{_command(site, "protcon-node", run)} \\
    >"$job/node-$SLURM_PROCID.json"
"""
    steps = f"""\
{_submit_steps(site)}
Progress goes to slurm-ID.out, and each node's result to job-ID/node-RANK.json."""
    return Kit({"protcon.sbatch": batch, "node.sh": task}, steps)


def peer_kit(inputs: PeerInputs, site: Site) -> Kit:
    ports = f"{site.port} to {last_port(site, inputs)}"
    batch = f"""\
{_batch_head(inputs.agents, "--no-kill")}

job="job-$SLURM_JOB_ID"
# A job that is requeued may be given other machines.
hosts="$job/hosts-${{SLURM_RESTART_COUNT:-0}}"
umask 077
mkdir -p "$hosts"

srun --no-kill --kill-on-bad-exit=0 --wait=0 --export=ALL --label /bin/bash peer.sh "$job" "$hosts"
"""
    steps = f"""\
{_submit_steps(site)}
The peers use UDP ports {ports}. Each adds its estimates to job-ID/peer-RANK.json.
They run until the job's time is up, or until:
    scancel ID"""
    return Kit({"protcon.sbatch": batch, "peer.sh": _peer_task(inputs, site)}, steps)


def _peer_task(inputs: PeerInputs, site: Site) -> str:
    cases = "\n".join(
        f"{rank}) id={shlex.quote(agent)} neighbours=({' '.join(map(str, neighbours))}) ;;"
        for rank, (agent, neighbours) in enumerate(zip(inputs.ids, inputs.neighbours, strict=True))
    )
    arguments = ["peer", "--id=$id", "${links[@]}", *inputs.arguments("{}s/$rank", TOKEN)]
    command = " ".join([*feeder(inputs, CODE_FOLDER), _command(site, "protcon-node", arguments)])
    return f"""\
#!/bin/bash
# One task of protcon.sbatch.
set -eu
job=$1
hosts=$2
rank=$SLURM_PROCID

# An id is text, whatever it holds.
# shellcheck disable=SC2016,SC2088
case $rank in
{cases}
esac

# Only now is it known where each task runs. Each says so in the shared folder.
hostname >"$hosts/$rank.new"
mv "$hosts/$rank.new" "$hosts/$rank"
links=("--link=udp://0.0.0.0:$(({site.port} + rank))")
for other in "${{neighbours[@]}}"; do
    until [ -e "$hosts/$other" ]; do sleep 1; done
    links+=("--peer=$(cat "$hosts/$other"):$(({site.port} + other))")
done

run_peer() {{
    {textwrap.indent(command, "    ").lstrip()}
}}

# Slurm restarts no single task, so this does, after a crash or a kill. A port that is taken (2)
# or a program that is missing (126, 127) would only use up the job's time.
until run_peer >>"$job/peer-$rank.json"; do
    status=$?
    case $status in
    2 | 126 | 127) exit "$status" ;;
    esac
    sleep {RESTART_SECONDS}
done
"""


def _batch_head(tasks: int, *more: str) -> str:
    options = ["--job-name=protcon", f"--ntasks={tasks}", "--requeue", "--open-mode=append", *more]
    directives = "\n".join(f"#SBATCH {option}" for option in options)
    return f"""\
#!/bin/bash
# Written by `protcon deploy slurm`. Submit it from this folder, which every node must see.
{directives}
set -eu
export OPENBLAS_NUM_THREADS=1"""


def _submit_steps(site: Site) -> str:
    return f"""\
Have protcon's commands {f"in {site.bin}" if site.bin else "on your PATH"}, and this folder on \
a file system that all nodes share.
Submit, with any options that your cluster wants:
    sbatch protcon.sbatch"""


def _command(site: Site, program: str, arguments: list[str]) -> str:
    """The program's path is the user's text. The arguments are ours, and are meant to expand."""
    words = [f'"{word}"' if "$" in word else word for word in arguments]
    return " \\\n    ".join([shlex.quote(site.program(program)), *words])
