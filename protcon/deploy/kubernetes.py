"""Kubernetes: a Job for the coordinator, behind a Service, and an indexed Job for the nodes.

Peers have no end and no state, and each has its own neighbours, so each is a Deployment.
"""

import base64
from collections.abc import Mapping, Sequence

from protcon.deploy.inputs import Handouts, Inputs
from protcon.deploy.kit import (
    CODE,
    RANK_VARIABLE,
    STATE,
    TOKEN,
    USER,
    Kit,
    Site,
    container_commands,
    require_all_fit,
    yaml_list,
)
from protcon.deploy.peers import PeerInputs, peer_container_command

OPTIONS = ("image",)
SECRET_BYTES = 1_000_000
"""Of data in one Secret. The API refuses more than 1 MiB."""
RESTARTS = 6
"""For each pod. A Job adds up those of all its pods, and `backoffLimitPerIndex`, which does not,
needs a new pod for each restart, and so would lose the state."""
FOR_EVER = 2**31 - 1
PEERS = "protcon-peers"
"""The Service under which each peer's pod has a name."""
_TOKEN_PATH = "/etc/protcon/token/token"


def kit(inputs: Inputs, site: Site) -> Kit:
    require_all_fit(inputs, SECRET_BYTES, "a Kubernetes Secret")
    shares = {name: _shared_out(name, contents) for name, contents in inputs.private.items()}
    secrets = [_secret("protcon-scenario", inputs.scenario)]
    secrets += [_secret(*share) for each in shares.values() for share in each.items()]
    secrets += _code_secrets(inputs)
    watch = """\
Watch, then read each node's result:
    kubectl -n protcon logs -f job/protcon-coordinator
    kubectl -n protcon logs -l app=protcon-node --prefix --tail=1"""
    workloads = _workloads(site, inputs, {name: list(each) for name, each in shares.items()})
    return _kit_of(site, workloads, secrets, watch)


def peer_kit(inputs: PeerInputs, site: Site) -> Kit:
    require_all_fit(inputs, SECRET_BYTES, "a Kubernetes Secret")
    shares = {} if inputs.fed else _shared_out("value", inputs.private["value"])
    secrets = [_secret(*share) for share in shares.items()] + _code_secrets(inputs)
    holders = {int(rank): secret for secret, values in shares.items() for rank in values}
    hosts = [f"peer-{rank}.{PEERS}" for rank in range(inputs.agents)]
    service = f"""\
# Written by `protcon deploy kubernetes`.

# It has no address of its own. It gives each pod the name peer-RANK.{PEERS}.
apiVersion: v1
kind: Service
metadata:
  name: {PEERS}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{app: protcon-peer}}
  ports:
    - {{name: gossip, port: {site.port}, protocol: UDP}}
"""
    peers = [_peer(inputs, site, rank, hosts, holders.get(rank)) for rank in range(inputs.agents)]
    watch = """\
Read each peer's latest estimate:
    kubectl -n protcon logs -l app=protcon-peer --prefix --tail=1"""
    return _kit_of(site, "---\n".join([service, *peers]), secrets, watch)


def _kit_of(site: Site, workloads: str, secrets: list[str], watch: str) -> Kit:
    steps = f"""\
Build the image in a checkout of protcon, and push it to where the cluster pulls from:
    {site.build_step}
Run, in a namespace of its own. Use create: apply refuses objects over 256 KiB.
    kubectl create namespace protcon
    kubectl -n protcon create secret generic protcon-token --from-file={TOKEN}
    kubectl -n protcon create -f inputs.yaml -f protcon.yaml
{watch}
Remove it all:
    kubectl delete namespace protcon"""
    return Kit({"protcon.yaml": workloads, "inputs.yaml": "---\n".join(secrets)}, steps)


def _code_secrets(inputs: Handouts) -> list[str]:
    return [_secret("protcon-code", inputs.code)] if inputs.code else []


def _shared_out(name: str, values: Sequence[bytes]) -> dict[str, dict[str, bytes]]:
    """As few Secrets as hold the values, each value under its rank."""
    each = SECRET_BYTES // max(map(len, values))
    shares: dict[str, dict[str, bytes]] = {}
    for rank, value in enumerate(values):
        shares.setdefault(f"protcon-{name}s-{rank // each}", {})[str(rank)] = value
    return shares


def _secret(name: str, files: Mapping[str, bytes]) -> str:
    head = f"apiVersion: v1\nkind: Secret\nmetadata:\n  name: {name}\nimmutable: true\ndata:\n"
    return head + "".join(f'  "{k}": "{base64.b64encode(v).decode()}"\n' for k, v in files.items())


