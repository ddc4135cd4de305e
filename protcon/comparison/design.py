"""What a comparison varies, and the runs that follow from it."""

import csv
import itertools
import math
import numbers
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from protcon.scenarios import kinds
from protcon.scenarios.defaults import is_unchosen
from protcon.scenarios.options import overridden
from protcon.scenarios.scenario import LEADING_OPTIONS, OPTION_KINDS, Scenario
from protcon_core.errors import InputError
from protcon_core.gossip.options import GOSSIP, RULE_NAMES
from protcon_core.gossip.rules import PEER_RULES, checked_settings
from protcon_core.protocols import PROTOCOLS
from protcon_core.rules.loading import load_protocol
from protcon_core.rules.settings import defaults_of, settings_of, settings_text

GAMMAS = (0.25, 0.5, 0.75, 1.0)
"""The catch rates at which leaks are measured if the user names none."""
SEEDS = 3
MOST_RUNS = 100_000
DEFAULT = "default"
SETTING = "settings."


@dataclass(frozen=True, eq=False)
class Level:
    """One of the values that an option takes. None leaves the option as it is."""

    label: str | float
    value: Any


_AS_IT_IS, _NO_SUCH_SETTING = Level(DEFAULT, None), Level("", None)


@dataclass(frozen=True, eq=False)
class Design:
    fixed: dict[str, Any]
    """The options that every run shares."""
    varied: dict[str, list[Level]]
    """Options, and settings of users' rules."""
    seeds: list[int]
    processes: bool

    @property
    def gammas(self) -> tuple[float, ...]:
        """The catch rates that need runs of their own, since the user has asked for none."""
        return () if "intercept" in self.varied or "intercept" in self.fixed else GAMMAS

    @property
    def size(self) -> int:
        """The rows of its table."""
        return len(self.combinations) * len(self.seeds)

    @property
    def pinned_defaults(self) -> list[str]:
        """The options that are given at their usual default, and yet may change the runs."""
        named = self.fixed.keys() | self.varied.keys()
        pinned = []
        for spec in fields(Scenario):
            if is_unchosen(spec.default) and self.fixed.get(spec.name) == spec.default:
                follows_another = bool((named - {spec.name}) & LEADING_OPTIONS)
                if spec.name == "guard":
                    follows_another = self._has_peers
                # Left out, `min_agents` demands nothing of a run that is not blind.
                if follows_another or spec.name == "min_agents":
                    pinned.append(spec.name)
        return pinned

    @property
    def _has_peers(self) -> bool:
        modes = [self.fixed.get("mode"), *(level.value for level in self.varied.get("mode", ()))]
        return GOSSIP in modes

    def gammas_of(self, levels: Mapping[str, Level]) -> tuple[float, ...]:
        """A simulation of peers has no eavesdroppers."""
        return () if self._chosen("mode", levels) == GOSSIP else self.gammas

    @property
    def settled_defaults(self) -> dict[str, Any]:
        """What the fixed options make of the defaults that follow them."""
        leading = {name: self.fixed[name] for name in self.fixed.keys() & LEADING_OPTIONS}
        try:
            settled = vars(Scenario(**leading))
        except InputError:
            return {}
        left_out = settled.keys() - self.fixed.keys()
        return {name: settled[name] for name in left_out if is_unchosen(settled[name])}

    @cached_property
    def combinations(self) -> list[dict[str, Level]]:
        """A protocol that lacks a varied setting runs once, and not once for each value."""
        found: dict[tuple[Level, ...], None] = {}
        for levels in itertools.product(*self.varied.values()):
            named = dict(zip(self.varied, levels, strict=True))
            own = self._settings_of(named)
            for name in named.keys() - OPTION_KINDS.keys():
                named[name] = named[name] if name.removeprefix(SETTING) in own else _NO_SUCH_SETTING
            found[tuple(named.values())] = None
        return [dict(zip(self.varied, levels, strict=True)) for levels in found]

    def scenario(self, levels: Mapping[str, Level], seed: int, gamma: float | None) -> Scenario:
        """One run; with `gamma`, one of those that `gammas` adds. Raises `InputError`."""
        given = {name: level.value for name, level in levels.items() if level.value is not None}
        chosen = {name: value for name, value in given.items() if name in OPTION_KINDS}
        chosen["seed"] = seed
        options = overridden(self.fixed, chosen, fields(Scenario))
        settings = self.fixed.get("settings", {}) | {
            name.removeprefix(SETTING): given[name] for name in given.keys() - OPTION_KINDS.keys()
        }
        own = self._settings_of(levels)
        options["settings"] = {name: value for name, value in settings.items() if name in own}
        if self.gammas:
            options["intercept"] = gamma or 0.0
        if options.get("intercept") == 0:
            options.pop("trials", None)
        return Scenario(**options)

    def _settings_of(self, levels: Mapping[str, Level]) -> Collection[str]:
        protocol = self._chosen("protocol", levels)
        if not protocol and self._chosen("mode", levels) == GOSSIP:
            protocol = RULE_NAMES[0]
        return _defaults_of(protocol) if protocol else ()

    def _chosen(self, option: str, levels: Mapping[str, Level]) -> Any:
        return levels.get(option, _AS_IT_IS).value or self.fixed.get(option)


