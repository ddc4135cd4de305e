"""Real peers on UDP, each on a host of the lab. No packet has a route out of it."""

import contextlib
import socket
import threading
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

import protcon
from deploy.lab.firewall import Firewall
from deploy.lab.network import SWITCH, Network
from deploy.lab.process import wait_until
from protcon.commands.node import main
from protcon_core.errors import RunError
from protcon_core.links import groups, transport

IPV4_GROUP = "udp://239.255.77.1:5580"
IPV6_GROUP = "udp://[ff12::77]:5580"
SUBNET = "udp://10.77.255.255:5580"
EVERY_NETWORK = "udp://255.255.255.255:5580"


class PeerLan:
    """Hosts a, b and c, at 10.77.0.N and fe80::N, with no default route."""

    def __init__(self, network, stack):
        self.network = network
        self.logs = {}
        self._stack = stack
        for host in network.addresses:
            self.add_ipv6(host)

    def ip(self, host, *lines):
        self.network.call(host, "ip", "-batch", "-", stdin="\n".join(lines) + "\n")

    def add_ipv6(self, host):
        number = 1 + list(self.network.addresses).index(host)
        self.ip(host, f"address replace fe80::{number}/64 dev eth0 nodad")

    def add_default_route(self, host):
        """To the lab's own bridge, where nobody routes."""
        self.ip(host, "route replace default dev eth0")

    def add_side_cable(self, one, other):
        """A second network, whose interface is `side` on both hosts."""
        there = f"{self.network.name}-{other}"
        self.ip(one, f"link add name side type veth peer name side netns {there}")
        for number, host in enumerate((one, other), 1):
            self.ip(
                host,
                "link set dev side addrgenmode none",
                "link set dev side up",
                f"address add 10.78.0.{number}/16 dev side",
                f"address add fe80::78:{number}/64 dev side nodad",
            )

    def start(self, host, link, reading, **options):
        said = []
        token = self.network.folder / "token"
        with self.network.entered(host):
            peer = protcon.Peer(link, token_file=token, period=0.005, log=said.append, **options)
            self._stack.enter_context(peer)
        self.logs[peer] = said
        peer.track(reading)
        return peer

    def wait(self, done, what):
        try:
            wait_until(done, 30, what)
        except RunError as error:
            pytest.fail(f"{error} {[(peer.estimate, said) for peer, said in self.logs.items()]}")

    def reach(self, mean, *peers):
        self.wait(lambda: all(abs(peer.estimate - mean) <= 1e-6 for peer in peers), f"{mean}")

    def hear(self, peer, words):
        self.wait(lambda: any(words in line for line in self.logs[peer]), repr(words))


@pytest.fixture
def site(namespaces, monkeypatch):
    if not Path("/proc/net/if_inet6").exists():
        pytest.skip("this kernel has no IPv6")
    monkeypatch.setattr(transport, "LOOK_SECONDS", 0.02)
    monkeypatch.setattr(transport, "REOPEN_SECONDS", 0.05)
    monkeypatch.setattr(groups, "SURVEY_SECONDS", 0.05)
    with Network(["a", "b", "c"]) as network, contextlib.ExitStack() as stack:
        yield PeerLan(network, stack)


@pytest.mark.parametrize("has_default_route", [False, True])
def test_peers_find_each_other_on_every_kind_of_group(site, has_default_route):
    """Two of each three share a host, and one of those names its interface."""
    if has_default_route:
        for host in "ab":
            site.add_default_route(host)
    for plain, named in (
        (IPV4_GROUP, f"{IPV4_GROUP}?interface=eth0"),
        (IPV6_GROUP, f"{IPV6_GROUP}?interface=eth0"),
        ("udp://[ff02::77]:5581", "udp://[ff02::77%eth0]:5581"),
        ("udp://[ff15::77]:5582", "udp://[ff15::77]:5582?interface=eth0"),
        (SUBNET, f"{SUBNET}?interface=eth0"),
        (EVERY_NETWORK, f"{EVERY_NETWORK}?interface=eth0"),
    ):
        peers = site.start("a", plain, 1.0), site.start("a", named, 2.0), site.start("b", plain, 9)
        site.reach(4.0, *peers)
        assert [len(peer.neighbours) for peer in peers] == [2, 2, 2]
        for peer in peers:
            peer.__exit__(None, None, None)


def test_groups_on_one_port_do_not_mix(site):
    """Under `relay` a peer counts all whom it hears, so a leak in one direction would show too."""
    links = IPV4_GROUP, "udp://239.255.77.2:5580", IPV6_GROUP, "udp://[ff12::78]:5580", SUBNET
    pairs = [
        [site.start(host, link, 10.0 * n + k, protocol="relay") for k, host in enumerate("ab")]
        for n, link in enumerate(links)
    ]
    for n, pair in enumerate(pairs):
        site.reach(10 * n + 0.5, *pair)
    assert {len(peer.members) for pair in pairs for peer in pair} == {2}


