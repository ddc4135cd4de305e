"""Every option once, with its kind, its help and its default, in groups by what it governs.

A group checks that its own options fit together. `Scenario` joins the groups and checks the rest.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from protcon.scenarios import kinds
from protcon.scenarios.defaults import dormant, unchosen
from protcon_core.engine.losses import shortest_burst
from protcon_core.errors import InputError
from protcon_core.gossip.options import (
    DEFAULT_PERIOD,
    GOSSIP,
    LARGEST_MTU,
    RULE_NAMES,
    SEAL,
    SMALLEST_MTU,
)
from protcon_core.limits import MAX_AGENTS, MAX_DIM, MAX_TICKS, MAX_WINDOW
from protcon_core.membership.least_members import LEAST_BLIND_MEMBERS
from protcon_core.parameters import GUARDS, MODES
from protcon_core.planning.weights import WEIGHTS
from protcon_core.protocols import PROTOCOLS

TRACK_PERIOD = 0.05


def _option(kind: kinds.Kind, metavar: str, words: str, default: Any = None) -> Any:
    """A field with its check and its help. For a flag, `metavar` is its opposite's name or ""."""
    return field(default=default, metadata={"kind": kind, "metavar": metavar, "help": words})


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkOptions:
    """Who talks to whom, and with what weights."""

    graph: Any = _option(
        kinds.source,
        "G",
        "Who talks to whom: a file, or paper, ring:N, directed-ring:N, path:N, star:N, complete:N, "
        "grid:RxC, random:N:P, geometric:N:R or small-world:N:K:P. "
        "Without it: the paper's experiment.",
    )
    directed: bool | None = _option(
        kinds.flag,
        "undirected",
        "For a graph file that does not say. A row 'a b' then means that a sends to b.",
    )
    positions: Any = _option(
        kinds.source, "FILE", "Agents' positions, in place of a graph. Needs --radius."
    )
    radius: float | str | None = _option(
        kinds.distance,
        "R",
        "Link agents within R of each other. 250m or 3km measures latitude and longitude on the "
        "globe.",
    )
    matrix: Any = _option(
        kinds.source, "FILE", "The weight matrix L itself, one row a line, in place of a graph."
    )
    largest_component: bool = _option(
        kinds.flag, "", "Keep the largest connected part, and say who is left out.", False
    )
    order: tuple[str, ...] | None = field(default=None, metadata={"kind": kinds.names})
    """The agents' order, where it is not that of their ids. It has no command-line option."""
    weights: str | None = _option(
        kinds.one_of(WEIGHTS),
        "W",
        f"{', '.join(WEIGHTS)}. Default: metropolis, or balanced for a directed graph.",
    )

    def _check_network(self) -> None:
        if (self.positions is None) != (self.radius is None):
            raise InputError("--positions and --radius go together. Give both.")
        if self.matrix is not None and self.weights not in (None, "file"):
            raise InputError("--matrix gives the weights itself, so leave out --weights.")


@dataclass(frozen=True, kw_only=True, eq=False)
class ValueOptions:
    """What the agents hold, and what changes during the run."""

    values: Any = _option(
        kinds.source,
        "FILE",
        "The private values, one row an agent: its id, then its coordinates. Without it they are "
        "drawn from the range.",
    )
    missing: float | None = _option(
        kinds.number(), "V", "The value of agents absent from --values."
    )
    range: tuple[float, float] | None = _option(
        kinds.interval,
        "LO HI",
        "The public range of the values. Default: 4 6, or a round range that covers --values.",
    )
    dim: int | None = _option(kinds.whole(1, MAX_DIM), "D", "Coordinates in a value.")
    seed: int = _option(
        kinds.whole(0, 2**53), "N", "For drawn graphs, weights, values and drops; never keys.", 0
    )
    mode: str = _option(
        kinds.one_of((*MODES, GOSSIP)),
        "MODE",
        "agree on fixed values; track the mean of changing readings; mix, one tick a step; or "
        "gossip, as peers with no coordinator.",
        unchosen("agree"),
    )
    series: Any = _option(
        kinds.source,
        "FILE",
        "Readings to track: one row a step and one column an agent, or rows of time, id and "
        "coordinates.",
    )
    hold: int = _option(kinds.whole(1, MAX_TICKS), "K", "Ticks in each step of --series.", 30)
    events: Any = _option(
        kinds.source,
        "FILE",
        "Changes during the run: rows of tick, join or leave, and agent; or of tick, link or "
        "unlink, and two agents.",
    )
    counts: Any = _option(
        kinds.source, "FILE", "A whole count for each agent, such as patients, to weight the mean."
    )

    def _check_values(self) -> None:
        if self.series is not None and self.mode not in ("track", GOSSIP):
            raise InputError(f"--series is tracked, so leave out --mode {self.mode}.")
        if self.counts is not None and self.mode != "agree":
            raise InputError("--counts needs --mode agree.")


