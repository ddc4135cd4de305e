import pytest

from deploy.lab import Conditions, run_lab, unavailable


@pytest.fixture
def namespaces():
    if reason := unavailable():
        pytest.skip(reason)


@pytest.fixture
def lab(namespaces):
    """`run_lab`, ended before pytest's own limit, so that a hang shows the logs."""

    def run(conditions=None, *, check=True, **scenario):
        result = run_lab(None, Conditions(deadline=150, **(conditions or {})), **scenario)
        if check and result.reason:
            logs = {"coordinator": result.coordinator_log} | result.node_logs
            pytest.fail("\n".join([result.reason, *(f"--- {k}\n{v}" for k, v in logs.items())]))
        return result

    return run
