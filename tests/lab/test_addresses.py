import contextlib
import re

import pytest

from deploy.lab.network import Network
from deploy.lab.process import Process, installed, wait_until

WARNING = "warning: without --guard curve, anyone on the network can read or forge frames."


def test_a_node_advertises_the_address_that_faces_the_coordinator(namespaces):
    with Network(["hub", "a", "b"]) as network, contextlib.ExitStack() as stack:
        # Each node's first address is now of a subnet that the other has no route to.
        for host, other in (("a", "10.78.0.1/24"), ("b", "10.79.0.1/24")):
            network.call(host, "ip", "address", "flush", "dev", "eth0")
            for address in (other, f"{network.addresses[host]}/16"):
                network.call(host, "ip", "address", "add", address, "dev", "eth0")
        shared = [f"--token-file={network.folder}/token", "--json"]
        run = [installed("protcon-node"), "run", f"--coordinator={network.addresses['hub']}:5570"]
        commands = {
            "a": [*run, "--id=0", "--value=4"],
            "b": [*run, "--id=1", "--value=5"],
            "hub": [installed("protcon-coordinator"), "--graph=path:2", "--listen=0.0.0.0:5570"],
        }
        a, b, hub = (
            stack.enter_context(Process(network.inside(h, *c, *shared), network.folder / h))
            for h, c in commands.items()
        )
        wait_until(lambda: a.ended and b.ended and hub.ended, 90, "the run")
        for node in (a, b):
            assert node.summary()["state"] == pytest.approx([4.5], abs=1e-3)
        assert WARNING in hub.log()


def test_an_encrypted_run_over_ipv6_converges_and_draws_no_warning(lab):
    result = lab({"ipv6": True}, graph="path:3", guard="curve")
    assert all(":" in address for address in result.addresses.values())
    assert result.coordinator["status"] == "converged"
    assert "listening at [fd77::1]:5570" in result.coordinator_log
    assert "warning" not in result.coordinator_log


def test_a_firewalled_neighbour_is_named_with_its_address(lab):
    result = lab({"block": [("2", "1")]}, check=False, graph="path:3", timeout=3)
    named = rf"2 cannot reach 1 at {re.escape(result.addresses['1'])}:\d+"
    assert result.counters["blocked"] > 0
    assert re.match(named, result.reason)
    for summary in (result.coordinator, *result.nodes.values()):
        assert summary["status"] == "failed"
        assert re.search(named, summary["reason"])