@dataclass(frozen=True, kw_only=True, eq=False)
class ProtocolOptions:
    """What the agents send, and when they stop."""

    protocol: Any = _option(
        kinds.protocol,
        "P",
        f"{', '.join(PROTOCOLS)}, or your own as FILE.py:Class. With track, mix or --blind the "
        f"default is adaptive. Peers have {' and '.join(RULE_NAMES)}.",
        unchosen("bicc"),
    )
    settings: Any = _option(
        kinds.settings, "NAME=VALUE", "A setting of a peers' protocol, or of your own. Repeatable."
    )
    bits: int | None = _option(
        kinds.whole(1, 32),
        "B",
        "Bits a coordinate, 1 to 32. Default: 2 for adaptive; 4 for flows; for bicc 16, or 4 over "
        "its need.",
    )
    budget: int | None = _option(
        kinds.whole(1, 2**53), "BITS", "Bits a coordinate for all links together, each tick."
    )
    overhead: int = _option(
        kinds.whole(0, 2**53), "BITS", "Bits of --budget that each message spends on headers.", 0
    )
    force: bool = _option(kinds.flag, "", "Run even with too few bits.", False)
    tolerance: float = _option(
        kinds.number(1e-200), "EPS", "Stop when all agree within EPS in every coordinate.", 1e-6
    )
    max_ticks: int | None = _option(
        kinds.whole(1, MAX_TICKS), "K", "Give up after K ticks. Default: a few times the expected."
    )
    ticks: int | None = _option(kinds.whole(1, MAX_TICKS), "K", "Run exactly K ticks instead.")