def _defaults_of(protocol: str) -> Mapping[str, Any]:
    if protocol in RULE_NAMES:
        return PEER_RULES[protocol].defaults
    return defaults_of(PROTOCOLS[protocol])


def make_design(
    fixed: Mapping[str, Any], vary: Mapping[str, Any], seeds: Any, processes: bool
) -> Design:
    """Check all that can be checked without a run. A mistyped value is refused here, at once."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            'name what to vary, as in --vary bits=2,12 or, in Python, vary={"bits": [2, 12]}.'
        )
    fixed = {n: _option(n, value) for n, value in fixed.items() if value is not None and n != "out"}
    protocols = [fixed["protocol"]] if "protocol" in fixed else []
    if fixed.get("mode") == GOSSIP and not protocols and "protocol" not in map(_standard, vary):
        protocols = [RULE_NAMES[0]]
    found: dict[object, tuple[str, list[Level]]] = {}
    # The protocols come first, since they say which settings there are.
    for given in sorted(vary, key=lambda given: _standard(given) != "protocol"):
        name = _varied_name(given, protocols)
        found[given] = name, _levels(name, vary[given], protocols)
        protocols += [x.value for x in found[given][1] if name == "protocol" and x.value]
    varied = dict(found[given] for given in vary)
    if len(varied) < len(vary):
        raise InputError("--vary names one option twice. List all of its values once.")
    for name, value in fixed.get("settings", {}).items():
        _setting(name, value, protocols)
    first = fixed.pop("seed", 0)
    if "seed" in varied:
        chosen = [first if level.value is None else level.value for level in varied.pop("seed")]
    else:
        count = kinds.checked("seeds", kinds.whole(1, MOST_RUNS), seeds)
        chosen = list(range(first, first + count))
    if (runs := math.prod(map(len, varied.values())) * len(chosen)) > MOST_RUNS:
        raise InputError(
            f"these combinations and seeds are {runs:,} runs, and the limit is {MOST_RUNS:,}. "
            "Vary less, or use fewer --seeds."
        )
    return Design(fixed, varied, chosen, processes)


def parse_vary(flags: Sequence[str]) -> dict[str, list[str]]:
    """From `--vary NAME=V1,V2`. A value that holds a comma goes in double quotes."""
    vary: dict[str, list[str]] = {}
    for flag in flags:
        name, _, values = flag.partition("=")
        try:
            cells = next(csv.reader([values], skipinitialspace=True, strict=True), [])
        except csv.Error:
            cells = []
        if not (name.strip() and cells and all(cell.strip() for cell in cells)):
            raise InputError(f"--vary is {flag!r:.80}, but must look like bits=2,12.")
        vary.setdefault(name.strip(), []).extend(cell.strip() for cell in cells)
    return vary


def _standard(given: object) -> str:
    return str(given).strip().removeprefix("--").lower().replace("-", "_")


def _varied_name(given: object, protocols: Sequence[str]) -> str:
    """An option's name, or a setting's. That has `SETTING` in front only if an option shares it."""
    name, setting = _standard(given), re.sub(r"^set(tings)?\.", "", str(given).strip())
    settings = {name for protocol in protocols for name in _defaults_of(protocol)}
    if name in ("out", "settings", "set"):
        why = "a comparison has one folder" if name == "out" else "name one, as in gain=0.1,0.3"
        raise InputError(f"--vary cannot vary {name}: {why}.")
    if name in OPTION_KINDS:
        return name
    if setting in settings:
        return SETTING * (setting in OPTION_KINDS) + setting
    meant = kinds.nearest(setting, [*OPTION_KINDS, *settings])
    hint = f"Did you mean {meant}?" if meant else "The options are those in --help."
    raise InputError(
        f"--vary names {given!r:.80}, which is no option, and no setting of these protocols. {hint}"
    )


def _option(name: str, given: Any) -> Any:
    """An option's value, checked. A rule is loaded once, so that all runs have the same code."""
    value = kinds.checked(name, OPTION_KINDS[name], given)
    return load_protocol(value) if name == "protocol" and value not in RULE_NAMES else value