@pytest.mark.parametrize("group", [IPV4_GROUP, IPV6_GROUP, EVERY_NETWORK])
def test_a_named_interface_is_the_only_one_and_with_none_named_all_are_used(site, group):
    site.add_side_cable("b", "c")
    on_eth0, on_side = (
        [site.start(host, f"{group}?interface={name}", value, protocol="relay") for host in hosts]
        for name, hosts, value in (("eth0", "ab", 1.0), ("side", "bc", 3.0))
    )
    site.wait(lambda: all(peer.settled for peer in on_eth0 + on_side), "both pairs")
    assert [peer.estimate for peer in on_eth0 + on_side] == [1, 1, 3, 3]
    site.reach(4.0, site.start("b", group, 12.0, protocol="relay"), *on_eth0, *on_side)


def test_unicast_speaks_both_versions_of_ip(site):
    site.ip("a", "address add fd77::1/64 dev eth0 nodad")
    site.ip("c", "address add fd77::3/64 dev eth0 nodad")
    peers = (
        site.start("a", "udp://[::]:5580", 1.0, peers="10.77.0.3:5590"),
        site.start("b", "udp://0.0.0.0:0", 2.0, peers="10.77.0.1:5580"),
        site.start("b", "udp://[fe80::2%eth0]:0", 3.0, peers="[fe80::1%eth0]:5580"),
        site.start("c", "udp://[fd77::3]:0", 4.0, peers="[fd77::1]:5580"),
        site.start("c", "udp://10.77.0.3:5590", 10.0),
    )
    site.reach(4.0, *peers)


