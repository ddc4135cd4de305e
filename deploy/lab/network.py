"""Hosts on one bridge. The bridge has a namespace too, so this machine's network is untouched."""

import contextlib
import ctypes
import ipaddress
import json
import os
import re
import secrets
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from protcon_core.errors import InputError, RunError, listing

SWITCH, BRIDGE = "switch", "br0"
MAX_HOSTS = 1000
"""A Linux bridge has 1,023 ports."""
PACKAGES = {
    "ip": "iproute2",
    "tc": "iproute2",
    "ss": "iproute2",
    "nft": "nftables",
    "tcpdump": "tcpdump",
}
_NAME = re.compile(r"protcon-lab-(\d+)-[0-9a-f]{8}")
_FULL_PACKET = 1514
_CLONE_NEWNET = 0x40000000


def unavailable() -> str | None:
    """Why the lab cannot run here, if it cannot."""
    if os.geteuid():
        return "the lab makes network namespaces, so it must run as root"
    if missing := sorted({package for t, package in PACKAGES.items() if not shutil.which(t)}):
        return f"the lab needs {' and '.join(missing)} installed"
    if subprocess.run(["unshare", "--net", "true"], capture_output=True, check=False).returncode:
        return "the lab needs network namespaces, which this container or kernel does not allow"
    return None


def call(*command: str, stdin: str = "") -> str:
    """Run a tool, out of reach of the terminal's Ctrl-C, and return what it printed."""
    done = subprocess.run(
        command, input=stdin, capture_output=True, text=True, check=False, start_new_session=True
    )
    if done.returncode:
        raise RunError(f"`{' '.join(command)}` failed: {done.stderr.strip()}")
    return done.stdout


