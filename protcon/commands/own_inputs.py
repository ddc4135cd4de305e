"""What `protcon-node run` brings to a run: its value or its stream, and its count."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from protcon.commands.display import PlainLines
from protcon.commands.reading_options import (
    StreamTerms,
    hints_in,
    require_fixed_reading_fits,
    require_stream_can_start,
    require_value_takes,
)
from protcon.inputs.source import Hints
from protcon.inputs.uptake import WatchedHints
from protcon.reading_limits import ValidRange
from protcon_core.arrays import Floats
from protcon_core.blinding.grid import checked_count
from protcon_core.errors import InputError, listing


class OwnInputs:
    """The readers are imported only where they are needed, so that a node starts fast."""

    def __init__(self, options: Mapping[str, Any], agent: str | None) -> None:
        """Reads all that can be read before the coordinator has named the agents."""
        _require_one_of_each(options)
        self._options = options
        self._hints = WatchedHints.of(hints_in(options))
        self._valid = ValidRange(options["valid"])
        self._source = self._early_source()
        if agent is not None and options["count"] is not None:
            self._count(agent, ())

    def read(self, agent: str, agents: Sequence[str]) -> tuple[Floats | StreamTerms, int | None]:
        source = self._value_in_file(agent, agents) if self._source is None else self._source
        count = self._count(agent, agents)
        reads_a_file = any(self._options[name] for name in ("values", "value_file", "counts"))
        if reads_a_file:
            self._hints.refuse_ignored()
        return source, count

    def _early_source(self) -> Floats | StreamTerms | None:
        options = self._options
        if options["stream"]:
            require_stream_can_start(self._hints, agent_is_named=True)
            return StreamTerms(self._hints, self._valid)
        require_fixed_reading_fits(options["max_age"])
        if options["value"] is not None:
            return self._typed_value()
        if options["value_file"] and "{" not in options["value_file"]:
            return self._value_in_file("", ())
        return None

    def _typed_value(self) -> Floats:
        """Beside a table of counts, the options that name columns are for that table."""
        from protcon.inputs.stream.value import parse_value

        if self._options["counts"]:
            hints: Hints = Hints(decimal=self._hints.decimal)
        else:
            hints = self._hints
            require_value_takes(hints)
        return self._checked(parse_value(self._options["value"], hints))

    def _value_in_file(self, agent: str, agents: Sequence[str]) -> Floats:
        from protcon.inputs.agent_ids import AgentIds
        from protcon.inputs.values import read_values

        options = self._options
        if options["values"] is None:
            path = filled(options["value_file"], agent, agents)
            return self._checked(value_in_file(path, self._hints))
        place, ids = _place(agent, agents), AgentIds(agents, options["missing"])
        with PlainLines().noting() as notes:
            table, _ = read_values(options["values"], ids, self._hints, notes)
        return self._checked(table[place].copy())

    def _checked(self, value: Floats) -> Floats:
        self._valid.require(value, "this agent's value")
        return value

    def _count(self, agent: str, agents: Sequence[str]) -> int | None:
        options = self._options
        if options["counts"]:
            from protcon.inputs.agent_ids import AgentIds
            from protcon.inputs.values import load_counts

            with PlainLines().noting() as notes:
                counts = load_counts(options["counts"], AgentIds(agents), self._hints, notes)
            return int(counts[_place(agent, agents)])
        if options["count_file"]:
            from protcon.inputs.values import read_value

            numbers = read_value(filled(options["count_file"], agent, agents), Hints(), [])
            return checked_count(agent, numbers[0] if numbers.size == 1 else math.nan)
        if options["count"] is None:
            return None
        try:
            number = float(options["count"])
        except ValueError:
            number = math.nan
        return checked_count(agent, number)


def value_in_file(path: str | Path, hints: Hints) -> Floats:
    from protcon.inputs.values import read_value

    with PlainLines().noting() as notes:
        return read_value(path, hints, notes)


def filled(pattern: str, agent: str, agents: Sequence[str]) -> Path:
    """A path with its {id} and {rank} filled in."""
    if "{rank}" in pattern:
        pattern = pattern.replace("{rank}", str(_place(agent, agents)))
    if "{id}" in pattern and ("/" in agent or agent in (".", "..")):
        raise InputError(f"the id {agent!r} cannot be part of a path. Use {{rank}} for {{id}}.")
    return Path(pattern.replace("{id}", agent))


def _require_one_of_each(options: Mapping[str, Any]) -> None:
    values = sum(options[name] is not None for name in ("value", "value_file", "values"))
    if values + options["stream"] != 1:
        raise InputError(
            "give this agent's value with one of --value, --value-file, --values and --stream."
        )
    if sum(options[name] is not None for name in ("count", "count_file", "counts")) > 1:
        raise InputError("give one of --count, --count-file and --counts, and not several.")
    if options["missing"] is not None and options["values"] is None:
        raise InputError("--missing fills in agents that are absent from --values. Leave it out.")


def _place(agent: str, agents: Sequence[str]) -> int:
    if agent not in agents:
        raise InputError(f"unknown id {agent}. The agents are {listing(agents)}.")
    return agents.index(agent)
