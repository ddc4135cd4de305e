"""The coordinator's two listening channels. docs/wire.md says what travels on each."""

from protcon_core.engine.channels import Channel

PUBLIC: Channel = "public"
CONTROL: Channel = "control"
"""For holders of the token."""
