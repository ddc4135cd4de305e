"""The scenario: one set of options for the command line, for scenario files and for Python."""

import os
from dataclasses import Field, InitVar, dataclass, fields
from typing import Any

from protcon.scenarios import kinds
from protcon.scenarios.defaults import is_dormant, is_unchosen, unchosen
from protcon.scenarios.groups import (
    TRACK_PERIOD,
    ClockOptions,
    MemberOptions,
    NetworkOptions,
    PrivacyOptions,
    ProtocolOptions,
    RadioOptions,
    ReadingOptions,
    RecordOptions,
    ValueOptions,
)
from protcon.scenarios.options import RIVALS, overridden
from protcon_core.errors import InputError
from protcon_core.gossip.options import DEFAULT_PERIOD, GOSSIP, RULE_NAMES, SEAL
from protcon_core.membership.least_members import LEAST_BLIND_MEMBERS
from protcon_core.modes import mode_named
from protcon_core.protocols import PROTOCOLS, require_mode

LEADING_OPTIONS = frozenset({"series", "mode", "blind", "quorum", "events", "round_timeout"})
"""The options that other options' defaults follow; see `Scenario._settle_defaults`."""
_NOT_FOR_PEERS = {
    ("matrix", "weights"): "peers weigh their links themselves. Give a --graph",
    ("counts",): "every peer counts alike",
    ("budget", "overhead", "force"): "give peers --bits, or a --link-rate",
    ("window", "quorum", "round_timeout", "timeout", "min_agents"): "peers wait for nobody",
    ("intercept", "burst", "trials"): "listen to peers with protcon-eavesdropper --link",
    ("mask_gamma", "mask_risk"): "peers seal their packets, and need no mask",
    ("blind", "partners", "coalition"): "a peer's neighbours learn its readings",
}
"""The options that need a coordinator, and why."""


class _Itself:
    """An attribute that reads as the instance that it is read from, and as None on the class."""

    def __get__(self, instance: object, owner: type) -> object:
        return instance


