import subprocess
import sys
from pathlib import Path

import pytest

from deploy.lab.network import Network
from protcon_core.errors import InputError

BOTH_ENDS = """
import socket, sys
family = socket.AF_INET6 if ":" in sys.argv[1] else socket.AF_INET
if sys.argv[2] == "listen":
    sock = socket.create_server((sys.argv[1], 9000), family=family)
    print("ready", flush=True)
    sock.settimeout(30)
    sock = sock.accept()[0]
else:
    sock = socket.create_connection((sys.argv[1], 9000), 30)
print(sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, 16).rstrip(b"\\0").decode())
"""


@pytest.mark.parametrize("ipv6", [False, True])
def test_both_ends_of_a_connection_use_the_chosen_congestion_control(namespaces, ipv6):
    default = Path("/proc/sys/net/ipv4/tcp_congestion_control").read_text().strip()
    other = "cubic" if default == "reno" else "reno"
    with Network(["a", "b"], ipv6=ipv6) as network:
        for host in "ab":
            network.control_congestion(host, other)
        program = sys.executable, "-c", BOTH_ENDS, network.addresses["a"]
        command = network.inside("a", *program, "listen")
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listener:
            assert listener.stdout.readline() == "ready\n"
            assert network.call("b", *program, "connect").strip() == other
            assert listener.stdout.read().strip() == other


def test_an_unknown_congestion_control_is_refused_with_those_there_are(lab):
    with pytest.raises(InputError, match=r"no congestion control 'cubik'\. It has .*reno"):
        lab({"congestion": "cubik"}, graph="path:2")
