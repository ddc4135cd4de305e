"""The rules for peers, by name."""

import math
from collections.abc import Mapping

from protcon_core.errors import InputError
from protcon_core.gossip.flows import Flows
from protcon_core.gossip.options import DEFAULT_BITS, FEWEST_BITS
from protcon_core.gossip.relay import Relay
from protcon_core.gossip.rule import PeerRule
from protcon_core.parameters import FLOAT_BITS

PEER_RULES: dict[str, type[PeerRule]] = {rule.name: rule for rule in (Flows, Relay)}


def rule_named(name: object) -> type[PeerRule]:
    if not isinstance(name, str) or name not in PEER_RULES:
        raise InputError(
            f"peers cannot run the protocol {getattr(name, '__name__', name)}. "
            f"Use --protocol {' or '.join(PEER_RULES)}."
        )
    return PEER_RULES[name]


def checked_bits(rule: type[PeerRule], bits: int | None) -> int:
    """The bits that the rule sends a number in."""
    if not rule.is_quantized:
        if bits is not None:
            raise InputError(f"{rule.name} sends whole 64-bit floats, so leave out --bits.")
        return FLOAT_BITS
    if bits is not None and bits < FEWEST_BITS:
        raise InputError(f"--bits is {bits}, but {rule.name} needs at least {FEWEST_BITS}.")
    return bits or DEFAULT_BITS


def checked_settings(rule: type[PeerRule], given: Mapping[str, object]) -> dict[str, float]:
    """From numbers, or from the text of a command line."""
    return {name: _checked_setting(rule, name, value) for name, value in given.items()}


def _checked_setting(rule: type[PeerRule], name: str, given: object) -> float:
    if name not in rule.defaults:
        raise InputError(
            f"the protocol {rule.name} has no setting {name!r}. It has {', '.join(rule.defaults)}."
        )
    try:
        number = float(str(given))
    except ValueError:
        number = math.nan
    least, most = rule.limits[name]
    is_whole = isinstance(rule.defaults[name], int)
    if not least <= number <= most or (is_whole and not number.is_integer()):
        kind = "a whole number" if is_whole else "a number"
        raise InputError(
            f"the setting {name} is {given!r}, but must be {kind} from {least:g} to {most:g}."
        )
    return int(number) if is_whole else number
