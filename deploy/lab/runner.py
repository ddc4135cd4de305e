"""One run in the lab: the real commands on their own hosts, and the simulator to compare with."""

import contextlib
import os
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from deploy.lab.capture import capturing
from deploy.lab.conditions import Conditions
from deploy.lab.faults import COORDINATOR, JournalReader, Saboteur
from deploy.lab.firewall import Firewall
from deploy.lab.network import Network
from deploy.lab.process import Process, installed
from deploy.lab.result import LabResult, differing
from deploy.lab.watch import Watch
from protcon.deploy.inputs import CODE_FOLDER, SCENARIO_FOLDER, Inputs, require_separate_nodes
from protcon.deploy.kit import own_arguments
from protcon.progress import Observer
from protcon.scenarios.experiment import Experiment, prepare
from protcon.scenarios.files import make_scenario
from protcon.scenarios.saving import SCENARIO
from protcon.scenarios.scenario import Scenario
from protcon.simulator import run_simulation
from protcon_core.errors import InputError, listing
from protcon_core.net.addresses import Address

LISTEN_PORT, CONTROL_PORT = 5570, 5571


def run_lab(
    scenario: Scenario | str | os.PathLike[str] | None = None,
    conditions: Conditions | None = None,
    *,
    observer: Observer | None = None,
    **options: Any,
) -> LabResult:
    """`scenario` and `options` are as for `protcon.run`. A run that fails has a `reason`."""
    conditions, observer = conditions or Conditions(), observer or Observer()
    chosen = replace(make_scenario(scenario, options), out=None, trials=1)
    require_separate_nodes(chosen, "the lab")
    experiment = replace(prepare(chosen, observer), drops=None)
    _require_one_outcome(experiment)
    plan, inputs = experiment.shown, Inputs.of(experiment)
    conditions.require_known(plan)
    hosts = {agent: f"node{rank}" for rank, agent in enumerate(plan.graph.agents)}
    network = Network([COORDINATOR, *hosts.values()], ipv6=conditions.ipv6)
    simulated = run_simulation(experiment, Observer(), time.monotonic())
    ticks = conditions.strike_ticks(simulated.ticks, plan.window)
    with network, contextlib.ExitStack() as stack:
        inputs.write(network.folder)
        firewall = _shape(network, hosts, conditions)
        if conditions.pcap:
            stack.enter_context(capturing(network, Path(conditions.pcap)))
        processes = {
            host: stack.enter_context(
                Process(network.inside(host, *command), network.folder / host)
            )
            for host, command in _commands(network, hosts, inputs, conditions)
        }
        journal = JournalReader(network.folder / COORDINATOR, network.folder / "copy")
        stack.callback(journal.close)
        saboteur = Saboteur(conditions, plan, network, firewall, hosts, processes, journal)
        watch = Watch(processes, firewall, observer)
        watch.until_the_end(saboteur.strikes(ticks), conditions.deadline)
        for process in processes.values():
            process.kill()
        nodes = {agent: processes[host].summary() for agent, host in hosts.items()}
        counters = watch.counters() | {
            "throttled": sum(map(network.throttled, hosts.values())) if conditions.rate else 0,
            "bytes_sent": sum(network.bytes_sent().values()),
            "repair_bytes": sum(node.get("bytes", {}).get("repair", 0) for node in nodes.values()),
        }
        result = LabResult(
            reason=watch.reason,
            differing=differing(nodes, simulated),
            coordinator=processes[COORDINATOR].summary(),
            nodes=nodes,
            addresses={agent: network.addresses[host] for agent, host in hosts.items()},
            counters=counters,
            strikes=tuple(watch.strikes),
            coordinator_log=processes[COORDINATOR].log(),
            node_logs={agent: processes[host].log() for agent, host in hosts.items()},
        )
    return replace(result, reason=result.reason or _objection(result, ticks, simulated.ticks))


def _require_one_outcome(experiment: Experiment) -> None:
    """The simulator can be matched to the bit only where timing does not decide who takes part."""
    policy, agents = experiment.policy, len(experiment.graph.agents)
    for option, is_used, why in (
        (f"--mode {policy.mode.name}", policy.mode.streams, "the tick at which a reading counts"),
        (f"--quorum {policy.quorum}", (policy.quorum or agents) < agents, "who is in the round"),
        ("--round-timeout", policy.round_timeout is not None, "who is in the round"),
    ):
        if is_used:
            raise InputError(
                f"{option} is not for the lab: timing decides {why}, so the simulator has no "
                "result to compare with. Leave it out."
            )
    if experiment.changes:
        raise InputError("the lab needs a connected graph. Link its parts.")


def _shape(network: Network, hosts: Mapping[str, str], conditions: Conditions) -> Firewall:
    """The conditions that hold from start to end."""
    firewall = Firewall(network)
    for caller, callee in conditions.block:
        firewall.block(hosts[caller], hosts[callee])
    if conditions.loss:
        firewall.lose(conditions.loss)
    if conditions.rate:
        for host in hosts.values():
            network.limit(host, conditions.bits_a_second)
    if conditions.congestion:
        for host in network.addresses:
            network.control_congestion(host, conditions.congestion)
    return firewall


def _commands(
    network: Network, hosts: Mapping[str, str], inputs: Inputs, conditions: Conditions
) -> Iterator[tuple[str, list[str]]]:
    """Nodes are told no address of their own, as on a LAN. Nothing is saved without a need."""
    folder, address = network.folder, Address(network.addresses[COORDINATOR], LISTEN_PORT)
    shared = [f"--token-file={folder / 'token'}", "--json"]
    command = [installed("protcon-coordinator"), str(folder / SCENARIO_FOLDER / SCENARIO), *shared]
    command += [f"--listen={address}", f"--control-port={CONTROL_PORT}"]
    yield COORDINATOR, command + [f"--state-dir={folder / COORDINATOR}"] * conditions.timed
    for rank, (agent, host) in enumerate(hosts.items()):
        command = [installed("protcon-node"), "run", f"--coordinator={address}", *shared]
        own, code = f"{folder}/{{}}s/{rank}", str(folder / CODE_FOLDER)
        command += [f"--id={agent}", *own_arguments(inputs, own, code)]
        yield host, command + [f"--state-dir={folder / host}"] * bool(conditions.kill)


def _objection(result: LabResult, due: list[int], ticks: int) -> str:
    if result.coordinator["status"] == "failed":
        return str(result.coordinator["reason"])
    for agent, node in result.nodes.items():
        if node["status"] == "failed":
            return f"agent {agent} failed: {node['reason']}"
    if result.differing:
        return f"these agents did not end as in the simulator: {listing(result.differing)}."
    late = {s.tick for s in result.strikes if s.granted is None or s.granted >= ticks}
    if late := late | set(due) - {strike.tick for strike in result.strikes}:
        return f"the fault due at tick {min(late)} came too late. Slow the run with --period."
    for strike in result.strikes:
        if not strike.hits:
            return f"--{strike.fault} at tick {strike.tick} hit nothing; see docs/lab.md."
    return ""
