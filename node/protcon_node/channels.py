"""A node's channels. docs/wire.md says what travels on each."""

from protcon_core.engine.channels import Channel

CONTROL: Channel = "control"
"""A lasting call to the coordinator."""
PUBLISHER: Channel = "publisher"
REPAIR: Channel = "repair"
"""Where listeners ask for frames that they have lost."""


def frames_from(source: str) -> Channel:
    """A subscription to that agent's `PUBLISHER`."""
    return f"frames/{source}"


def replays_from(source: str) -> Channel:
    """A call to that agent's `REPAIR`."""
    return f"replays/{source}"
