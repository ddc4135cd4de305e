"""How few agents a mean may be among, which `--min-agents` sets."""

from protcon_core.errors import InputError

LEAST_BLIND_MEMBERS = 3
"""Of two agents, each would work out the other's value from the mean."""


def least_members(min_agents: int | None, *, blind: bool) -> int:
    """The user's demand, or else the default for this kind of round."""
    if min_agents is not None:
        return min_agents
    return LEAST_BLIND_MEMBERS if blind else 1


def too_few(agents: int, least: int, *, blind: bool) -> str:
    """Why a round among so few agents is refused."""
    if blind:
        return (
            f"too few agents for a blind round: it has {agents}, and --min-agents is {least}. "
            "Among so few, the mean tells too much of each value. Add agents, or lower it."
        )
    return (
        f"too few agents for a round: it has {agents}, and --min-agents is {least}. "
        "Add agents or links, or lower it."
    )


def require_enough(agents: int, least: int, *, blind: bool) -> None:
    if agents < least:
        raise InputError(too_few(agents, least, blind=blind))
