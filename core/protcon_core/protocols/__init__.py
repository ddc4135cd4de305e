"""The consensus protocols. Nothing here touches a socket, a clock or a file."""

from protcon_core.protocols.adaptive import Adaptive
from protcon_core.protocols.base import Protocol
from protcon_core.protocols.bicc import Bicc
from protcon_core.protocols.classic import Classic
from protcon_core.protocols.icc import Icc

PROTOCOLS: dict[str, type[Protocol]] = {
    "classic": Classic,
    "icc": Icc,
    "bicc": Bicc,
    "adaptive": Adaptive,
}
