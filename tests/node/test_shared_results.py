"""What a node with --share-result tells the coordinator."""

import pytest

from protcon_core.wire.control import SharedState, decode_report
from protcon_node.setup import NodePolicy
from tests.node.test_transcripts import ScriptedRun


@pytest.mark.parametrize(
    ("option", "shares"), [("ticks=4", True), ("min_agents=3", False)], ids=["verdict", "refusal"]
)
def test_a_state_is_shared_only_after_a_verdict(option, shares):
    run = ScriptedRun("graph=complete:3", "mode=track", "protocol=classic", "timeout=4", option)
    run.node_policy = NodePolicy(share_result=True)
    for command in ("start 0 1 2", "give 0=0 1=30 2=60", "leave 2", "cut hub 0", "leave 0"):
        run.obey(*command.split())
        run.run(lambda: False, 2.0)
    reports = map(decode_report, run.reports)
    assert any(isinstance(report, SharedState) for report in reports) is shares