@dataclass(frozen=True, kw_only=True, eq=False)
class ClockOptions:
    """The pace of the ticks and of the links."""

    window: int | None = _option(
        kinds.whole(1, MAX_WINDOW),
        "W",
        "Ticks between reports to the coordinator; 1 is lock-step. Default: up to 1,024.",
    )
    period: float = _option(
        kinds.number(0, 86_400),
        "SECONDS",
        f"Time from tick to tick. Default: none; for peers {DEFAULT_PERIOD}; in track "
        f"{TRACK_PERIOD}, except with --series.",
        unchosen(0.0),
    )
    link_rate: float | str | None = _option(
        kinds.bit_rate, "RATE", "Each node's sending limit, headers included: 9.6kbit, 10mbit."
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class RadioOptions:
    """What happens to peers' packets, in the mode gossip."""

    loss: float = _option(
        kinds.number(0, 0.99), "P", "In gossip: the chance that a receiver misses a packet.", 0.0
    )
    loss_burst: float | None = _option(
        kinds.number(1, 1e6), "N", "In gossip: packets are missed in runs of this mean length."
    )
    delay: float = _option(
        kinds.number(0, 1e4), "PERIODS", "In gossip: each packet is heard up to this late.", 0.0
    )
    mtu: int | None = _option(
        kinds.whole(SMALLEST_MTU, LARGEST_MTU),
        "BYTES",
        f"A peer's largest packet, from {SMALLEST_MTU} up. Default: 1,200; on a serial line 128.",
    )

    def _check_radio(self) -> None:
        if self.loss_burst is None:
            return
        if not self.loss:
            raise InputError("--loss-burst groups the losses of --loss. Give that too.")
        if self.loss_burst < (least := shortest_burst(self.loss)) - 1e-12:
            raise InputError(
                f"--loss-burst {self.loss_burst:g} is too short for --loss {self.loss:g}: losing "
                f"that much takes runs of at least {least:.4g}."
            )


@dataclass(frozen=True, kw_only=True, eq=False)
class PrivacyOptions:
    """Who listens, and what is hidden from whom."""

    intercept: Any = _option(
        kinds.catch_rates,
        "GAMMA",
        "Start eavesdroppers that catch each frame with this probability; 0 for none. "
        "0.5,3=0.9 gives agent 3's another.",
    )
    burst: float | None = _option(
        kinds.number(1, 1e9), "FRAMES", "Eavesdroppers miss frames in runs of this mean length."
    )
    trials: int = _option(
        kinds.whole(1, 100_000), "N", "In simulate, score eavesdroppers over N sets of drops.", 1
    )
    guard: str = _option(
        kinds.one_of((*GUARDS, SEAL)),
        "G",
        "none; mask, against listeners that lose frames; or curve, against any outside listener. "
        "Peers have seal, their default, and none.",
        unchosen("none"),
    )
    mask_gamma: float = _option(
        kinds.number(1e-6, 0.999999),
        "GAMMA",
        "The best catch rate that mask must hold against.",
        0.9,
    )
    mask_risk: float = _option(
        kinds.number(1e-100, 0.5), "P", "The accepted chance that it gets any agent's key.", 1e-6
    )
    blind: bool = _option(
        kinds.flag, "", "Hide each value from the other agents, and from every listener.", False
    )
    partners: int | None = _option(
        kinds.whole(1, MAX_AGENTS),
        "K",
        "With --blind, how many agents each shares a secret with. Default: all, up to 32.",
    )
    min_agents: int = _option(
        kinds.whole(1, MAX_AGENTS),
        "N",
        "Take no mean among fewer agents than this. Default: "
        f"{LEAST_BLIND_MEMBERS} with --blind, otherwise none.",
        dormant(LEAST_BLIND_MEMBERS),
    )
    coalition: Sequence[Any] | None = _option(
        kinds.ids,
        "ID,ID…",
        "In simulate: these agents pool all that they know. Whose values can they work out?",
    )

    def _check_privacy(self) -> None:
        if self.partners is not None and not self.blind:
            raise InputError("--partners needs --blind.")
        if self.blind and self.min_agents < 2:
            raise InputError(
                f"--min-agents is {self.min_agents}, but must be at least 2 with --blind: "
                "the mean of one agent is its value."
            )


@dataclass(frozen=True, kw_only=True, eq=False)
class MemberOptions:
    """Who is waited for, and what follows when an agent is lost."""

    quorum: int | None = _option(
        kinds.whole(1, MAX_AGENTS),
        "N",
        "Start once N agents have joined. From then on any may join, leave, die or return.",
    )
    round_timeout: float | None = _option(
        kinds.number(0, 1e7),
        "SECONDS",
        "In agree, go ahead without those who have given no value this long after the first.",
    )
    on_loss: str = _option(
        kinds.one_of(("fail", "continue")),
        "A",
        "When an agent is lost: fail, or continue with the survivors. Track's default is continue.",
        unchosen("fail"),
    )
    timeout: float = _option(
        kinds.number(0.5, 1e7), "SECONDS", "A node that is silent this long is lost.", 30.0
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class ReadingOptions:
    """How to read a file that could be read in several ways."""

    encoding: str | None = _option(kinds.text, "NAME", "The files' encoding, such as cp1252.")
    decimal: str | None = _option(
        kinds.one_of(("point", "comma")), "MARK", "point or comma, for files that could be either."
    )
    header: bool | None = _option(
        kinds.flag, "no-header", "Whether a first row that could be data is a header."
    )
    ids: bool | None = _option(kinds.flag, "no-ids", "Whether values and positions come with ids.")
    layout: str | None = _option(
        kinds.one_of(("rows", "columns")), "WAY", "Whether a table has agents in rows or columns."
    )
    ends: Sequence[str | int] | None = _option(
        kinds.column_pair, "A B", "The columns that hold a link's ends, by name or number from 1."
    )
    id_column: str | int | None = _option(
        kinds.column, "C", "The column that holds the agents' ids, by name or number from 1."
    )
    columns: Sequence[str | int] | None = _option(
        kinds.columns,
        "C[,C…]",
        "The columns that hold the numbers, by name or number from 1. 3-7 is a range.",
    )
    time_column: str | int | None = _option(
        kinds.column, "C", "The column that holds the readings' times, by name or number from 1."
    )
    count_column: str | int | None = _option(
        kinds.column, "C", "The column of --counts that holds the counts, by name or number from 1."
    )
    where: Mapping[str, Any] | Sequence[str] | None = _option(
        kinds.conditions, "COLUMN=VALUE", "Read only the rows that have this value. Repeatable."
    )
    gap: Sequence[str | float] | str | float | None = _option(
        kinds.gap_codes, "CODE", "What stands for a missing reading, such as -9999. Repeatable."
    )
    skip_blank: bool = _option(
        kinds.flag, "", "Leave out rows of values or positions that hold no number.", False
    )
    skip_unknown: bool = _option(
        kinds.flag, "", "Leave out rows and columns whose id is no agent of the graph.", False
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class RecordOptions:
    """Where a run's records go."""

    out: str | os.PathLike[str] | None = _option(
        kinds.text, "DIR", "A new or empty folder for the records."
    )