def test_of_a_names_addresses_one_with_a_route_is_used(site, monkeypatch):
    names = {"old": ["fd77::2", "10.77.0.2"], "new": ["10.99.0.3", "fd77::3"]}
    look_up = socket.getaddrinfo

    def own_names(host, *rest, **options):
        return [one for at in names.get(host, [host]) for one in look_up(at, *rest, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", own_names)
    for number, host in enumerate("abc", 1):
        site.ip(host, f"address add fd77::{number}/64 dev eth0 nodad")
    site.reach(
        4.0,
        site.start("a", "udp://[::]:0", 1.0, peers=["old:5580", "new:5580"]),
        site.start("b", "udp://0.0.0.0:5580", 2.0),
        site.start("c", "udp://[::]:5580", 9.0),
    )


def test_a_peer_with_no_route_is_told_of_and_the_others_go_on(site):
    caller = site.start("a", "udp://0.0.0.0:0", 1.0, peers=["10.99.0.1:5580", "10.77.0.2:5580"])
    site.reach(2.0, caller, site.start("b", "udp://0.0.0.0:5580", 3.0))
    site.hear(caller, "cannot send to --peer 10.99.0.1:5580: Network is unreachable")


RETURNING = {
    "IPv4 group": (IPV4_GROUP, IPV4_GROUP),
    "IPv4 group, named": (f"{IPV4_GROUP}?interface=eth0", IPV4_GROUP),
    "IPv6 group": (IPV6_GROUP, IPV6_GROUP),
    "subnet": (SUBNET, SUBNET),
    "every network": (EVERY_NETWORK, EVERY_NETWORK),
    "IPv4 address": ("udp://10.77.0.1:5590", "udp://0.0.0.0:0", "10.77.0.1:5590"),
    "link-local address": ("udp://[fe80::1%eth0]:5591", "udp://[::]:0", "[fe80::1%eth0]:5591"),
}


@pytest.mark.parametrize("kind", RETURNING)
def test_an_interface_may_go_down_or_be_deleted_and_come_back(site, kind):
    own, other, *named = RETURNING[kind]
    troubled = site.start("a", own, 1.0)
    steady = site.start("b", other, 5.0, peers=named)
    site.reach(3.0, troubled, steady)
    for leave, come_back in (
        (lambda: site.ip("a", "link set eth0 down"), lambda: site.ip("a", "link set eth0 up")),
        (lambda: site.network.unplug("a"), lambda: site.network.plug_in("a")),
    ):
        leave()
        site.reach(1.0, troubled)
        come_back()
        site.add_ipv6("a")
        site.reach(3.0, troubled, steady)


def test_a_peer_that_starts_before_its_network_joins_it_later(site):
    site.network.unplug("a")
    early = site.start("a", IPV4_GROUP, 1.0), site.start("a", IPV4_GROUP, 2.0)
    site.reach(1.5, *early)
    site.hear(early[0], "reaches only this machine")
    site.network.plug_in("a")
    site.reach(4.0, *early, site.start("b", IPV4_GROUP, 9.0))


def test_a_peer_follows_a_default_route_that_moves_with_no_send_failing(site):
    site.add_side_cable("a", "c")
    site.add_default_route("a")
    mover = site.start("a", IPV4_GROUP, 1.0)
    on_side = site.start("c", f"{IPV4_GROUP}?interface=side", 9.0)
    site.reach(2.0, mover, site.start("b", IPV4_GROUP, 3.0))
    site.ip("a", "route replace default dev side")
    site.reach(5.0, mover, on_side)


def test_peers_in_a_row_reach_the_mean_through_loss(site):
    firewall = Firewall(site.network)
    firewall.keep_in_range([("a", "b"), ("b", "c")])
    firewall.lose(0.3, "udp")
    peers = [site.start(host, IPV4_GROUP, x) for host, x in {"a": 1.0, "b": 2.0, "c": 9.0}.items()]
    site.reach(4.0, *peers)
    assert [len(peer.neighbours) for peer in peers] == [1, 2, 1]
    assert firewall.counters()["lost"] > 0


@pytest.mark.parametrize("group", [IPV4_GROUP, IPV6_GROUP])
def test_the_interface_carries_what_is_counted_and_no_more_than_the_link_rate(site, group):
    # Reports of membership are the kernel's packets, and not the peer's.
    count_udp = """
    table bridge count {
        counter sent {}
        chain entering {
            type filter hook prerouting priority 0;
            iifname "a" udp dport 5580 counter name sent
        }
    }
    """
    site.network.call(SWITCH, "nft", "-f", "-", stdin=count_udp)

    def sent():
        words = site.network.call(SWITCH, "nft", "list", "counters").split()
        ethernet_headers = 14 * int(words[words.index("packets") + 1])
        return ethernet_headers + int(words[words.index("bytes") + 1])

    began = time.monotonic()
    limited = site.start("a", group, 1.0, link_rate="40kbit", mtu=51)
    site.reach(2.0, limited, site.start("b", group, 3.0))
    limited.__exit__(None, None, None)
    allowed = 40_000 / 8 * (time.monotonic() - began)
    site.wait(lambda: sent() == limited.traffic["wire"], "the counts to match")
    assert sent() <= allowed + 51 + 62
    assert site.network.bytes_sent()["a"] >= sent()


def test_no_thread_or_socket_is_left_after_interfaces_have_changed(site):
    def in_use():
        return threading.active_count(), len(list(Path("/proc/self/fd").iterdir()))

    threads, files = in_use()
    peer = site.start("a", [IPV4_GROUP, IPV6_GROUP, SUBNET], 1.0)
    site.network.unplug("a")
    site.hear(peer, f"{SUBNET} has gone")
    site.network.plug_in("a")
    site.hear(peer, f"{SUBNET} is back")
    peer.__exit__(None, None, None)
    assert in_use()[0] <= threads
    assert in_use()[1] <= files


REFUSALS = {
    "--link udp://239.255.77.1:0": "needs the port that all its peers use",
    f"--link {IPV4_GROUP}?interface=wlan9": "has no interface 'wlan9'. It has lo, eth0",
    f"--link {EVERY_NETWORK}?interface=wlan9": "has no interface 'wlan9'",
    "--link udp://[ff12::77%wlan9]:5580": "has no interface 'wlan9'",
    "--link udp://[ff12::77%lo]:5580?interface=eth0": "names two interfaces",
    f"--link {IPV6_GROUP}": "no network interface that could carry it is up",
    f"--link {IPV4_GROUP}?interface=eth0": "the interface eth0 is down",
    f"--link {SUBNET}": "nor the broadcast address of a network that is up",
    f"--link {IPV4_GROUP} --peer 10.77.0.2:5580": "needs a link that listens",
    "--link udp://10.77.0.2:5580": "no address of this machine",
    "--link udp://[fe80::1%wlan9]:5580": "cannot open udp://[fe80::1%wlan9]:5580",
    "--link udp://0.0.0.0:5580 --peer 239.255.77.1:5580": "names a group",
}


def test_a_bad_link_is_refused_in_words(site, capfd):
    site.ip("a", "link set eth0 down")
    for options, words in REFUSALS.items():
        token = f"--token-file={site.network.folder}/token"
        with site.network.entered("a"):
            result = CliRunner().invoke(main, ["peer", token, "--value=1", *options.split()])
        assert result.exit_code == 2, options
        assert words in result.output + capfd.readouterr().err
