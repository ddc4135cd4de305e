"""`run`, `simulate` and `plan` for Python programs."""

import os
import tempfile
import time
from dataclasses import replace
from typing import Any

from protcon.progress import Observer
from protcon.records.result import Result
from protcon.running import plan_scenario, run_scenario, simulate_scenario
from protcon.scenarios.files import make_scenario
from protcon.scenarios.scenario import Scenario
from protcon_core.errors import AgentLostError, NotConvergedError, RunError

ScenarioLike = Scenario | str | os.PathLike[str] | None
_ERRORS = {"": NotConvergedError, "agent": AgentLostError}


def run(scenario: ScenarioLike = None, *, check: bool = True, **options: Any) -> Result:
    """Run a local cluster: one OS process an agent, over loopback.

    `scenario` is a `Scenario` or a scenario file, and `options` override it. Records are kept only
    if `out` names a folder. A failed run raises a `RunError`, whose `result` holds what there is;
    with `check=False` that result is returned instead.
    """
    started_at = time.monotonic()
    chosen = make_scenario(scenario, options)
    if chosen.out:
        return _checked(run_scenario(chosen, Observer(), started_at), check)
    with tempfile.TemporaryDirectory(prefix="protcon-") as folder:
        result = run_scenario(replace(chosen, out=folder), Observer(), started_at)
        return _checked(replace(result, folder=None), check)


def simulate(scenario: ScenarioLike = None, *, check: bool = True, **options: Any) -> Result:
    """The same as `run`, in this process and with no sockets. With a coordinator, to the bit."""
    started_at = time.monotonic()
    chosen = make_scenario(scenario, options)
    return _checked(simulate_scenario(chosen, Observer(), started_at), check)


def plan(scenario: ScenarioLike = None, **options: Any) -> dict[str, Any]:
    """What `protcon plan --json` prints: λ₂, the safe rate, the bits needed, a tick's cost."""
    return plan_scenario(make_scenario(scenario, options), Observer())


def _checked(result: Result, check: bool) -> Result:
    if result.figures["cause"] == "coordinator":
        # The launcher caught Ctrl-C only to clean up and keep the records.
        raise KeyboardInterrupt
    if check and result.status == "failed":
        error = _ERRORS.get(result.figures["cause"], RunError)(result.reason)
        error.result = result
        raise error
    return result
