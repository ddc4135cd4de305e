"""What may be claimed of a round's result, by whoever knows its states."""

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.planning.accuracy import rounding_warning
from protcon_core.planning.exact import Wide, average
from protcon_core.planning.plan import Plan
from protcon_core.words import counted


def confirm(
    plan: Plan, status: str, reason: str, ticks: int, values: Floats, states: Floats
) -> tuple[str, str]:
    """The status and reason of a round from `values` to `states`, given what `Plan.judge` said.

    Agents report only whether neighbours are close. That can miss an agreement, and it cannot
    see that rounding has moved them all alike. Whoever knows the states has the last word.
    """
    tolerance, magnitude = plan.choices.tolerance, float(max(values.max(), -values.min()))
    if status == "finished" or not np.all(abs(states) <= plan.protocol.escape()):
        return status, reason
    spread = float(np.ptp(states, axis=0).max())
    if spread > tolerance:
        return "failed", (
            f"the agents did not agree within {tolerance:g} after {counted(ticks, 'tick')}: "
            f"they differ by up to {spread:.2g}. {plan.remedy(magnitude)}"
        )
    error = _distance(states, average(values, plan.shares))
    if error > tolerance + plan.protocol.drift_bound():
        if plan.parameters.custom and error > 2.0**-40 * magnitude:
            return "failed", (
                f"the agents agreed, but up to {error:.2g} from the target: the rule does not "
                "conserve their sum. If it is meant not to, define its drift_bound()."
            )
        return "failed", (
            f"the agents agreed, but rounding left them up to {error:.2g} from the target. "
            + rounding_warning(tolerance, max(magnitude, float(abs(states).max())))
        )
    return "converged", ""


def reached_plain_average(plan: Plan, status: str, values: Floats, states: Floats) -> bool:
    """`Plan.is_plain_average`, checked on the values, which may lie outside the range."""
    if plan.shares is None or not plan.is_plain_average:
        return plan.is_plain_average
    tolerance, mean = plan.choices.tolerance, average(values)
    if status == "converged" and _distance(states, mean) > tolerance + plan.protocol.drift_bound():
        return False
    head, tail = average(values, plan.shares)
    return bool(abs((head - mean.head) + (tail - mean.tail)).max() <= tolerance)


def _distance(states: Floats, point: Wide) -> float:
    ends = np.array([states.min(axis=0), states.max(axis=0)])
    return float(abs((ends - point.head) - point.tail).max())