class Network:
    """A context manager. Hosts have short plain names, which also name their bridge ports."""

    def __init__(self, hosts: Sequence[str], *, ipv6: bool = False) -> None:
        if len(hosts) > MAX_HOSTS:
            raise InputError(f"the lab holds {MAX_HOSTS:,} hosts at most. Use fewer agents.")
        # The process id tells `remove_leftovers` whether the owner is still alive.
        self.name = f"protcon-lab-{os.getpid()}-{secrets.token_hex(4)}"
        self.folder = Path(tempfile.gettempdir(), self.name)
        first = ipaddress.ip_address("fd77::1" if ipv6 else "10.77.0.1")
        self.addresses = {host: str(first + n) for n, host in enumerate(hosts)}
        self._prefix = "/64 nodad" if ipv6 else "/16"

    def __enter__(self) -> "Network":
        if reason := unavailable():
            raise InputError(f"{reason}.")
        try:
            self.folder.mkdir(mode=0o700)
            self._build()
        except BaseException:
            _remove(self.name)
            raise
        return self

    def __exit__(self, *_: object) -> None:
        _remove(self.name)

    def inside(self, host: str, *command: str) -> list[str]:
        """The command line that runs `command` on a host, with the same process id."""
        return ["ip", "netns", "exec", self._namespace(host), *command]

    def call(self, host: str, *command: str, stdin: str = "") -> str:
        return call(*self.inside(host, *command), stdin=stdin)

    @contextlib.contextmanager
    def entered(self, host: str) -> Iterator[None]:
        """Put this thread on a host for a while. Sockets and threads that it makes stay there."""
        with (
            Path("/proc/thread-self/ns/net").open("rb") as home,
            Path("/var/run/netns", self._namespace(host)).open("rb") as there,
        ):
            _set_namespace(there.fileno())
            try:
                yield
            finally:
                _set_namespace(home.fileno())

    def bytes_sent(self) -> dict[str, int]:
        """By host: all that its interface has sent, with every header from Ethernet's on."""
        with self.entered(SWITCH):
            table = Path("/proc/thread-self/net/dev").read_text()
        rows = (line.replace(":", " ").split() for line in table.splitlines())
        # What a host has sent, its port on the bridge has received, which is the first column.
        return {row[0]: int(row[1]) for row in rows if row[0] in self.addresses}

    def unplug(self, host: str) -> None:
        """Delete the host's interface, as when a USB adapter is pulled out."""
        self._configure(SWITCH, [f"link delete dev {host}"])

    def plug_in(self, host: str) -> None:
        """Give the host a new interface, with the name and addresses that the old one had."""
        self._configure(SWITCH, self._cable(host))
        self._set_up(host)

    def limit(self, host: str, bits_a_second: float) -> None:
        """Hold all that a host sends to this rate."""
        # A bucket of 10 ms rides out late timers. The queue is long, so that it delays, not drops.
        burst = max(2 * _FULL_PACKET, int(bits_a_second / 800))
        queue = max(64 * _FULL_PACKET, int(bits_a_second / 8))
        tbf = f"root tbf rate {bits_a_second:.0f}bit burst {burst} limit {queue}"
        self.call(host, "tc", "qdisc", "add", "dev", "eth0", *tbf.split())

    def control_congestion(self, host: str, algorithm: str) -> None:
        """Set on the route, since a namespace's sysctl takes only those that any user may pick."""
        subnet = ipaddress.ip_network(self.addresses[host] + self._prefix.split()[0], strict=False)
        # The metric is that of the route which the kernel made, so that this one replaces it.
        route = f"route replace {subnet} dev eth0 metric {256 if subnet.version == 6 else 0}"
        try:
            self.call(host, "ip", *route.split(), "congctl", algorithm)
        except RunError as error:
            known = Path("/proc/sys/net/ipv4/tcp_available_congestion_control").read_text().split()
            raise InputError(
                f"this kernel has no congestion control {algorithm!r}. It has {listing(known)}."
            ) from error

    def throttled(self, host: str) -> int:
        """How often the host's limit has held a packet back."""
        shown = self.call(host, "tc", "-s", "-j", "qdisc", "show", "dev", "eth0")
        return int(json.loads(shown)[0]["overlimits"])

    def reset(self, host: str) -> int:
        """Abort the host's TCP connections with a RST to each peer. Returns how many."""
        killed = self.call(host, "ss", "--kill", "--no-header", "-tn", "state", "established")
        return len(killed.splitlines())

    def _namespace(self, host: str) -> str:
        return f"{self.name}-{host}"

    def _build(self) -> None:
        names = (self._namespace(host) for host in (SWITCH, *self.addresses))
        call("ip", "-batch", "-", stdin="".join(f"netns add {name}\n" for name in names))
        lines = [f"link add name {BRIDGE} type bridge mcast_snooping 0", *_up(BRIDGE)]
        for host in self.addresses:
            lines += self._cable(host)
        self._configure(SWITCH, lines)
        for host in self.addresses:
            self._set_up(host)

    def _cable(self, host: str) -> list[str]:
        """A host keeps its hardware address, so what others know of it outlives `unplug`."""
        number = list(self.addresses).index(host)
        hardware = f"02:77:00:00:{number.to_bytes(2).hex(':')}"
        peer = f"peer name eth0 address {hardware} netns {self._namespace(host)}"
        return [f"link add name {host} master {BRIDGE} type veth {peer}", *_up(host)]

    def _set_up(self, host: str) -> None:
        # Without this, TCP hands over 64 KiB at a time, which would be dropped, counted and
        # captured as one packet with one set of headers.
        lines = ["link set dev eth0 gso_max_segs 1", "link set dev lo up", *_up("eth0")]
        address = self.addresses[host] + self._prefix
        self._configure(host, [*lines, f"address add {address} dev eth0"])

    def _configure(self, host: str, lines: list[str]) -> None:
        call("ip", "-netns", self._namespace(host), "-batch", "-", stdin="\n".join(lines) + "\n")


def _set_namespace(descriptor: int) -> None:
    """`os.setns`, which Python 3.11 lacks."""
    if ctypes.CDLL(None, use_errno=True).setns(descriptor, _CLONE_NEWNET):
        raise RunError(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}")


def _up(device: str) -> list[str]:
    """With no link-local address, which would chatter on the link."""
    quiet = (
        [f"link set dev {device} addrgenmode none"] if Path("/proc/net/if_inet6").exists() else []
    )
    return [*quiet, f"link set dev {device} up"]


def remove_leftovers() -> list[str]:
    """Remove the labs whose process is gone, and return their names."""
    folders = (path.name for path in Path(tempfile.gettempdir()).glob("protcon-lab-*"))
    found = filter(None, map(_NAME.match, (*_namespaces(), *folders)))
    dead = sorted({match[0] for match in found if not Path("/proc", match[1]).exists()})
    for name in dead:
        _remove(name)
    return dead


def _namespaces() -> list[str]:
    return [line.split()[0] for line in call("ip", "netns", "list").splitlines()]


def _remove(name: str) -> None:
    """A namespace lives on while a process is in it, so those go first."""
    with _uninterrupted():
        for namespace in _namespaces():
            if namespace.startswith(f"{name}-"):
                for pid in call("ip", "netns", "pids", namespace).split():
                    with contextlib.suppress(ProcessLookupError):
                        os.kill(int(pid), signal.SIGKILL)
                call("ip", "netns", "delete", namespace)
        shutil.rmtree(Path(tempfile.gettempdir(), name), ignore_errors=True)


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """A second Ctrl-C must not cut the cleaning short."""
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if main else ()
    before = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
