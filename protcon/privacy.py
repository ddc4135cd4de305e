"""Who can learn what in a run, in a sentence. docs/threat-model.md gives the reasons."""

from collections.abc import Mapping
from typing import Any

from protcon_core.errors import listing
from protcon_core.gossip.options import GOSSIP


def who_learns_what(figures: Mapping[str, Any]) -> str:
    """From the figures of a plan or a run, those of the first release included."""
    if figures.get("mode") == GOSSIP:
        return _among_peers(figures)
    return _blind(figures) if figures.get("blind") else _open(figures)


def coalition_sentence(coalition: Mapping[str, Any]) -> str:
    """From `coalition` in a simulation's figures."""
    members, exposed, rms = coalition["members"], coalition["exposed"], coalition["rms"]
    who = f"agent{'s' * (len(members) > 1)} {listing(members)}"
    found = "no other agent's value"
    if exposed:
        found = f"the value{'s' * (len(exposed) > 1)} of {listing(exposed)}"
    error = "" if rms is None else f" (root mean square error {rms:.2g} over all the others)"
    caution = "" if coalition["complete"] else " A better attack may find more."
    return f"With every frame, {who} worked out {found}{error}.{caution}"


def _among_peers(figures: Mapping[str, Any]) -> str:
    if figures["guard"] == "none":
        return "Any peer, and anyone who listens on a link, can learn the peers' readings."
    whose = (
        "everyone's readings" if figures["protocol"] == "relay" else "the readings of all in range"
    )
    return (
        f"Each peer, and anyone else with the token, can learn {whose}; a listener without it sees "
        "only when packets are sent, and their sizes."
    )


def _open(figures: Mapping[str, Any]) -> str:
    secret = {"track": "readings", "mix": "values at every step"}.get(
        figures.get("mode", "agree"), "values and counts" if figures.get("counted") else "values"
    )
    if figures["guard"] == "none":
        return f"Any agent, and anyone who listens on the network, can learn the agents' {secret}."
    inside = f"Each agent can learn its neighbours' {secret}, and often everyone's"
    if figures["guard"] == "mask":
        return f"{inside}; so can a listener who loses no key frame, but not one who loses any."
    return f"{inside}; a listener on the network learns none of them."


def _blind(figures: Mapping[str, Any]) -> str:
    agents, partners = figures["agents"], figures["partners"]
    result = "the mean and the total count" if figures.get("counted") else "the mean"
    if agents == 2:
        return (
            f"The two agents learn {result}, and from that each other's value; a listener without "
            "the token learns neither."
        )
    others = "all the others" if partners >= agents - 1 else _all_its(partners)
    changes = (
        figures.get("lost")
        or figures.get("open")
        or figures.get("on_loss") == "continue"
        or figures.get("round_timeout") is not None
    )
    return (
        f"Agents that follow the protocol learn {result}, and a listener without the token learns "
        f"nothing; beyond what the mean itself shows, finding an agent's value takes {others} "
        f"together{', the sums with and without that agent,' if changes else ''} or a coordinator "
        "that swaps keys."
    )


def _all_its(partners: int) -> str:
    return "its partner" if partners == 1 else f"all its {partners:,} partners"
