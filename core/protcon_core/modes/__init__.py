"""The modes. Each is one class, which holds all that the engines do differently for it."""

from protcon_core.modes.agree import AgreeMode
from protcon_core.modes.base import Mode
from protcon_core.modes.mix import MixMode
from protcon_core.modes.track import TrackMode

__all__ = ["AgreeMode", "MixMode", "Mode", "TrackMode", "mode_named"]

_BY_NAME: dict[str, type[Mode]] = {mode.name: mode for mode in (AgreeMode, TrackMode, MixMode)}


def mode_named(name: str) -> type[Mode]:
    """`name` is one of `parameters.MODES`, which is what the wire and the options allow."""
    return _BY_NAME[name]