# A dataclass takes its fields from the last base first, so --help begins with the network.
@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario(
    RecordOptions,
    ReadingOptions,
    MemberOptions,
    PrivacyOptions,
    RadioOptions,
    ClockOptions,
    ProtocolOptions,
    ValueOptions,
    NetworkOptions,
):
    """What to run. The fields are the command-line options; see docs/scenarios.md.

    In Python, `graph` may also be a networkx graph; `matrix` an array; and `values` an array with
    one row for each of the graph's nodes, or a mapping from node to value. A pandas DataFrame may
    stand for any table.
    """

    _original: InitVar[Any] = _Itself()
    """`dataclasses.replace` passes on every attribute, and by this one the scenario it copies."""

    def __post_init__(self, _original: "Scenario | None") -> None:
        for spec in fields(self):
            value = _option_value(spec, getattr(self, spec.name), _original)
            object.__setattr__(self, spec.name, value)
        self._require_no_rivals()
        self._check_network()
        if self.is_gossip:
            self._settle_peers_defaults()
            self._require_only_peers_options()
        else:
            self._settle_defaults()
            self._require_no_peers_options()
            self._require_a_fitting_mode()
        self._check_radio()
        self._check_values()
        self._check_privacy()
        self._require_fitting_changes()

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], **overrides: Any) -> "Scenario":
        """Read a TOML scenario. Its paths count from its own folder."""
        return cls(**overridden(path, overrides, fields(cls)))

    @property
    def is_gossip(self) -> bool:
        """Whether the agents are peers, with no coordinator."""
        return self.mode == GOSSIP

    @property
    def names_a_graph(self) -> bool:
        return any(given is not None for given in (self.graph, self.positions, self.matrix))

    @property
    def _members_may_change(self) -> bool:
        return self.quorum is not None or self.events is not None

    def _require_no_rivals(self) -> None:
        for rivals in RIVALS:
            given = [flag_of(n) for n in rivals if getattr(self, n) is not None]
            if len(given) > 1:
                raise InputError(f"{' and '.join(given)} cannot go together. Give one of them.")

    def _settle_defaults(self) -> None:
        """Every option that is looked at here belongs in `LEADING_OPTIONS`."""
        if self.series is not None:
            self._settle("mode", "track")
        mode = mode_named(self.mode)
        if mode.streams or self.blind:
            self._settle("protocol", "adaptive")
        if mode.follows_readings or self._members_may_change or self.round_timeout is not None:
            self._settle("on_loss", "continue")
        if mode.follows_readings and self.series is None:
            self._settle("period", TRACK_PERIOD)
        if self.blind:
            self._settle("min_agents", LEAST_BLIND_MEMBERS)

    def _settle_peers_defaults(self) -> None:
        self._settle("protocol", RULE_NAMES[0])
        self._settle("guard", SEAL)
        self._settle("period", DEFAULT_PERIOD)
        self._settle("on_loss", "continue")

    def _require_only_peers_options(self) -> None:
        for names, why in _NOT_FOR_PEERS.items():
            for name in names:
                asks_for_nobody = name == "intercept" and self.intercept == 0
                if is_given(self, name) and not asks_for_nobody:
                    raise InputError(f"{flag_of(name)} cannot go with --mode gossip: {why}.")
        if self.series is not None and self.max_ticks is not None:
            raise InputError("--series and --hold set the ticks, so leave out --max-ticks.")
        if self.on_loss == "fail":
            raise InputError("peers go on when one is lost, so leave out --on-loss fail.")

    def _require_no_peers_options(self) -> None:
        given = [flag_of(spec.name) for spec in fields(RadioOptions) if is_given(self, spec.name)]
        if self.protocol in RULE_NAMES:
            given.append(f"--protocol {self.protocol}")
        if self.guard == SEAL:
            given.append(f"--guard {SEAL}")
        if given:
            raise InputError(
                f"{given[0]} is for peers with no coordinator. Give --mode gossip too."
            )

    def _settle(self, name: str, default: str | float) -> None:
        if is_unchosen(getattr(self, name)):
            object.__setattr__(self, name, unchosen(default))

    def _require_a_fitting_mode(self) -> None:
        mode = self.mode
        if self.blind and not mode_named(mode).can_be_blinded:
            raise InputError(
                f"--blind cannot go with --mode {mode}: changing values would show through a "
                "fixed mask. Run rounds of agree, each of which has new masks."
            )
        if self.protocol in PROTOCOLS:
            require_mode(self.protocol, mode)
        if self.round_timeout is not None and mode_named(mode).streams:
            raise InputError(
                f"--round-timeout needs --mode agree: {mode} has no rounds. See --quorum."
            )

    def _require_fitting_changes(self) -> None:
        """Refuse what cannot go with changing values or members."""
        if self.series is not None and self.ticks is not None:
            raise InputError("--series and --hold set the ticks, so leave out --ticks.")
        if self._members_may_change and self.on_loss == "fail":
            raise InputError(
                "with --quorum or --events agents may leave, so leave out --on-loss fail."
            )
        is_one_round = self.mode == "agree" and self.events is None
        if self.coalition is not None and not is_one_round:
            raise InputError(
                "--coalition examines one round of agree, so it cannot go with --events, "
                "--series or another --mode. It would read every stream: see the threat model."
            )


OPTION_KINDS: dict[str, kinds.Kind] = {s.name: s.metadata["kind"] for s in fields(Scenario)}


def is_given(scenario: Scenario, name: str) -> bool:
    """Whether an option asks for anything but its default."""
    value, default = getattr(scenario, name), getattr(Scenario, name)
    if is_unchosen(default):
        return not is_unchosen(value)
    return value is not None if default is None else bool(value != default)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def options_of(scenario: Scenario) -> dict[str, Any]:
    """The options that make this scenario again, without the defaults that it settled itself."""
    return {name: value for name, value in vars(scenario).items() if not is_unchosen(value)}


def _option_value(spec: Field[Any], passed: Any, original: Scenario | None) -> Any:
    """What a scenario holds for an argument. Checking a given value also takes any mark off it."""
    if _was_given(spec, passed, original):
        return kinds.checked(spec.name, spec.metadata["kind"], passed)
    if is_unchosen(spec.default) and not is_dormant(spec.default):
        return unchosen(spec.default)
    return spec.default


def _was_given(spec: Field[Any], passed: Any, original: Scenario | None) -> bool:
    """A marked default was given like any other value, if it was read from another scenario."""
    if not is_unchosen(passed):
        return passed is not None
    was_left_out = passed is spec.default or is_dormant(passed)
    was_carried_over = original is not None and passed is getattr(original, spec.name)
    return not (was_left_out or was_carried_over)
