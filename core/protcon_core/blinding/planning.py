"""From an ordinary plan to the one that averages digits exactly, in the fewest wire bytes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from protcon_core import words
from protcon_core.blinding.digits import DRIFT, SPREAD
from protcon_core.blinding.grid import (
    CHECK_BITS,
    MOST_STEPS,
    WIDEST,
    WIDEST_COUNTED,
    Grid,
    reach_of,
    sum_bits,
)
from protcon_core.blinding.partners import DEFAULT_PARTNERS
from protcon_core.errors import InputError
from protcon_core.limits import MAX_DIM
from protcon_core.membership.least_members import LEAST_BLIND_MEMBERS, require_enough
from protcon_core.planning.plan import Plan
from protcon_core.wire.cost import tick_bytes

FINEST_THRESHOLD = 256
"""In last places of the largest digit. Nearer to rounding than this, agents are slow to settle."""
SHORT = 64
"""Up to this many coordinates, room for values far outside the range costs next to nothing."""


def digit_plan(
    plan: Plan,
    dim: int,
    *,
    blind: bool,
    counted: bool,
    partners: int | None = None,
    min_agents: int = LEAST_BLIND_MEMBERS,
) -> tuple[Plan, Grid]:
    """The plan and the grid for a blind or counted round, or `InputError`.

    The new plan's `parameters` and `threshold` are those of the digits. Its `choices` stay the
    user's. Always start from the ordinary plan, and never from one that this function made.
    """
    choices, agents = plan.choices, plan.parameters.agents
    what = "--blind" if blind else "a mean weighted by counts"
    _require_exact_average(plan, what)
    if blind:
        require_enough(agents, min_agents, blind=True)
    partners = _partners(partners, agents) if blind else 0
    step = _step(choices.lo, choices.hi, choices.tolerance, what)
    bounded = blind or plan.protocol.needs_range
    reach = reach_of(choices.lo, choices.hi, step) if bounded or dim > SHORT else 2 * MOST_STEPS
    needed = sum_bits(reach, agents, counted)

    threshold = plan.threshold / choices.tolerance * SPREAD / agents
    unit = replace(plan, threshold=threshold, parameters=replace(plan.parameters, blind=blind))
    lean = _lean(plan)
    shapes = list(_shapes(needed, dim, counted))
    if not shapes:
        raise InputError(
            f"{what} writes {dim:,} coordinates as more than the {MAX_DIM:,} digits that a round "
            "carries. Split the value over several rounds."
        )
    exact = [
        (trial, width, places)
        for width, places, length in shapes
        for bits in _bit_choices(plan)
        if _is_exact(trial := _trial(unit, width, bits, length), lean)
    ]
    if not exact:
        raise InputError(_why_inexact(unit, shapes[0][0], lean, what))
    best, width, places = min(exact, key=lambda found: _wire_bytes(found[0]))
    grid = Grid(
        choices.lo, choices.hi, step, dim, agents, partners, counted, bounded, width, places
    )
    # Through `with_dim`, which refuses a window that is too large to keep.
    return _trial(unit, width, best.parameters.bits, 1).with_dim(grid.length), grid


def grid_figures(grid: Grid) -> dict[str, Any]:
    """What the JSON of a plan or a run says of its grid, over the figures of the digits' plan."""
    return {
        "dim": grid.dim,
        "range": [grid.lo, grid.hi],
        "drift_bound": 0.0,
        "blind": grid.blind,
        "partners": grid.partners,
        "counted": grid.counted,
        "digits": {"step": grid.step, "width": grid.width, "count": grid.length},
    }


def _require_exact_average(plan: Plan, what: str) -> None:
    if plan.parameters.mode != "agree":
        raise InputError(
            f"{what} cannot go with --mode {plan.parameters.mode}: it gives a result only once the "
            "agents agree, and changing values would show through a fixed mask. Use --mode agree."
        )
    if plan.choices.ticks:
        raise InputError(
            f"{what} cannot go with --ticks: it gives a result only once the agents agree. "
            "Use --max-ticks."
        )
    if not plan.is_plain_average:
        raise InputError(
            f"{what} needs weights that give the plain average, and these give a weighted one. "
            "Use --weights balanced."
        )


