"""systemd: a unit for the coordinator and one for each agent, to spread over any machines."""

from dataclasses import replace

from protcon.deploy.inputs import CODE_FOLDER, SCENARIO_FOLDER, Handouts, Inputs
from protcon.deploy.kit import (
    RANK_FIELD,
    RANK_VARIABLE,
    TOKEN,
    Kit,
    Site,
    coordinator_arguments,
    feeder,
    node_arguments,
    require_all_fit,
)
from protcon.deploy.peers import (
    LAST_PORT,
    RESTART_SECONDS,
    PeerInputs,
    last_port,
    unicast_arguments,
)
from protcon.deploy.shared_links import is_serial
from protcon_core.errors import InputError
from protcon_core.net.addresses import LOOPBACK, Address

OPTIONS = ("host", "bin", "link")
DEFAULT_BIN = "/usr/local/bin"
HOME = "/etc/protcon"
CREDENTIAL_BYTES = 1_000_000
"""systemd allows a unit 1 MiB, of which the token takes a little."""
_CREDENTIALS, _STATE = "${CREDENTIALS_DIRECTORY}", "${STATE_DIRECTORY}"
_JOB = (
    "StartLimitIntervalSec=60\nStartLimitBurst=6",
    """\
# After a crash or a kill. A process that exits with an error has had bad input, or knows that the
# run is over, so it would find none to return to. For that reason nothing starts it at boot either.
Restart=on-abnormal
RestartSec=1""",
)
_SERVICE = (
    "StartLimitIntervalSec=0",
    """\
# The run has no end, so only bad input, which is exit status 2, keeps a process from returning.
Restart=on-failure
RestartPreventExitStatus=2
RestartSec=5

[Install]
WantedBy=multi-user.target""",
)
_PEER = (
    "StartLimitIntervalSec=0",
    f"""\
# A peer has no end. It exits with an error if its radio or its network is not there yet, and
# with none if its feed ends, so it is started again after any exit.
Restart=always
RestartSec={RESTART_SECONDS}

[Install]
WantedBy=multi-user.target""",
)


def kit(inputs: Inputs, site: Site) -> Kit:
    site, agents = replace(site, bin=site.bin or DEFAULT_BIN), inputs.agents
    _check(inputs, site)
    if site.port + 1 + 2 * agents > LAST_PORT:
        raise InputError(f"--port {site.port} leaves too few ports: each node takes two. Lower it.")
    host, token = site.host or LOOPBACK, f"{_CREDENTIALS}/{TOKEN}"
    local = host == "localhost" or Address(host, 0).is_loopback
    listen = host if local else "::" if ":" in host else "0.0.0.0"
    files = {
        "protcon-coordinator.service": _coordinated_unit(
            "protcon-coordinator",
            inputs,
            [_quoted(site.program("protcon-coordinator"))],
            coordinator_arguments(site, listen, _CREDENTIALS, token, _STATE),
            [f"LoadCredential={n}:{HOME}/{SCENARIO_FOLDER}/{n}" for n in inputs.scenario],
        )
    }
    run = node_arguments(site, inputs, host, f"{_CREDENTIALS}/{{}}", _CREDENTIALS, token, _STATE)
    for rank in range(agents):
        # Ports of its own, so that any nodes can share a machine.
        files[f"protcon-node-{rank}.service"] = _coordinated_unit(
            f"protcon-node-{rank}",
            inputs,
            [*feeder(inputs, _CREDENTIALS), _quoted(site.program("protcon-node"))],
            [*run, f"--bind={Address(listen, site.port + 2 + 2 * rank)}"],
            _own_settings(inputs, rank),
        )
    return Kit(files, _steps(site, inputs, host, local))


def peer_kit(inputs: PeerInputs, site: Site) -> Kit:
    site = replace(site, bin=site.bin or DEFAULT_BIN)
    _check(inputs, site)
    files = {
        f"protcon-peer-{rank}.service": _peer_unit(inputs, site, rank)
        for rank in range(inputs.agents)
    }
    steps = f"""\
Install protcon on each machine, with its commands in {site.bin}.
{_where_peers_meet(inputs, site)}
{_agent_steps(inputs, "protcon-peer", "enable --now")}
Read the estimates:
    journalctl -f -u 'protcon-peer-*'"""
    return Kit(files, steps)


