"""The figures that a node or a peer has of itself."""

from __future__ import annotations

from typing import TYPE_CHECKING

from protcon.status.model import AgentReport, StatusReport
from protcon_core.gossip.options import GOSSIP
from protcon_core.wire.public import PRESENT, STALE

# A node should not pay for importing the peers' engine, nor a peer for the node's.
if TYPE_CHECKING:
    from protcon_node.events import Snapshot
    from protcon_node.peer.engine import PeerSnapshot
    from protcon_node.peer.setup import PeerChoices
    from protcon_node.setup import PublicRun


def node_report(agent: str, run: PublicRun, snapshot: Snapshot) -> StatusReport:
    """It leaves the bits out, since a later round may have others than those announced."""
    parameters = run.terms.parameters
    itself = AgentReport(
        agent,
        STALE if snapshot.stale else PRESENT,
        members=len(snapshot.members),
        age=snapshot.age,
        reading_age=snapshot.reading_age,
    )
    return StatusReport(
        "node",
        (itself,),
        mode=parameters.mode,
        protocol=parameters.protocol,
        guard=parameters.guard,
        round=snapshot.round,
        ticks=snapshot.ticks,
        bytes=snapshot.traffic.frames,
    )


def peer_report(name: str, choices: PeerChoices, snapshot: PeerSnapshot) -> StatusReport:
    itself = AgentReport(
        name,
        STALE if snapshot.stale else PRESENT,
        neighbours=len(snapshot.neighbours),
        members=None if snapshot.members is None else len(snapshot.members),
        age=snapshot.age,
        reading_age=snapshot.reading_age,
    )
    return StatusReport(
        "peer",
        (itself,),
        mode=GOSSIP,
        protocol=choices.rule.name,
        bits=choices.bits,
        guard=choices.guard,
        packets=snapshot.traffic.packets,
        bytes=snapshot.traffic.frames,
        wire_bytes=snapshot.traffic.wire,
    )
