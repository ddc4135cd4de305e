"""Drops packets on the bridge, where no host is told of it, and counts them."""

import json
from collections.abc import Iterable, Sequence

from deploy.lab.network import SWITCH, Network

_RULES = """
table bridge lab {
    counter seen {}
    counter lost {}
    counter partitioned {}
    counter blocked {}
    counter cut {}
    chain outage {}
    set apart { type ifname; }
    chain forward {
        type filter hook forward priority 0;
        meta l4proto tcp counter name seen
        iifname @apart oifname != @apart counter name partitioned drop
        iifname != @apart oifname @apart counter name partitioned drop
        jump outage
    }
}
"""


class Firewall:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._nft(_RULES)

    def lose(self, share: float, protocol: str = "tcp") -> None:
        """Drop each packet with this probability. Each receiver of a multicast has its own luck."""
        chance = f"numgen random mod 1000000 < {min(999_999, round(share * 1e6))}"
        self._add(f"meta l4proto {protocol} {chance} counter name lost drop")

    def keep_in_range(self, pairs: Iterable[tuple[str, str]]) -> None:
        """Let only these pairs of hosts hear each other, as if by radio."""
        both_ways = (f'"{a}" . "{b}", "{b}" . "{a}"' for a, b in pairs)
        self._add(f"iifname . oifname != {{ {', '.join(both_ways)} }} drop")

    def block(self, caller: str, callee: str) -> None:
        """Drop one host's attempts to connect to another, as the callee's firewall would."""
        syn = "tcp flags & (syn | ack) == syn"
        self._add(f'iifname "{caller}" oifname "{callee}" {syn} counter name blocked drop')

    def split(self, hosts: Sequence[str]) -> None:
        """Cut these hosts off from all others."""
        self._nft(f"add element bridge lab apart {_names(hosts)}")

    def heal(self) -> None:
        self._nft("flush set bridge lab apart")

    def cut(self, one: Sequence[str], other: Sequence[str]) -> None:
        """Drop every packet between these hosts and those, until `restore`."""
        one_names, other_names = _names(one), _names(other)
        rule = "add rule bridge lab outage iifname {} oifname {} counter name cut drop"
        self._nft(f"{rule.format(one_names, other_names)}\n{rule.format(other_names, one_names)}")

    def restore(self) -> None:
        self._nft("flush chain bridge lab outage")

    def counters(self) -> dict[str, int]:
        """The TCP packets that reached the bridge, and those dropped for each reason."""
        listed = json.loads(self._network.call(SWITCH, "nft", "-j", "list", "counters"))
        counters = (item["counter"] for item in listed["nftables"] if "counter" in item)
        counts = {counter["name"]: counter["packets"] for counter in counters}
        # nftables keeps the word "packets" for itself.
        return {"packets": counts.pop("seen"), **counts}

    def _add(self, rule: str) -> None:
        self._nft(f"add rule bridge lab forward {rule}")

    def _nft(self, script: str) -> None:
        self._network.call(SWITCH, "nft", "-f", "-", stdin=script + "\n")


def _names(hosts: Sequence[str]) -> str:
    return "{ " + ", ".join(f'"{host}"' for host in hosts) + " }"
