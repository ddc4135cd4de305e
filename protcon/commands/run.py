"""`protcon-node run`: one agent."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from protcon.commands.common import guarded, json_option, say, show
from protcon.commands.options import scenario_option
from protcon.inputs.numerals import parse_value
from protcon.inputs.source import Hints
from protcon.privacy import who_learns_what
from protcon.records.json_form import FORMAT, finite
from protcon.summaries import vector
from protcon_core.arrays import Floats
from protcon_core.blinding.grid import checked_count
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
@scenario_option("encoding")
@scenario_option("decimal")
@scenario_option("header")
@scenario_option("ids")
@scenario_option("layout")
@scenario_option("id_column")
@scenario_option("columns")
@scenario_option("time_column")
@scenario_option("count_column")
@scenario_option("where")
@scenario_option("gap")
@scenario_option("skip_blank")
@scenario_option("skip_unknown")
@json_option
@guarded
def run(agent: str | None, as_json: bool, **options: Any) -> None:
    """Run one agent: join a coordinator, agree with the others, and print the result."""
    from protcon_node.node import Node

    given = sum(options[name] is not None for name in ("value", "value_file", "values"))
    if given + options["stream"] != 1:
        raise InputError(
            "give this agent's value with one of --value, --value-file, --values and --stream."
        )
    if sum(options[name] is not None for name in ("count", "count_file", "counts")) > 1:
        raise InputError("give one of --count, --count-file and --counts, and not several.")
    if options["blind"] and options["min_agents"] == 1:
        raise InputError("--min-agents is 1, but must be at least 2 with --blind.")
    rank = _rank() if agent is None else 0
    # Whatever can be refused without the coordinator is refused before waiting for it.
    numbers = parse_value(options["value"]) if options["value"] is not None else None
    if options["value_file"] and "{" not in options["value_file"]:
        numbers = _read(options, "", ())
    if agent is not None and options["count"] is not None:
        _count(options, agent, ())
    with Node(_settings(options), say) as node:
        public = node.discover()
        agents = public.agents
        if agent is None:
            agent = _agent_at(rank, agents)
        if numbers is None and given:
            numbers = _read(options, agent, agents)
        count = _count(options, agent, agents)
        state_dir = options["state_dir"] and _filled(options["state_dir"], agent, agents)
        if public.mode.streams:
            if count:
                raise InputError(
                    f"a count needs --mode agree, and this run's is {public.mode.name}."
                )
            from protcon.commands.stream import follow

            follow(node, public, agent, numbers, state_dir, as_json)
            return
        if numbers is None:
            raise InputError("--stream needs a coordinator with --mode track or --mode mix.")
        try:
            outcome = _agree(
                node, public, agent, AgentValue(numbers, count=count), state_dir, as_json
            )
        except RefusedError as error:
            if "wrong dimension" in str(error) and "," in (options["value"] or ""):
                raise RefusedError(f"{error} In --value, a comma separates coordinates.") from None
            raise
    if outcome.status == "failed":
        raise NotConvergedError(outcome.reason)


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


def _place(agent: str, agents: Sequence[str]) -> int:
    if agent not in agents:
        raise InputError(f"unknown id {agent}. The agents are {listing(agents)}.")
    return agents.index(agent)


def _filled(pattern: str, agent: str, agents: Sequence[str]) -> Path:
    if "{rank}" in pattern:
        pattern = pattern.replace("{rank}", str(_place(agent, agents)))
    if "{id}" in pattern and ("/" in agent or agent in (".", "..")):
        raise InputError(f"the id {agent!r} cannot be part of a path. Use {{rank}} for {{id}}.")
    return Path(pattern.replace("{id}", agent))


def _hints(options: dict[str, Any]) -> Hints:
    return Hints(**{spec.name: options.get(spec.name) for spec in fields(Hints)})


def _count(options: dict[str, Any], agent: str, agents: Sequence[str]) -> int | None:
    if options["counts"]:
        from protcon.inputs.agent_ids import AgentIds
        from protcon.inputs.values import load_counts

        counts = load_counts(options["counts"], AgentIds(agents), _hints(options), [])
        return int(counts[_place(agent, agents)])
    if options["count_file"]:
        from protcon.inputs.values import read_value

        numbers = read_value(_filled(options["count_file"], agent, agents), Hints(), [])
        return checked_count(agent, numbers[0] if numbers.size == 1 else math.nan)
    if options["count"] is None:
        return None
    try:
        number = float(options["count"])
    except ValueError:
        number = math.nan
    return checked_count(agent, number)


def _read(options: dict[str, Any], agent: str, agents: Sequence[str]) -> Floats:
    from protcon.inputs.agent_ids import AgentIds
    from protcon.inputs.values import read_value, read_values

    hints, notes = _hints(options), list[str]()
    if options["values"] is None:
        value = read_value(_filled(options["value_file"], agent, agents), hints, notes)
    else:
        place = _place(agent, agents)
        table, _ = read_values(
            options["values"], AgentIds(agents, options["missing"]), hints, notes
        )
        value = table[place].copy()
    for note in notes:
        say(f"note: {note}")
    return value


def _summary(engine: NodeEngine, agent: str, outcome: Outcome) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "id": agent,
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
