"""HOST:PORT as users type it, and as ZeroMQ wants it."""

import ipaddress
import socket
from dataclasses import dataclass

from protcon_core.errors import InputError

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Address:
    """A host name or IP address, and a port; port 0 leaves the choice to the OS."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @classmethod
    def parse(cls, text: str, *, port_needed: bool = True) -> "Address":
        """Reads `host:port`, `[::1]:port`, `:port` (loopback) and `*:port` (every interface)."""
        rest = text.strip().removeprefix("tcp://")
        if rest.startswith("[") and "]" in rest:
            host, _, port = rest[1:].partition("]")
            port = port.removeprefix(":")
        elif rest.count(":") > 1:
            host, port = rest, ""
        else:
            host, _, port = rest.partition(":")
        if not port and not port_needed:
            port = "0"
        good_port = port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 2**16
        if not good_port or not all(c.isalnum() or c in ".-_:%*" for c in host):
            raise InputError(
                f"{text!r} is not an address. Write HOST:PORT, such as 127.0.0.1:5570 or "
                "[::1]:5570, with a port up to 65535."
            )
        return cls("0.0.0.0" if host == "*" else host or LOOPBACK, int(port))

    def resolved(self) -> "Address":
        """The same place with an IP address for its host; IPv4 if the name has both kinds."""
        try:
            found = socket.getaddrinfo(self.host, None, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot look up the host name {self.host!r}: {error}") from error
        best = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        scope = self.host.partition("%")[2]
        host = str(best[4][0]).partition("%")[0]
        return Address(f"{host}%{scope}" if scope else host, self.port)

    @property
    def is_loopback(self) -> bool:
        """Whether only this machine can reach it. False for a name, so resolve it first."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False

    @property
    def is_wildcard(self) -> bool:
        return self.host in ("0.0.0.0", "::")


def route_to(remote: Address) -> str:
    """This machine's address on the route to a resolved address. No packet is sent."""
    family = socket.AF_INET6 if ":" in remote.host else socket.AF_INET
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect((remote.host, remote.port))
        return str(probe.getsockname()[0])
