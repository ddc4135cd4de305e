"""The consensus protocols. Nothing here touches a socket, a clock or a file."""

from dataclasses import replace

from protcon_core.errors import InputError
from protcon_core.parameters import Parameters
from protcon_core.protocols.adaptive import Adaptive
from protcon_core.protocols.base import Protocol
from protcon_core.protocols.bicc import Bicc
from protcon_core.protocols.classic import Classic
from protcon_core.protocols.coordinatewise import Coordinatewise
from protcon_core.protocols.icc import Icc
from protcon_core.protocols.mixing import (
    MOST_SINGLE_BITS,
    MixingAdaptive,
    MixingClassic,
    MixingIcc,
    mixing_gain,
)
from protcon_core.protocols.tracking import TrackingAdaptive, TrackingClassic, TrackingIcc


class Registry(dict[str, type[Protocol]]):
    """Lists our own protocols. Look-ups and `in` also find the users' rules loaded so far.

    A user's rule goes by its class's name, an @ and a digest of its code.
    """

    def __init__(self, **own: type[Protocol]) -> None:
        super().__init__(own)
        self.loaded: dict[str, type[Protocol]] = {}

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.loaded

    def __missing__(self, name: str) -> type[Protocol]:
        if name in self.loaded:
            return self.loaded[name]
        raise InputError(self.why_missing(name))

    def why_missing(self, name: str) -> str:
        """Why a run's protocol cannot be used in this process, and the way out."""
        title, custom, _ = name.partition("@")
        if not custom:
            return f"the run uses the protocol {name!r}, which this release of protcon lacks."
        for other in self.loaded:
            if other.startswith(title + "@"):
                return (
                    f"the run uses the rule {name}, and the code given here is {other}. "
                    "Give every machine the same file."
                )
        return (
            f"the run uses the rule {name}, and code is never taken from the network. "
            f"Give your own copy of it with --protocol FILE.py:{title}."
        )


PROTOCOLS = Registry(classic=Classic, icc=Icc, bicc=Bicc, adaptive=Adaptive)
_LIVE: dict[tuple[str, str], type[Coordinatewise]] = {
    ("classic", "track"): TrackingClassic,
    ("icc", "track"): TrackingIcc,
    ("adaptive", "track"): TrackingAdaptive,
    ("classic", "mix"): MixingClassic,
    ("icc", "mix"): MixingIcc,
    ("adaptive", "mix"): MixingAdaptive,
}


def make_protocol(parameters: Parameters) -> Coordinatewise:
    """The protocol of ours that these parameters name, in their mode, before tick 0."""
    require_mode(parameters.protocol, parameters.mode)
    kind = _LIVE.get((parameters.protocol, parameters.mode)) or PROTOCOLS[parameters.protocol]
    assert issubclass(kind, Coordinatewise)
    return kind(parameters)


def modes_of(protocol: str) -> tuple[str, ...]:
    """The modes in which a protocol can run."""
    kind = PROTOCOLS[protocol]
    # In the live modes ours run as other classes, which a user's subclass does not extend.
    extends_ours = protocol in PROTOCOLS.loaded and issubclass(kind, Coordinatewise)
    return ("agree",) if extends_ours else kind.modes


def require_mode(protocol: str, mode: str) -> None:
    """Refuse a mode that the protocol lacks."""
    modes = modes_of(protocol)
    if mode not in modes:
        why = "its range can only shrink" if protocol == "bicc" else f"it has {', '.join(modes)}"
        raise InputError(
            f"the protocol {protocol} cannot run in the mode {mode}: {why}. "
            "Use --protocol adaptive."
        )


def live_parameters(parameters: Parameters, mode: str, single: bool = False) -> Parameters:
    """A plan's ordinary parameters, made fit for a mode. `single` counts only in `mix`."""
    require_mode(parameters.protocol, mode)
    single = single and mode == "mix"
    bits, tuning = parameters.bits, parameters.tuning
    if mode == "mix" and parameters.protocol == "adaptive":
        bits = min(bits, MOST_SINGLE_BITS) if single else bits
        tuning = (mixing_gain(bits),)
    elif single and parameters.protocol in ("classic", "icc"):
        bits = 32
    return replace(parameters, mode=mode, single=single, bits=bits, tuning=tuning)
