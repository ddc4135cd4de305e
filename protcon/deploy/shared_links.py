"""`--link` in a launcher's files: a medium that every peer opens by the same URL."""

import ipaddress
from collections.abc import Sequence
from urllib.parse import unquote

from protcon.gossip.experiment import GossipExperiment
from protcon_core.errors import InputError
from protcon_core.links.urls import EXAMPLES, make_links, packet_limit
from protcon_core.net.addresses import Address
from protcon_node.peer.setup import require_name_fits

EVERYONE = "255.255.255.255"


def is_serial(url: str) -> bool:
    return url.strip().lower().startswith("serial://")


def require_shared_links(urls: Sequence[str], experiment: GossipExperiment) -> None:
    """Refuse now what each peer would refuse at every restart. No link is opened."""
    for url in urls:
        _require_same_everywhere(url)
    for link in make_links(urls):
        mtu = packet_limit(link, experiment.scenario.mtu)
        for agent in experiment.graph.agents:
            require_name_fits(agent, mtu)


def _require_same_everywhere(url: str) -> None:
    """This machine cannot tell what a name, or a subnet's broadcast address, is to the others."""
    if not url.isprintable():
        raise InputError(f"--link {url!r} is not a link. Write one as {EXAMPLES}.")
    scheme, _, rest = url.strip().partition("://")
    place = rest.partition("?")[0]
    if is_serial(url) and not unquote(place).startswith("/"):
        raise InputError(
            f"--link {url} needs the device's full path, which makes three slashes: "
            "serial:///dev/ttyUSB0?baud=9600."
        )
    if scheme.lower() == "udp" and not _is_group(Address.parse(place.rstrip("/")).host):
        raise InputError(
            f"--link {url} would not let peers find each other. Give a multicast group or "
            f"{EVERYONE}, or leave it out and name their machines with --host."
        )


def _is_group(host: str) -> bool:
    try:
        return host == EVERYONE or ipaddress.ip_address(host.partition("%")[0]).is_multicast
    except ValueError:
        return False
