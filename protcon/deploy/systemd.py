"""systemd: a unit for the coordinator and one for each node, to spread over any machines."""

from dataclasses import replace

from protcon.deploy.inputs import SCENARIO_FOLDER, VALUES_FOLDER, Inputs
from protcon.deploy.kit import (
    RANK_VARIABLE,
    TOKEN,
    Kit,
    Site,
    coordinator_arguments,
    node_arguments,
    require_fit,
)
from protcon_core.errors import InputError
from protcon_core.net.addresses import LOOPBACK, Address

OPTIONS = ("host", "bin")
HOME = "/etc/protcon"
CREDENTIAL_BYTES = 1_000_000
"""systemd allows a unit 1 MiB, of which the token takes a little."""
_CREDENTIALS, _STATE = "${CREDENTIALS_DIRECTORY}", "${STATE_DIRECTORY}"


def kit(inputs: Inputs, site: Site) -> Kit:
    site, agents = replace(site, bin=site.bin or "/usr/local/bin"), len(inputs.values)
    _check(inputs, site)
    host, token = site.host or LOOPBACK, f"{_CREDENTIALS}/{TOKEN}"
    local = host == "localhost" or Address(host, 0).is_loopback
    listen = host if local else "::" if ":" in host else "0.0.0.0"
    files = {
        "protcon-coordinator.service": _unit(
            "protcon-coordinator",
            site.program("protcon-coordinator"),
            coordinator_arguments(site, listen, _CREDENTIALS, token, _STATE),
            [f"LoadCredential={n}:{HOME}/{SCENARIO_FOLDER}/{n}" for n in inputs.scenario],
        )
    }
    run = node_arguments(site, host, f"{_CREDENTIALS}/value", token, _STATE)
    for rank in range(agents):
        # Ports of its own, so that any nodes can share a machine.
        files[f"protcon-node-{rank}.service"] = _unit(
            f"protcon-node-{rank}",
            site.program("protcon-node"),
            [*run, f"--bind={Address(listen, site.port + 2 + 2 * rank)}"],
            [
                f"LoadCredential=value:{HOME}/{VALUES_FOLDER}/{rank}",
                f"Environment={RANK_VARIABLE}={rank}",
            ],
        )
    return Kit(files, _steps(site, host, agents, local))


def _check(inputs: Inputs, site: Site) -> None:
    holder = "a systemd unit's credential store"
    require_fit("the graph", sum(map(len, inputs.scenario.values())), CREDENTIAL_BYTES, holder)
    require_fit("an agent's value", max(map(len, inputs.values)), CREDENTIAL_BYTES, holder)
    if set(site.bin or "") & set("\"'\\$*?["):
        raise InputError(
            f"--bin {site.bin!r} holds a quote, a backslash, $, *, ? or [, which systemd does not "
            "take as text in a program's path. Install protcon in another folder."
        )
    if site.port + 1 + 2 * len(inputs.values) > 65535:
        raise InputError(f"--port {site.port} leaves too few ports: each node takes two. Lower it.")


def _unit(name: str, program: str, arguments: list[str], settings: list[str]) -> str:
    start = " \\\n    ".join([f'"{program.replace("%", "%%")}"', *arguments])
    own = "\n".join(settings)
    return f"""\
# Written by `protcon deploy systemd`. A run is a job with an end, so nothing starts it at boot.

[Unit]
Description={name}
Wants=network-online.target
After=network-online.target
StartLimitIntervalSec=60
StartLimitBurst=6

[Service]
Type=exec
ExecStart={start}
# systemd reads these as root, and hands this service alone a copy.
LoadCredential={TOKEN}:{HOME}/{TOKEN}
{own}
Environment=OPENBLAS_NUM_THREADS=1
DynamicUser=yes
StateDirectory={name}
StateDirectoryMode=0700
# After a crash or a kill; never after bad input or a run that failed.
Restart=on-abnormal
RestartSec=1
"""


def _steps(site: Site, host: str, agents: int, local: bool) -> str:
    where = (
        "These units use loopback, for one machine; --host writes them for a LAN."
        if local
        else f"Open TCP ports {site.port} to {site.port + 1 + 2 * agents} between the machines."
    )
    return f"""\
Install protcon on each machine, with its commands in {site.bin}.
{where}
On {host}, as root:
    install -D -m 600 -t {HOME} {TOKEN}
    install -D -m 600 -t {HOME}/{SCENARIO_FOLDER} {SCENARIO_FOLDER}/*
    install -m 644 -t /etc/systemd/system protcon-coordinator.service
    systemctl daemon-reload && systemctl start protcon-coordinator
For each RANK from 0 to {agents - 1}, in any order, on that agent's machine:
    install -D -m 600 -t {HOME} {TOKEN}
    install -D -m 600 -t {HOME}/{VALUES_FOLDER} {VALUES_FOLDER}/$RANK
    install -m 644 -t /etc/systemd/system protcon-node-$RANK.service
    systemctl daemon-reload && systemctl start protcon-node-$RANK
Read the results:
    journalctl -u 'protcon-*'"""