def _setting(name: str, given: Any, protocols: Sequence[str]) -> Any:
    """A setting's value, checked by every protocol that has it."""
    having = [protocol for protocol in protocols if name in _defaults_of(protocol)]
    if not having:
        raise InputError(f"none of these protocols has the setting {name!r}.")
    values = [_checked_settings(protocol, {name: given}) for protocol in having]
    return values[0].get(name, _defaults_of(having[0])[name])


def _checked_settings(protocol: str, given: Mapping[str, Any]) -> Mapping[str, Any]:
    if protocol in RULE_NAMES:
        return checked_settings(PEER_RULES[protocol], given)
    return settings_of(protocol, settings_text(protocol, given))


def _levels(name: str, values: Any, protocols: Sequence[str]) -> list[Level]:
    """From a list of values, or from a mapping of labels to values."""
    if isinstance(values, str | bytes | os.PathLike) or not isinstance(values, Iterable):
        raise InputError(f"vary[{name!r}] must be a list of values, not {values!r:.80}.")
    pairs = values.items() if isinstance(values, Mapping) else enumerate(values, 1)
    levels: dict[str | float, Level] = {}
    for key, given in itertools.islice(pairs, MOST_RUNS + 1):
        if given is None or (isinstance(given, str) and given == DEFAULT):
            value = None
        elif name in OPTION_KINDS:
            value = _option(name, given)
        else:
            value = _setting(name.removeprefix(SETTING), given, protocols)
        shown = kinds.protocol(given) if name == "protocol" and value else value
        label = str(key) if isinstance(values, Mapping) else _label(shown, f"{name} {key}")
        if label in levels:
            raise InputError(f"--vary gives {name} the value {label} twice. Keep one.")
        levels[label] = Level(label, value)
    if not levels:
        raise InputError(f"--vary gives {name} no value. List at least one.")
    return list(levels.values())


def _label(value: Any, otherwise: str) -> str | float:
    """How tables and figures show a value: a number as itself, and all else in words."""
    if value is None or isinstance(value, bool):
        return DEFAULT if value is None else str(value).lower()
    if isinstance(value, str | int | float):
        return float(value) if isinstance(value, float) else value
    if isinstance(value, type):
        return value.__name__
    if isinstance(value, tuple) and len(value) <= 8:
        if all(isinstance(part, str) for part in value):
            return " ".join(value)
        if all(isinstance(part, numbers.Real) for part in value):
            return " ".join(f"{part:.15g}" for part in value)
    return otherwise