def _workloads(site: Site, inputs: Inputs, private: Mapping[str, list[str]]) -> str:
    """`private` names the Secrets that hold the values, and those that hold the counts."""
    coordinator, node = container_commands(site, inputs, "protcon-coordinator", _TOKEN_PATH)
    mounts = "".join(map(_own_mount, private)) + _CODE_MOUNT * bool(inputs.code)
    volumes = "".join(_own_volume(*each) for each in private.items())
    volumes += _CODE_VOLUME * bool(inputs.code)
    return f"""\
# Written by `protcon deploy kubernetes`.

# Its name and address exist before any pod does, and stay the same.
apiVersion: v1
kind: Service
metadata:
  name: protcon-coordinator
spec:
  selector: {{app: protcon-coordinator}}
  ports:
    - {{name: public, port: {site.port}}}
    - {{name: control, port: {site.port + 1}}}
---
{_job("protcon-coordinator", 1, inputs, site, coordinator)}
            - {{name: scenario, mountPath: /etc/protcon/scenario, readOnly: true}}
{_VOLUMES}
        - name: scenario
          secret: {{secretName: protcon-scenario, defaultMode: 288}}
---
{_job("protcon-node", inputs.agents, inputs, site, node)}{mounts}
          env:
            - name: {RANK_VARIABLE}
              valueFrom:
                fieldRef:
                  fieldPath: "metadata.annotations['batch.kubernetes.io/job-completion-index']"
{_VOLUMES}{volumes}
"""


def _own_mount(name: str) -> str:
    return f"""
            # A container sees its own {name} and no other.
            - name: {name}s
              mountPath: /etc/protcon/{name}
              subPathExpr: "$({RANK_VARIABLE})"
              readOnly: true"""


def _own_volume(name: str, secrets: list[str]) -> str:
    sources = "\n".join(f"              - secret: {{name: {secret}}}" for secret in secrets)
    return f"""
        - name: {name}s
          projected:
            defaultMode: 288
            sources:
{sources}"""


_CODE_MOUNT = f"\n            - {{name: code, mountPath: {CODE}, readOnly: true}}"
_CODE_VOLUME = """
        - name: code
          secret: {secretName: protcon-code, defaultMode: 288}"""
_TOKEN_MOUNT = "            - {name: token, mountPath: /etc/protcon/token, readOnly: true}"
_TOKEN_VOLUME = """\
        # 288 is mode 0440: the files belong to root, and fsGroup lets the container read them.
        - name: token
          secret: {secretName: protcon-token, defaultMode: 288}"""
_VOLUMES = f"""\
      volumes:
        - name: state
          emptyDir: {{}}
{_TOKEN_VOLUME}"""
_VALUE_MOUNT = """
            - {name: value, mountPath: /etc/protcon/value, subPath: value, readOnly: true}"""


def _job(name: str, pods: int, inputs: Inputs, site: Site, command: list[str]) -> str:
    """Up to the container's mounts, for the caller to add to."""
    return f"""\
apiVersion: batch/v1
kind: Job
metadata:
  name: {name}
spec:
  completionMode: Indexed
  completions: {pods}
  parallelism: {pods}
  # Restarts of all its pods together. Bad input and a failed run count too.
  backoffLimit: {FOR_EVER if inputs.endless else RESTARTS * pods}
  template:
    metadata:
      labels: {{app: {name}}}
    spec:
      # A container that restarts in its pod keeps its address and its state.
      restartPolicy: OnFailure
{_container(name, site, command)}
          volumeMounts:
            - {{name: state, mountPath: {STATE}}}
{_TOKEN_MOUNT}"""


def _peer(inputs: PeerInputs, site: Site, rank: int, hosts: list[str], holder: str | None) -> str:
    """`holder` is the Secret that has its value. A peer that has none is fed by a script."""
    command = peer_container_command(site, inputs, rank, hosts, _TOKEN_PATH)
    labels = f'{{app: protcon-peer, rank: "{rank}"}}'
    return f"""\
apiVersion: apps/v1
kind: Deployment
metadata:
  name: protcon-peer-{rank}
spec:
  replicas: 1
  # Two pods at once would share one name and one id.
  strategy: {{type: Recreate}}
  selector:
    matchLabels: {labels}
  template:
    metadata:
      labels: {labels}
    spec:
      hostname: peer-{rank}
      subdomain: {PEERS}
{_container("protcon-peer", site, command)}
          env:
            - {{name: {RANK_VARIABLE}, value: "{rank}"}}
          volumeMounts:
{_TOKEN_MOUNT}{_VALUE_MOUNT if holder else _CODE_MOUNT}
      volumes:
{_TOKEN_VOLUME}{_value_volume(holder, rank) if holder else _CODE_VOLUME}
"""


def _value_volume(holder: str, rank: int) -> str:
    return f"""
        # A pod is given its own value and no other.
        - name: value
          secret:
            secretName: {holder}
            defaultMode: 288
            items: [{{key: "{rank}", path: value}}]"""


def _container(name: str, site: Site, command: list[str]) -> str:
    """What every pod has, up to where its container's variables and mounts go."""
    return f"""\
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: {USER}
        runAsGroup: {USER}
        fsGroup: {USER}
        seccompProfile: {{type: RuntimeDefault}}
      containers:
        - name: {name}
          image: "{site.image_name}"
          command:
{yaml_list(command, 12)}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {{drop: [ALL]}}"""
