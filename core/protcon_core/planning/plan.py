"""The plan: weights, bits, clock and stop rule for one graph."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.graph import Graph
from protcon_core.limits import MAX_AGENTS, MAX_KEY_FRAMES, MAX_TICKS, MAX_WINDOW_BYTES
from protcon_core.mask import key_frames_needed
from protcon_core.parameters import FLOAT_BITS, Parameters
from protcon_core.planning.accuracy import drift_warning, rounding_warning
from protcon_core.planning.connectivity import most_hops, require_connected
from protcon_core.planning.exact import Wide, average
from protcon_core.planning.generators import generate
from protcon_core.planning.influence import exact_influence
from protcon_core.planning.mixing import Matrix, Mixing
from protcon_core.planning.spectrum import Spectrum, analyse
from protcon_core.planning.weights import AVERAGING, make_mixing, require_aperiodic
from protcon_core.protocols import PROTOCOLS, make_protocol
from protcon_core.protocols.base import Protocol
from protcon_core.rules.blaming import blaming
from protcon_core.wire.cost import tick_bytes
from protcon_core.wire.frames import data_frame_bytes
from protcon_core.words import counted

LONGEST_DEFAULT_WINDOW = 1024
DEFAULT_WINDOW_BYTES = 4 * 2**20
PAPER_RANGE = (4.0, 6.0)


@dataclass(frozen=True)
class Choices:
    """The scenario options that planning needs, already checked. None asks for the default."""

    weights: str
    lo: float
    hi: float
    protocol: str
    bits: int | None
    budget: int | None
    overhead: int
    force: bool
    tolerance: float
    max_ticks: int | None
    ticks: int | None
    window: int | None
    period: float
    link_rate: float
    guard: str
    mask_gamma: float
    mask_risk: float
    on_loss: str
    timeout: float
    seed: int


@dataclass(frozen=True, eq=False)
class Plan:
    """All that the coordinator, or the simulator in its place, needs to run a graph."""

    choices: Choices
    graph: Graph
    mixing: Mixing
    """L, link by link."""
    spectrum: Spectrum
    threshold: float
    """An agent is settled when its gaps are within this; see `Participant.settled`."""
    parameters: Parameters

    @cached_property
    def protocol(self) -> Protocol:
        """The protocol before tick 0, to ask about its bounds."""
        return _protocol(self.parameters)

    @cached_property
    def weights(self) -> Floats:
        """L as a dense array."""
        return self.mixing.dense()

    @property
    def matrix(self) -> Matrix:
        """L in the form that suits its size: a dense array, or a SciPy sparse one."""
        return self.mixing.matrix()

    @cached_property
    def shares(self) -> Wide | None:
        """Each agent's exact influence, or None if the target is the mean by construction."""
        if self.choices.weights in AVERAGING or self.mixing.is_symmetric:
            return None
        if len(self.mixing) > MAX_AGENTS:
            return None  # `analyse` takes only balanced weights at this size.
        return exact_influence(self.mixing, self.spectrum.influence)

    @property
    def influence(self) -> Floats:
        """w, to the nearest floats."""
        return self.spectrum.influence if self.shares is None else self.shares.head

    def target(self, values: Floats) -> Floats:
        """wᵀx: what exact arithmetic would reach from one row an agent, rounded once."""
        return average(values, self.shares).head

    @cached_property
    def is_plain_average(self) -> bool:
        """Whether all values count alike, so nearly that the target is their mean.

        Unequal shares may use half of the tolerance, for the worst values in the range.
        """
        if self.shares is None:
            return True
        agents, (head, tail) = self.parameters.agents, self.shares
        even = average(head, None)
        uneven = abs((head - even.head) + (tail - tail.mean() - even.tail))
        worst = uneven.sum() / 2 * (self.choices.hi - self.choices.lo)
        return bool(uneven.max() * agents < 1e-9 and worst <= self.choices.tolerance / 2)

    @property
    def cautions(self) -> list[str]:
        """Why the result may be farther from the target than the tolerance, in sentences."""
        choices, drift, cautions = self.choices, self.protocol.drift_bound(), []
        if choices.bits is None and self.parameters.bits == 32 and drift > choices.tolerance:
            cautions.append(
                f"even 32 bits do not hold the result within {choices.tolerance:g}: "
                + drift_warning(drift, 32)
            )
        if not choices.ticks and self.rounding_matters(self.parameters.magnitude):
            warning = rounding_warning(choices.tolerance, self.parameters.magnitude)
            cautions.append(f"the tolerance {warning}")
        return cautions

    def rounding_matters(self, magnitude: float) -> bool:
        """Whether rounding may keep states of this size apart, or move them past the tolerance."""
        return self.threshold < 64 * math.ulp(magnitude)

    @cached_property
    def expected_ticks(self) -> int:
        return self.protocol.expected_ticks(self.threshold)

    @cached_property
    def limit(self) -> int:
        """The most ticks that a round takes."""
        default = min(MAX_TICKS, self.protocol.patience * self.expected_ticks + 500)
        return self.choices.ticks or self.choices.max_ticks or default

    @cached_property
    def window(self) -> int:
        """By default: long enough to hide the coordinator, short enough to stop soon after
        agreement and to keep the frames that may have to be sent again small."""
        if self.choices.window:
            return min(self.choices.window, self.limit)
        payload = self.parameters.usual_payload_bytes
        most = min(LONGEST_DEFAULT_WINDOW, DEFAULT_WINDOW_BYTES // payload)
        if not self.choices.ticks:
            most = min(most, self.expected_ticks // 8)
        return 1 << (max(1, most).bit_length() - 1)

    @cached_property
    def kappas(self) -> list[list[float]]:
        """For each agent, the κ that it gives to each agent in `listening`."""
        return self.mixing.by_listener(self.mixing.kappas)

    @cached_property
    def listening(self) -> list[list[int]]:
        """For each agent, the agents that it listens to, in order."""
        return self.mixing.by_listener(self.mixing.senders)

    @cached_property
    def audience(self) -> list[list[int]]:
        """For each agent, the agents that listen to it."""
        listeners: list[list[int]] = [[] for _ in self.listening]
        for i, sources in enumerate(self.listening):
            for j in sources:
                listeners[j].append(i)
        return listeners

    @property
    def frame_bytes(self) -> int:
        """The size of a data frame halfway through a round."""
        tick = (self.choices.ticks or self.expected_ticks) // 2
        return data_frame_bytes(tick, tick + 1, self.parameters.usual_payload_bytes)

    @cached_property
    def busiest_tick_bytes(self) -> int:
        """What the node with the most to send puts on the wire in a tick."""
        frame, encrypted = self.frame_bytes, self.parameters.guard == "curve"
        return max(
            tick_bytes(frame, len(listeners), len(sources), encrypted=encrypted)
            for listeners, sources in zip(self.audience, self.listening, strict=True)
        )

    @cached_property
    def timeout(self) -> float:
        """The silence after which a peer is lost, allowing for frames that crawl over a link."""
        rate = self.choices.link_rate
        return self.choices.timeout + (2 * 8 * self.busiest_tick_bytes / rate if rate else 0.0)

    def require_real_network(self) -> None:
        """Refuse a graph that only the simulator can run."""
        if self.parameters.agents > MAX_AGENTS:
            raise InputError(
                f"the graph has {self.parameters.agents:,} agents, and a real network takes at "
                f"most {MAX_AGENTS:,}. Use protcon simulate, or a smaller graph."
            )

    def fingerprint(self) -> bytes:
        """Equal for plans that give the same states."""
        choices = replace(self.choices, timeout=0.0, on_loss="", period=0.0, link_rate=0.0)
        described = repr((self.graph.agents, self.parameters.dim, *vars(choices).values()))
        if self.parameters.agents > MAX_AGENTS:
            mixing = self.mixing
            rounded = np.array([mixing.listeners, mixing.senders, mixing.kappas], "<f4").tobytes()
        else:
            rounded = self.mixing.dense().astype("<f4").tobytes()
        return hashlib.sha256(described.encode() + rounded).digest()

    def with_dim(self, dim: int) -> "Plan":
        """The same plan for values of another dimension."""
        if dim == self.parameters.dim:
            return self
        return _sized(replace(self, parameters=replace(self.parameters, dim=dim)))

    def judge(self, tick: int, settled: bool, diverged: bool) -> tuple[str, str] | None:
        """The status and its reason if the round ends after `tick` ticks, or None to go on."""
        if diverged:
            return (
                "failed",
                f"the states diverged by tick {tick}. {self.remedy(0.0, diverged=True)}",
            )
        if self.choices.ticks:
            return ("finished", "") if tick >= self.limit else None
        if settled:
            return "converged", ""
        if tick < self.limit:
            return None
        # Unsettled agents may agree all the same; see `verdict.confirm`.
        tolerance, magnitude = self.choices.tolerance, self.parameters.magnitude
        if self.rounding_matters(magnitude):
            what = f"could not confirm that they agree within {tolerance:g}"
        else:
            what = f"did not agree closely enough to confirm a tolerance of {tolerance:g}"
        ticks = counted(tick, "tick")
        return "failed", f"the agents {what} after {ticks}. {self.remedy(magnitude)}"

    def remedy(self, magnitude: float, *, diverged: bool = False) -> str:
        """What to change after a failed round on values of this size."""
        parameters = self.parameters
        needed = self.protocol.min_bits(parameters.agents, parameters.rate)
        if parameters.bits < needed:
            return f"This network needs {needed} bits, and had {parameters.bits}."
        if parameters.custom:
            return f"Check the rule and its settings{'' if diverged else ', or raise --max-ticks'}."
        if diverged:
            return "Raise --bits."
        if self.limit < self.expected_ticks or not self.rounding_matters(magnitude):
            return "Raise --max-ticks, --tolerance or --bits."
        return f"The tolerance {rounding_warning(self.choices.tolerance, magnitude)}"


def make_plan(graph: Graph, choices: Choices, dim: int) -> Plan:
    """Plan a run, or refuse it with `InputError`."""
    require_connected(graph)
    mixing = make_mixing(graph, choices.weights, choices.seed)
    weights = mixing.matrix()
    require_aperiodic(weights)
    spectrum = analyse(weights)
    agents = len(graph.agents)
    bits = _bits(choices, agents, spectrum.rate, len(mixing.kappas))
    parameters = Parameters(
        protocol=choices.protocol,
        bits=bits,
        lo=choices.lo,
        hi=choices.hi,
        agents=agents,
        rate=spectrum.rate,
        dim=dim,
        tuning=blaming(PROTOCOLS[choices.protocol]).tune(weights, spectrum.lambda2, bits),
        guard=choices.guard,
        key_frames=_key_frames(choices, agents),
    )
    # Optimal weights may leave links unused, and only used links bound the spread.
    threshold = choices.tolerance / (most_hops(agents, mixing.senders, mixing.listeners) + 2)
    if choices.bits is None and choices.budget is None and not _is_the_papers(graph, choices):
        parameters = _with_little_drift(parameters, choices.tolerance)
    return _sized(Plan(choices, graph, mixing, spectrum, threshold, parameters))


def _protocol(parameters: Parameters) -> Protocol:
    """A user's rule has one class for all its modes, and need not work coordinate by coordinate."""
    if parameters.custom:
        return blaming(PROTOCOLS[parameters.protocol])(parameters)
    return make_protocol(parameters)


def _is_the_papers(graph: Graph, choices: Choices) -> bool:
    """Whether this is the paper's ring and range, whose figures are for its 16 bits."""
    if (choices.lo, choices.hi) != PAPER_RANGE or len(graph.links) != 25 or not graph.directed:
        return False
    return set(graph.links) == set(generate("paper", 0).links)


def _with_little_drift(parameters: Parameters, tolerance: float) -> Parameters:
    """With the fewest bits, from these up to 32, whose drift bound is within the tolerance."""
    while parameters.bits < 32 and _protocol(parameters).drift_bound() > tolerance:
        parameters = replace(parameters, bits=parameters.bits + 1)
    return parameters


def _sized(plan: Plan) -> Plan:
    parameters = plan.parameters
    payload = parameters.most_payload_bytes if parameters.custom else parameters.usual_payload_bytes
    if plan.window * payload > MAX_WINDOW_BYTES:
        raise InputError(
            f"a window of {plan.window} frames of {payload:,} bytes is more than the "
            f"{MAX_WINDOW_BYTES >> 20} MiB that a node keeps for resending. "
            f"Use --window {MAX_WINDOW_BYTES // payload} or less."
        )
    return plan


def _bits(choices: Choices, agents: int, rate: float, messages: int) -> int:
    """b: as given, from the paper's budget b = floor(B₀ / messages) − b₀, or the default."""
    protocol = blaming(PROTOCOLS[choices.protocol])
    if not protocol.quantized:
        return FLOAT_BITS
    needed = protocol.min_bits(agents, rate)
    if choices.budget is None:
        bits = choices.bits or protocol.default_bits(agents, rate)
        too_few = f"{counted(bits, 'bit is', 'bits are')} too few"
        way_out = f"--bits {needed}"
    else:
        bits = min(32, choices.budget // messages - choices.overhead)
        too_few = (
            f"a budget of {choices.budget} bits leaves {max(bits, 0)} for each of a tick's "
            f"{messages} messages, too few"
        )
        way_out = f"--budget {messages * (needed + choices.overhead)}"
    if bits >= needed or (bits >= 1 and choices.force):
        return bits
    ways = [way_out] if needed <= 32 else []
    if bits >= 1:
        ways += ["--protocol adaptive", "--force to watch it diverge"]
    raise InputError(
        f"{too_few} for this network: it needs {needed} ({agents} agents, rate {rate:.4f}).\n"
        f"Use {', or '.join(ways or ['--protocol adaptive and a larger --budget'])}."
    )


def _key_frames(choices: Choices, agents: int) -> int:
    if choices.guard != "mask":
        return 0
    frames = key_frames_needed(agents, choices.mask_gamma, choices.mask_risk)
    if frames > MAX_KEY_FRAMES:
        raise InputError(
            f"--mask-gamma {choices.mask_gamma} needs {frames:,} key frames, and the limit is "
            f"{MAX_KEY_FRAMES:,}. Against so good a listener use --guard curve."
        )
    return frames
