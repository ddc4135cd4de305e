"""`protcon-node run`: one agent."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from protcon.commands.common import guarded, json_option, say, show
from protcon.commands.options import scenario_option
from protcon.commands.own_inputs import OwnInputs, filled
from protcon.commands.reading_options import StreamTerms, limit_options, reading_options
from protcon.commands.status import metrics_option
from protcon.logs import stamp_stderr, timestamp
from protcon.privacy import who_learns_what
from protcon.reading_limits import checked_max_age
from protcon.records.json_form import FORMAT, finite
from protcon.status.exporter import Exporter
from protcon.summaries import vector
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, NotConvergedError, RefusedError, RunError, listing
from protcon_core.modes.values import AgentValue
from protcon_core.net.addresses import Address
from protcon_core.participant.solitary import Solitary
from protcon_core.planning.accuracy import drift_warning
from protcon_core.rules.blaming import blaming
from protcon_core.words import counted

# `protcon-node cluster` imports this module too, and its own process runs no node.
if TYPE_CHECKING:
    from protcon_node.engine import NodeEngine
    from protcon_node.events import Outcome
    from protcon_node.node import Node, NodeSettings
    from protcon_node.round import NodeRound
    from protcon_node.setup import PublicRun

RANK_VARIABLES = (
    "OMPI_COMM_WORLD_RANK",
    "PMIX_RANK",
    "PMI_RANK",
    "JOB_COMPLETION_INDEX",
    "SLURM_PROCID",
)
"""MPI's come first: under mpirun in a Slurm job, Slurm's counts only the launchers."""


@click.command()
@click.option("--coordinator", metavar="HOST:PORT", required=True, help="Its --listen address.")
@click.option(
    "--token-file",
    metavar="F",
    required=True,
    type=click.Path(path_type=Path),
    help="A copy of the coordinator's token file.",
)
@click.option(
    "--id",
    "agent",
    metavar="ID",
    help="This agent's id in the graph. Without it, the agent at the rank that MPI, Slurm or "
    "a Kubernetes indexed Job gives.",
)
@click.option("--value", metavar="V[,V…]", help="This agent's private value.")
@click.option(
    "--value-file",
    metavar="FILE",
    help="The value in a file, where other users cannot see it as they can a command line. "
    "{id} and {rank} are filled in.",
)
@click.option("--values", metavar="FILE", help="A table of all agents' values; use only own row.")
@click.option(
    "--stream",
    is_flag=True,
    help="In track or mix: read one value a line from stdin, and print an estimate for each.",
)
@limit_options
@click.option("--count", metavar="N", help="Weight this agent's value by N, such as its patients.")
@click.option(
    "--count-file", metavar="FILE", help="The count in a file. {id} and {rank} are filled in."
)
@click.option(
    "--protocol",
    metavar="P",
    help="Your own protocol, as FILE.py:Class. A node never takes code from the coordinator.",
)
@click.option("--counts", metavar="FILE", help="A table of all agents' counts; use only own row.")
@click.option("--blind", is_flag=True, help="Send nothing unless the run is blind.")
@scenario_option("min_agents")
@scenario_option("missing")
@click.option(
    "--bind",
    metavar="HOST[:PORT]",
    help="Where to listen, on PORT and PORT+1. Default: free ports, on the address that faces the "
    "coordinator.",
)
@click.option(
    "--advertise",
    metavar="HOST[:PORT]",
    help="Where neighbours can reach this node, if not where it binds: behind NAT, say.",
)
@click.option(
    "--state-dir",
    metavar="DIR",
    help="Keep a checkpoint here, so that the same command rejoins after a crash. "
    "{id} and {rank} are filled in.",
)
@click.option(
    "--join-timeout",
    metavar="SECONDS",
    type=click.FloatRange(min=0),
    help="Give up if no coordinator has answered by then. Default: wait for ever.",
)
@scenario_option("link_rate")
@click.option("--share-result", is_flag=True, help="Send the final state to the coordinator.")
@reading_options()
@metrics_option
@json_option
@guarded
def run(agent: str | None, as_json: bool, **options: Any) -> None:
    """Run one agent: join a coordinator, agree with the others, and print the result."""
    from protcon_node.node import Node

    if options["blind"] and options["min_agents"] == 1:
        raise InputError("--min-agents is 1, but must be at least 2 with --blind.")
    # Whatever can be refused without the coordinator is refused before waiting for it.
    own = OwnInputs(options, agent)
    rank = _rank() if agent is None else 0
    settings, exporter = _settings(options), Exporter(options["metrics"], say)
    stamp_stderr()
    with exporter, Node(settings, say) as node:
        public = node.discover()
        if agent is None:
            agent = _agent_at(rank, public.agents)
        source, count = own.read(agent, public.agents)
        state_dir = options["state_dir"] and filled(options["state_dir"], agent, public.agents)
        if public.mode.streams:
            _require_fit_for_stream(public, source, count)
            node.join(agent, None, state_dir)
            _follow(node, agent, source, exporter, as_json)
            return
        if isinstance(source, StreamTerms):
            raise InputError("--stream needs a coordinator with --mode track or --mode mix.")
        node.on_snapshot = lambda snapshot: exporter.show_node(agent, public, lambda: snapshot)
        try:
            value = AgentValue(source, count=count)
            outcome = _agree(node, public, agent, value, state_dir, as_json)
        except RefusedError as error:
            if "wrong dimension" in str(error) and "," in (options["value"] or ""):
                raise RefusedError(f"{error} In --value, a comma separates coordinates.") from None
            raise
    if outcome.status == "failed":
        raise NotConvergedError(outcome.reason)


def _require_fit_for_stream(
    public: PublicRun, source: Floats | StreamTerms, count: int | None
) -> None:
    if count:
        raise InputError(f"a count needs --mode agree, and this run's is {public.mode.name}.")
    if public.mode.steps_on_demand and not isinstance(source, StreamTerms):
        raise InputError("in the mode mix each step needs a value. Give them with --stream.")


def _follow(
    node: Node, agent: str, source: Floats | StreamTerms, exporter: Exporter, as_json: bool
) -> None:
    from protcon.commands.stream import follow
    from protcon_node.handle import NodeHandle

    handle = NodeHandle(node)
    exporter.show_node(agent, handle.run, handle.snapshot)
    follow(handle, agent, source, as_json)


def _agree(
    node: Node,
    public: PublicRun,
    agent: str,
    value: AgentValue,
    state_dir: Path | None,
    as_json: bool,
) -> Outcome:
    try:
        engine = node.join(agent, value, state_dir)
        outcome = node.finish_round()
    except RunError as error:
        if as_json and node.engine and not isinstance(error, InputError):
            show(_summary(node.engine, agent, node.engine.cut_short(str(error))), "", as_json)
        raise
    # Shown before leaving, because leaving discards the checkpoint.
    if as_json or not math.isnan(outcome.state[0]):
        show(_summary(engine, agent, outcome), _in_words(public, agent, outcome), as_json)
    if engine.round:
        for note in _notes_on(engine.round, outcome):
            say(f"note: {note}")
    return outcome


def _notes_on(last: NodeRound, outcome: Outcome) -> Iterator[str]:
    """How far the result may have drifted, and who could learn the value."""
    participant = last.loop.participant
    if isinstance(participant, Solitary):
        return
    parameters, grid = last.assignment.parameters, last.assignment.grid
    drift = blaming(participant.protocol).drift_bound()
    if drift and not grid and outcome.status == "converged":
        yield drift_warning(drift, parameters.bits)
    # A node is not told whether members may change, so it must assume that they may.
    figures = {"guard": parameters.guard, "agents": parameters.agents, "open": True}
    if grid:
        figures |= {"blind": grid.blind, "partners": grid.partners, "counted": grid.counted}
    yield who_learns_what(figures)


def _settings(options: dict[str, Any]) -> NodeSettings:
    from protcon_node.node import NodeSettings
    from protcon_node.setup import NodePolicy

    bind, advertise = (
        Address.parse(options[name], port_needed=False) if options[name] else None
        for name in ("bind", "advertise")
    )
    return NodeSettings(
        Address.parse(options["coordinator"]),
        options["token_file"],
        bind=bind,
        advertise=advertise,
        join_timeout=options["join_timeout"],
        policy=NodePolicy(
            share_result=options["share_result"],
            link_rate=options["link_rate"],
            blind=options["blind"],
            min_agents=options["min_agents"],
            protocol=_loaded(options["protocol"]),
            replaceable=True,
            max_age=checked_max_age(options["max_age"]),
        ),
    )


def _loaded(protocol: str | None) -> str | None:
    """Like the file readers, the loader is imported only if needed, so that a node starts fast."""
    if protocol is None:
        return None
    from protcon_core.rules.loading import load_protocol

    return load_protocol(protocol)


def _rank() -> int:
    for name in RANK_VARIABLES:
        if (rank := os.environ.get(name, "")).isdecimal():
            return int(rank)
    raise InputError(
        f"give --id, or start this under a launcher that sets {' or '.join(RANK_VARIABLES)}."
    )


def _agent_at(rank: int, agents: Sequence[str]) -> str:
    if rank >= len(agents):
        raise InputError(
            f"this process has rank {rank}, but the graph has only "
            f"{counted(len(agents), 'agent')}. Start one process an agent."
        )
    return agents[rank]


def _summary(engine: NodeEngine, agent: str, outcome: Outcome) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "id": agent,
        "time": timestamp(),
        "status": outcome.status,
        "reason": outcome.reason,
        "ticks": outcome.ticks,
        "state": [finite(number) for number in outcome.state.tolist()],
        "saturations": outcome.saturations,
        "lost": list(outcome.lost),
        "members": list(outcome.members),
        "count": outcome.count,
        "bytes": asdict(engine.meter.traffic()),
    }


def _in_words(public: PublicRun, agent: str, outcome: Outcome) -> str:
    verb = "agreed on" if outcome.status == "converged" else "ended at"
    words = f"agent {agent} {verb} {vector(outcome.state)} after {counted(outcome.ticks, 'tick')}"
    if outcome.lost:
        words += f", without {listing(outcome.lost)}"
    if len(outcome.members) + len(outcome.lost) < len(public.agents):
        words += f", among {listing(outcome.members)}"
    if outcome.saturations:
        words += f"; {counted(outcome.saturations, 'number')} overflowed the quantizer"
    return words