def _partners(asked: int | None, agents: int) -> int:
    partners = min(DEFAULT_PARTNERS if asked is None else asked, agents - 1)
    if partners < min(2, agents - 1):
        raise InputError(
            f"--partners {asked} would split the agents into groups, and show each group's sum. "
            "Use --partners 2 or more."
        )
    return partners


def _step(lo: float, hi: float, tolerance: float, what: str) -> float:
    """The largest power of two within the tolerance."""
    step, magnitude = math.ldexp(0.5, math.frexp(tolerance)[1]), max(-lo, hi)
    if magnitude / step > MOST_STEPS:
        enough = 10.0 ** math.ceil(math.log10(2 * magnitude / MOST_STEPS))
        raise InputError(
            f"the range [{lo:g}, {hi:g}] is too wide for the tolerance {tolerance:g}: {what} "
            f"promises the mean within it, and floats near {magnitude:g} are too coarse for that. "
            f"Use --tolerance {enough:g} or more, or a --range nearer to 0."
        )
    return step


def _shapes(needed: int, dim: int, counted: bool) -> Iterator[tuple[int, int, int]]:
    """Each width that a round can carry, narrowest first, with its places and all its digits."""
    for width in range(1, 1 + (WIDEST_COUNTED if counted else WIDEST)):
        places = -(-needed // width)
        length = (dim + counted) * places + -(-CHECK_BITS // width)
        if length <= MAX_DIM:
            yield width, places, length


def _bit_choices(plan: Plan) -> range:
    """The plan's own bits, unless more would lessen a drift and the user has left them open."""
    parameters, protocol = plan.parameters, plan.protocol
    if plan.choices.bits or plan.choices.budget or not protocol.drift_bound():
        return range(parameters.bits, parameters.bits + 1)
    return range(protocol.min_bits(parameters.agents, parameters.rate), 33)


def _trial(unit: Plan, width: int, bits: int, length: int) -> Plan:
    half = float(1 << width - 1)
    return replace(
        unit, parameters=replace(unit.parameters, lo=-half, hi=half, bits=bits, dim=length)
    )


def _lean(plan: Plan) -> float:
    """How far weights that are balanced only to rounding move a sum of values up to 1.

    A tick adds Σ eⱼ(xⱼ − x̄) to the sum, where eⱼ is what agent j gives less what it takes.
    """
    mixing = plan.mixing
    if mixing.is_symmetric:
        return 0.0
    terms: list[list[float]] = [[-kappa for kappa in row] for row in plan.kappas]
    for sender, kappa in zip(mixing.senders.tolist(), mixing.kappas.tolist(), strict=True):
        terms[sender].append(kappa)
    return 2 * sum(abs(math.fsum(row)) for row in terms) / (1 - plan.parameters.rate)


def _is_exact(trial: Plan, lean: float) -> bool:
    """Whether a digit's sum moves by at most `DRIFT`, and the agents can settle.

    Rounding is charged at half a last place for every agent, over twice the expected ticks.
    """
    agents, largest = trial.parameters.agents, trial.parameters.magnitude
    last_place = math.ulp(largest) / 2
    if trial.threshold < FINEST_THRESHOLD * last_place:
        return False
    drift = trial.protocol.drift_bound()
    if agents * drift > DRIFT:
        return False
    return agents * (drift + trial.expected_ticks * last_place) + lean * largest <= DRIFT


def _wire_bytes(trial: Plan) -> int:
    encrypted = trial.parameters.guard == "curve"
    return trial.expected_ticks * tick_bytes(trial.frame_bytes, 1, 1, encrypted=encrypted)


def _why_inexact(unit: Plan, width: int, lean: float, what: str) -> str:
    protocol, bits = unit.parameters.protocol, unit.parameters.bits
    if not unit.protocol.drift_bound():
        return (
            f"{what} cannot be exact on this network, which mixes so slowly that rounding would "
            "change the sum. Add links, or split a long value over several rounds."
        )
    enough = (b for b in range(bits + 1, 33) if _is_exact(_trial(unit, width, b, 1), lean))
    if more := next(enough, None):
        return (
            f"{words.counted(bits, 'bit is', 'bits are')} too few for {what} under {protocol}: "
            "its drift would change the sum. "
            f"Use --bits {more} or more, leave the bits to be chosen, or use --protocol adaptive."
        )
    return (
        f"even 32 bits are too few for {what} under {protocol} on this network: its drift would "
        "change the sum. Use --protocol adaptive."
    )
