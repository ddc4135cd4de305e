"""Docker Compose: one service an agent, on a network with no way out."""

from protcon.deploy.inputs import CODE_FOLDER, SCENARIO_FOLDER, Handouts, Inputs
from protcon.deploy.kit import (
    CODE,
    RANK_VARIABLE,
    STATE,
    USER,
    Kit,
    Site,
    container_commands,
    yaml_list,
)
from protcon.deploy.peers import PeerInputs, peer_container_command

OPTIONS = ("image",)
_TOKEN_FOLDER = "/var/lib/protcon-token"
"""The image gives it to `USER`, and a new volume takes its owner from the image."""
_COUNTED = """\
  # Compose cannot tell a crash from bad input or a failed run, so restarts are counted.
  restart: "on-failure:3\""""
_FOR_EVER = """\
  # The run has no end, and takes a node back however often it fails.
  restart: "on-failure\""""
_AS_A_SERVICE = """\
  # A peer has no end, and the others take it back however it went.
  restart: "unless-stopped"
  # It prints for as long as it runs.
  logging:
    driver: json-file
    options: {max-size: "10m", max-file: "2"}"""


def kit(inputs: Inputs, site: Site) -> Kit:
    ranks = range(inputs.agents)
    coordinator, node = container_commands(site, inputs, "coordinator", f"{_TOKEN_FOLDER}/token")
    restart = _FOR_EVER if inputs.endless else _COUNTED
    text = f"""\
{_head(site, restart)}

x-node-command: &node-command
{yaml_list(node, 2)}

services:
  # It makes the token in a volume. A file from this machine would keep its owner and its mode,
  # and the containers' user could not read it.
  coordinator:
    <<: *container
    command:
{yaml_list(coordinator, 6)}
    volumes:
      - "./{SCENARIO_FOLDER}:/etc/protcon/scenario:ro,z"
      - "token:{_TOKEN_FOLDER}"
      - "coordinator:{STATE}"
{"".join(_node(inputs, rank) for rank in ranks)}
networks:
  default:
    internal: true

volumes:
  token: {{}}
  coordinator: {{}}
"""
    text += "".join(f"  node-{rank}: {{}}\n" for rank in ranks)
    steps = f"""\
Build the image once, in a checkout of protcon:
    {site.build_step}
Run; each node prints its own result:
    docker compose up
Remove the containers, the token and the saved states:
    docker compose down --volumes"""
    return Kit({"compose.yaml": text}, steps, needs_token=False)


def peer_kit(inputs: PeerInputs, site: Site) -> Kit:
    names = [f"peer-{rank}" for rank in range(inputs.agents)]
    text = f"""\
{_head(site, _AS_A_SERVICE)}

# The first peer to start makes the token in a volume. A file from this machine would keep its
# owner and its mode, and the containers' user could not read it.
services:{"".join(_peer(inputs, site, rank, names) for rank in range(inputs.agents))}
networks:
  default:
    internal: true

volumes:
  token: {{}}
"""
    steps = f"""\
Build the image once, in a checkout of protcon:
    {site.build_step}
Start the peers, and watch their estimates:
    docker compose up --detach
    docker compose logs --follow
Stop them, and remove the containers and the token:
    docker compose down --volumes"""
    return Kit({"compose.yaml": text}, steps, needs_token=False)


def _head(site: Site, restart: str) -> str:
    return f"""\
# Written by `protcon deploy compose`.

x-container: &container
  image: "{site.image_name}"
  user: "{USER}:{USER}"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
{restart}"""


def _own_mounts(inputs: Handouts, rank: int) -> list[str]:
    mounts = [f"./{name}s/{rank}:/etc/protcon/{name}:ro,z" for name in inputs.private]
    return mounts + [f"./{CODE_FOLDER}:{CODE}:ro,z"] * bool(inputs.code)


def _node(inputs: Inputs, rank: int) -> str:
    return f"""
  node-{rank}:
    <<: *container
    command: *node-command
    depends_on: [coordinator]
    environment:
      {RANK_VARIABLE}: "{rank}"
    volumes:
{yaml_list(_own_mounts(inputs, rank), 6)}
      - "token:{_TOKEN_FOLDER}:ro"
      - "node-{rank}:{STATE}"
"""


def _peer(inputs: PeerInputs, site: Site, rank: int, names: list[str]) -> str:
    command = peer_container_command(site, inputs, rank, names, f"{_TOKEN_FOLDER}/token")
    return f"""
  {names[rank]}:
    <<: *container
    command:
{yaml_list(command, 6)}
    environment:
      {RANK_VARIABLE}: "{rank}"
    volumes:
{yaml_list(_own_mounts(inputs, rank), 6)}
      - "token:{_TOKEN_FOLDER}"
"""
