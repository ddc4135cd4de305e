"""`protcon status` beside real coordinators, nodes and peers."""

import json
import re
import signal
import socket

from bench.history import LAST_RELEASE
from tests.status.support import (
    SERVING,
    require_ipv6,
    run_status,
    scrape,
    states,
    status_json,
)
from tests.system.processes import eventually, released_code

READINGS = [987651.5], [987653.5], [987658.5]
DIGITS = "98765"
"""Those with which each reading and their mean begin."""
TRACKING = "--graph", "ring:3", "--mode", "track", "--quorum", 2


def test_a_stopped_node_shows_as_silent_and_no_value_shows_at_all(site):
    coordinator = site.coordinator(*TRACKING, "--metrics", "127.0.0.1:0")
    where = "--coordinator", site.address
    exporter = site.start("protcon", "status", *where, "--metrics", "127.0.0.1:0", "--seconds", 2)
    served = [process.says(SERVING)[1] for process in (coordinator, exporter)]
    assert states(status_json(*where)) == dict.fromkeys("012", "absent")
    nodes = site.nodes(READINGS)
    eventually(lambda: '"members": ["0", "1", "2"]' in nodes[0].stdout)
    eventually(lambda: status_json(*where)["ticks_per_second"])
    figures = status_json(*where)
    assert (figures["mode"], figures["protocol"]) == ("track", "adaptive")
    assert figures["counts"]["present"] == 3 and figures["wire_bytes"] is None

    nodes[2].popen.send_signal(signal.SIGSTOP)
    eventually(lambda: status_json(*where)["counts"]["silent"])
    figures = status_json(*where)
    assert states(figures) == {"0": "present", "1": "present", "2": "silent"}
    assert figures["ticks_per_second"] == 0
    for address in served:
        eventually(lambda address=address: scrape(address).get(("protcon_agent_silent", "2")))
        assert scrape(address)["protcon_ticks_total"] == figures["ticks"]
    words = site.start("protcon", "status", *where).ends().stdout
    assert re.search(r"Silent +2 has been silent for \d+ s", words) and "Waiting" not in words
    assert "so the estimates stand still" in words
    trusted = run_status(*where, "--token-file", site.token).stdout
    assert re.search("Waiting +for 1 of 3 agents that have gone silent: 2", trusted)
    for shown in (words, trusted):
        assert DIGITS not in shown
    assert all(max(scrape(address).values()) < 900_000 for address in served)
    assert not re.search(rf"(?<![\d.]){DIGITS}", json.dumps(figures))

    nodes[2].popen.send_signal(signal.SIGCONT)
    eventually(lambda: status_json(*where)["counts"]["present"] == 3)
    assert "refused" not in coordinator.stderr

    coordinator.popen.terminate()
    coordinator.ends()
    exporter.says("no coordinator answered")
    eventually(lambda: scrape(served[1]) == {"protcon_up": 0})
    exporter.popen.terminate()
    exporter.ends()


def test_a_node_whose_reading_has_expired_shows_as_stale(site):
    site.coordinator(*TRACKING)
    site.node(0, READINGS[0])
    sensor = site.node(1, None, "--stream", "--max-age", 1.5, "--metrics", "127.0.0.1:0")
    served = sensor.says(SERVING)[1]
    where = "--coordinator", site.address

    def is_present_when_fed():
        print(READINGS[1][0], file=sensor.popen.stdin, flush=True)
        figures = status_json(*where)
        return figures["ticks"] and states(figures)["1"] == "present"

    eventually(is_present_when_fed)
    eventually(lambda: states(status_json(*where))["1"] == "stale")
    assert re.search("Stale +1 has no fresh reading", run_status(*where).stdout)
    assert scrape(served)["protcon_agent_stale", "1"] == 1
    assert scrape(served)["protcon_agent_reading_age_seconds", "1"] >= 1.5
    eventually(is_present_when_fed)


def test_asking_is_no_eavesdropper_and_a_wrong_token_is_refused(site):
    require_ipv6()
    site.coordinator("--graph", "path:2", "--wait-for-eavesdroppers", 1, listen="[::1]:0")
    site.nodes([[4.0], [5.0]])
    trusted = "--coordinator", site.address, "--token-file", site.token
    eventually(lambda: status_json(*trusted)["waiting"] == "waiting for 1 eavesdropper")
    assert status_json(*trusted)["ticks"] == 0
    (site.folder / "other").write_text("x" * 40)
    other = "--coordinator", site.address, "--token-file", site.folder / "other"
    for result in (run_status(*other), run_status(*other, "--metrics", "127.0.0.1:0")):
        assert result.exit_code == 2 and "wrong token" in result.stderr


def test_a_coordinator_of_the_last_release_is_named_as_such(site, tmp_path_factory):
    site.coordinator("--graph", "ring:3", env=released_code(LAST_RELEASE, tmp_path_factory))
    result = run_status("--coordinator", site.address)
    assert result.exit_code == 2 and "runs an older release" in result.stderr


def free_udp_ports(count):
    sockets = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(count)]
    for sock in sockets:
        sock.bind(("127.0.0.1", 0))
    ports = [sock.getsockname()[1] for sock in sockets]
    for sock in sockets:
        sock.close()
    return ports


def test_readable_peers_show_no_value_and_a_stopped_one_is_silent(site):
    site.token.write_text("t" * 40)
    roof, cellar, once, ever = (f"127.0.0.1:{port}" for port in free_udp_ports(4))
    token = "--token-file", site.token
    exporter = site.start(
        "protcon", "status", "--link", f"udp://{ever}", "--metrics", "127.0.0.1:0", *token
    )
    served = exporter.says(SERVING)[1]

    def start_peer(name, own, other, reading):
        sends_to = [word for place in (other, once, ever) for word in ("--peer", place)]
        options = "--id", name, "--value", reading[0], "--period", 0.02, "--guard", "none"
        return site.start(
            "protcon-node", "peer", "--link", f"udp://{own}", *sends_to, *options, *token
        )

    first = start_peer("roof", roof, cellar, READINGS[0])
    second = start_peer("cellar", cellar, roof, READINGS[1])
    first.says("peer cellar is a neighbour")
    figures = status_json("--link", f"udp://{once}", "--seconds", 2)
    assert figures["counts"]["present"] == 2 and figures["packets_per_second"] > 0
    assert states(figures) == {"cellar": "present", "roof": "present"}
    assert not re.search(rf"(?<![\w.]){DIGITS}\d\b", json.dumps(figures))
    assert first.stderr.count("is a neighbour") == 1

    taken = run_status("--link", f"udp://{roof}")
    assert taken.exit_code == 2 and "already in use" in taken.stderr

    second.popen.send_signal(signal.SIGSTOP)
    eventually(lambda: scrape(served).get(("protcon_agent_silent", "cellar")))
    assert scrape(served)["protcon_agent_silent", "roof"] == 0
    assert max(scrape(served).values()) < 900_000