def _peer_unit(inputs: PeerInputs, site: Site, rank: int) -> str:
    command = [
        *feeder(inputs, _CREDENTIALS),
        _quoted(site.program("protcon-node")),
        "peer",
        _as_text(f"--id={inputs.ids[rank]}"),
        *map(_as_text, _link_arguments(inputs, site, rank)),
        *inputs.arguments(f"{_CREDENTIALS}/{{}}", f"{_CREDENTIALS}/{TOKEN}"),
    ]
    needs_serial_ports = any(map(is_serial, site.link or ()))
    access = ["SupplementaryGroups=dialout"] if needs_serial_ports else []
    return _unit(f"protcon-peer-{rank}", command, _own_settings(inputs, rank), access, _PEER)


def _link_arguments(inputs: PeerInputs, site: Site, rank: int) -> list[str]:
    if site.link:
        return [f"--link={url}" for url in site.link]
    host = site.host or LOOPBACK
    neighbours = (
        Address(host.replace(RANK_FIELD, str(other)), site.port + other)
        for other in inputs.neighbours[rank]
    )
    everywhere = "::" if ":" in host else "0.0.0.0"
    own = Address(everywhere if site.host else LOOPBACK, site.port + rank)
    return unicast_arguments(own, neighbours)


def _where_peers_meet(inputs: PeerInputs, site: Site) -> str:
    if site.link:
        return f"Every peer opens {' and '.join(site.link)}."
    ports = f"UDP ports {site.port} to {last_port(site, inputs)}"
    if site.host:
        return f"Each peer belongs on {site.host}. Open {ports} between the machines."
    return f"These units use {ports} on loopback; --link or --host writes them for a LAN."


def _own_settings(inputs: Handouts, rank: int) -> list[str]:
    return [
        *(f"LoadCredential={n}:{HOME}/{n}s/{rank}" for n in inputs.private),
        *(f"LoadCredential={n}:{HOME}/{CODE_FOLDER}/{n}" for n in inputs.code),
        f"Environment={RANK_VARIABLE}={rank}",
    ]


def _check(inputs: Handouts, site: Site) -> None:
    require_all_fit(inputs, CREDENTIAL_BYTES, "a systemd unit's credential store")
    if set(site.bin or "") & set("\"'\\$*?["):
        raise InputError(
            f"--bin {site.bin!r} holds a quote, a backslash, $, *, ? or [, which systemd does not "
            "take as text in a program's path. Install protcon in another folder."
        )


def _quoted(program: str) -> str:
    return f'"{program.replace("%", "%%")}"'


def _as_text(argument: str) -> str:
    """systemd reads escapes in a word, and then expands % and $."""
    escaped = argument.replace("\\", "\\\\").replace('"', '\\"')
    return _quoted(escaped.replace("$", "$$"))


def _coordinated_unit(
    name: str, inputs: Inputs, program: list[str], arguments: list[str], settings: list[str]
) -> str:
    state = [f"StateDirectory={name}", "StateDirectoryMode=0700"]
    restarts = _SERVICE if inputs.endless else _JOB
    return _unit(name, [*program, *arguments], settings, state, restarts)


def _unit(
    name: str, command: list[str], settings: list[str], access: list[str], restarts: tuple[str, str]
) -> str:
    """`access` is what its user may touch. `restarts` has a part for each of two sections."""
    start = " \\\n    ".join(command)
    limit, restart = restarts
    own = "\n".join(settings)
    user = "\n".join(["DynamicUser=yes", *access])
    return f"""\
# Written by `protcon deploy systemd`.

[Unit]
Description={name}
Wants=network-online.target
After=network-online.target
{limit}

[Service]
Type=exec
ExecStart={start}
# systemd reads these as root, and hands this service alone a copy.
LoadCredential={TOKEN}:{HOME}/{TOKEN}
{own}
Environment=OPENBLAS_NUM_THREADS=1
{user}
{restart}
"""


def _steps(site: Site, inputs: Inputs, host: str, local: bool) -> str:
    agents, start = inputs.agents, "enable --now" if inputs.endless else "start"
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
    systemctl daemon-reload && systemctl {start} protcon-coordinator
{_agent_steps(inputs, "protcon-node", start)}
Read the results:
    journalctl -u 'protcon-*'"""


def _agent_steps(inputs: Handouts, unit: str, start: str) -> str:
    folders = {f"{name}s": "$RANK" for name in inputs.private}
    folders |= {CODE_FOLDER: "*"} if inputs.code else {}
    own = "\n".join(f"    install -D -m 600 -t {HOME}/{f} {f}/{n}" for f, n in folders.items())
    return f"""\
For each RANK from 0 to {inputs.agents - 1}, in any order, on that agent's machine:
    install -D -m 600 -t {HOME} {TOKEN}
{own}
    install -m 644 -t /etc/systemd/system {unit}-$RANK.service
    systemctl daemon-reload && systemctl {start} {unit}-$RANK"""
