"""What the launchers' writers share: their settings, their output, and the two command lines.

A node is given its rank, and learns its id from the coordinator. A peer has nobody to ask, so its
id is in its command line, which each writer must escape by its launcher's rules.
"""

import json
import re
from dataclasses import dataclass
from importlib.metadata import version

from protcon.deploy.inputs import Handouts, Inputs
from protcon.deploy.user_code import STREAM
from protcon.scenarios.saving import SCENARIO
from protcon_core.errors import InputError
from protcon_core.net.addresses import Address

DEFAULT_PORT = 5570
JOIN_SECONDS = 600
"""Where one launcher starts everything, a process that is this late is not coming to a run
that has an end."""
RANK_VARIABLE = "JOB_COMPLETION_INDEX"
"""One of those that `protcon-node run` takes its rank from."""
RANK_FIELD = "{rank}"
"""Stands for each peer's rank in `--host`."""
TOKEN = "token"
USER = 10001
"""The user and the group of deploy/Dockerfile."""
CODE = "/etc/protcon/code"
STATE = "/var/lib/protcon"
"""In the image, where it belongs to `USER`."""


@dataclass(frozen=True)
class Site:
    """Where the run will be. The fields are the options of `protcon deploy`."""

    port: int = DEFAULT_PORT
    image: str | None = None
    host: str | None = None
    bin: str | None = None
    link: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.image is not None and not re.fullmatch(r"[A-Za-z0-9][\w./:@-]*", self.image, re.A):
            raise InputError(f"--image {self.image!r} is no image name. Write REPOSITORY:TAG.")
        if self.host is not None and not _is_host(self.host.replace(RANK_FIELD, "1")):
            raise InputError(
                f"--host {self.host!r} is not a host that nodes can call. Give a machine's name "
                "or its address, with no port."
            )
        if self.bin is not None and not (self.bin.startswith("/") and self.bin.isprintable()):
            raise InputError(f"--bin {self.bin!r} must be a full path, such as /opt/protcon/bin.")

    @property
    def image_name(self) -> str:
        return self.image or f"protcon:{version('protcon')}"

    @property
    def build_step(self) -> str:
        return f"docker build -f deploy/Dockerfile -t {self.image_name} ."

    def program(self, name: str) -> str:
        return f"{self.bin.rstrip('/')}/{name}" if self.bin else name


def _is_host(text: str) -> bool:
    name_or_ipv6 = r"[A-Za-z0-9][\w.-]*|[0-9A-Fa-f.]*(:[0-9A-Fa-f.]*){2,}"
    return bool(re.fullmatch(name_or_ipv6, text, re.A)) and not Address(text, 0).is_wildcard


@dataclass(frozen=True)
class Kit:
    files: dict[str, str]
    steps: str
    """What the user does next, from inside the folder."""
    needs_token: bool = True


def coordinator_arguments(
    site: Site, listen: str, scenario_folder: str, token: str, state: str
) -> list[str]:
    return [
        f"{scenario_folder}/{SCENARIO}",
        f"--listen={Address(listen, site.port)}",
        f"--control-port={site.port + 1}",
        f"--token-file={token}",
        f"--state-dir={state}",
        "--json",
    ]


def node_arguments(
    site: Site, inputs: Inputs, coordinator: str, own: str, code: str, token: str, state: str
) -> list[str]:
    return [
        "run",
        f"--coordinator={Address(coordinator, site.port)}",
        *own_arguments(inputs, own, code),
        f"--token-file={token}",
        f"--state-dir={state}",
        "--json",
    ]


def reading_arguments(inputs: Handouts, own: str) -> list[str]:
    """`own` is a path, with {} for `value` or `count`."""
    arguments = [f"--{name}-file={own.replace('{}', name)}" for name in inputs.private]
    return [*arguments, "--stream", *inputs.feed_options] if inputs.fed else arguments


def own_arguments(inputs: Inputs, own: str, code: str) -> list[str]:
    """What a node brings to the run."""
    arguments = reading_arguments(inputs, own)
    if inputs.rule:
        arguments.append(f"--protocol={f'{code}/' * ('.py:' in inputs.rule)}{inputs.rule}")
    if inputs.policy.blind:
        # The node then demands it, whatever a coordinator says.
        arguments += ["--blind", f"--min-agents={inputs.policy.least_members}"]
    return arguments


def feeder(inputs: Handouts, code: str) -> list[str]:
    """What goes before an agent's command, if a script feeds it."""
    return ["/bin/bash", f"{code}/{STREAM}"] if inputs.fed else []


def patience(inputs: Inputs) -> list[str]:
    return [] if inputs.endless else [f"--join-timeout={JOIN_SECONDS}"]


def container_commands(
    site: Site, inputs: Inputs, coordinator: str, token: str
) -> tuple[list[str], list[str]]:
    """The coordinator's and a node's. A container has an address of its own, so ports repeat."""
    conduct = coordinator_arguments(site, "0.0.0.0", "/etc/protcon/scenario", token, STATE)
    run = node_arguments(site, inputs, coordinator, "/etc/protcon/{}", CODE, token, STATE)
    run += [f"--bind=0.0.0.0:{site.port + 2}", *patience(inputs)]
    return (
        ["protcon-coordinator", *conduct, *patience(inputs)],
        [*feeder(inputs, CODE), "protcon-node", *run],
    )


def require_all_fit(inputs: Handouts, most: int, holder: str) -> None:
    """Each process's files."""
    for what, size in inputs.sizes().items():
        if size > most:
            raise InputError(
                f"{what} takes {size:,} bytes, and {holder} holds {most:,}. Make it smaller, or "
                "use compose or slurm, which have no such limit."
            )


def yaml_list(words: list[str], indent: int) -> str:
    """One printable word a line. Compose and Kubernetes both expand a $, unless it is doubled."""
    quoted = (json.dumps(word.replace("$", "$$"), ensure_ascii=False) for word in words)
    return "\n".join(f"{' ' * indent}- {word}" for word in quoted)
