"""The metrics' server, and its owners in a user's own program."""

import os
import re
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import protcon
from protcon.status import exporter as exporter_module
from protcon.status import metrics, scrapes
from protcon.status.exporter import Exporter
from protcon.status.model import AgentReport, StatusReport
from tests.status.support import is_listening, require_ipv6, scrape
from tests.system.processes import eventually

HERE = "127.0.0.1:0"
REPORT = StatusReport("coordinator", (AgentReport("roof", "present"),), ticks=7)


def quiet(_):
    pass


@pytest.mark.parametrize(
    "address", ["9570", ":9570", "tcp://:9570", "[]:9570", "", "127.0.0.1", "::1", "a:70000", 9570]
)
def test_an_address_without_both_a_host_and_a_port_is_refused(address):
    with pytest.raises(protcon.InputError, match="needs a host and a port"):
        Exporter(address, quiet)


@pytest.mark.parametrize(("host", "other"), [("127.0.0.1", "127.0.0.2"), ("[::1]", "127.0.0.1")])
def test_it_listens_only_where_it_is_told_and_only_until_it_is_closed(host, other):
    if host == "[::1]":
        require_ipv6()
    threads = set(threading.enumerate())
    with Exporter(f"{host}:0", quiet) as exporter:
        port = exporter.address.rpartition(":")[2]
        assert exporter.address == f"{host}:{port}"
        assert scrape(exporter.address) == {"protcon_up": 0}
        # The port can be had at another address only if the server has left that one alone.
        socket.create_server((other, int(port))).close()
    assert not is_listening(host.strip("[]"), port)
    eventually(lambda: set(threading.enumerate()) <= threads)


def test_a_forked_child_neither_stops_the_server_nor_keeps_its_port():
    with Exporter(HERE, quiet) as exporter:
        waiting, release = os.pipe()
        closed, tell = os.pipe()
        if (child := os.fork()) == 0:
            exporter.close()
            os.write(tell, b".")
            os._exit(len(os.read(waiting, 1)))
        os.read(closed, 1)
        served = scrape(exporter.address)
    is_kept = is_listening(*exporter.address.split(":"))
    os.write(release, b".")
    os.waitpid(child, 0)
    for end in (waiting, release, closed, tell):
        os.close(end)
    assert served == {"protcon_up": 0} and not is_kept


def test_an_old_report_is_not_served(monkeypatch):
    with Exporter(HERE, quiet) as exporter:
        exporter.post(REPORT)
        assert scrape(exporter.address)["protcon_ticks_total"] == 7
        monkeypatch.setattr(exporter_module, "FRESH_SECONDS", 0)
        exporter.post(REPORT)
        assert scrape(exporter.address) == {"protcon_up": 0}


def test_ids_stay_label_text():
    ids = ['a"} 1\nprotcon_up{x="', "back\\slash", "grüße", "\udcff"]
    agents = tuple(AgentReport(name, "silent") for name in (*ids, ids[1]))
    with Exporter(HERE, quiet) as exporter:
        exporter.post(StatusReport("link", agents))
        found = scrape(exporter.address)
    silent = {key[1] for key in found if key[0] == "protcon_agent_silent"}
    assert silent == {*ids[:3], "\\udcff"} and found["protcon_up"] == 1


def test_idle_and_rude_callers_are_bounded_and_leave_no_traceback(monkeypatch, capfd):
    monkeypatch.setattr(scrapes._ScrapeHandler, "timeout", 0.5)
    with Exporter(HERE, quiet) as exporter:
        host, port = exporter.address.split(":")
        before = threading.active_count()
        idle = [socket.create_connection((host, port), 30) for _ in range(12)]
        assert threading.active_count() <= before + scrapes.MOST_CONNECTIONS
        for sock in idle:
            with sock:
                assert sock.recv(1) == b""
        for request in (b"\xff\0\r\n\r\n", b"GET http://[ HTTP/1.0\r\n\r\n"):
            with socket.create_connection((host, port), 30) as sock:
                sock.sendall(request)
                sock.recv(100)
        assert scrape(exporter.address) == {"protcon_up": 0}
    assert capfd.readouterr().err == ""


def test_a_port_in_use_is_refused_before_anything_joins(tmp_path):
    token = tmp_path / "token"
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        protcon.Coordinator(graph="ring:3", token_file=token, metrics=HERE) as hub,
    ):
        options = {"token_file": token, "metrics": f"127.0.0.1:{taken.getsockname()[1]}"}
        for owner in (
            protcon.Coordinator(graph="ring:3", **options),
            protcon.Agent(hub.address, id=0, **options),
            protcon.Peer(f"udp://{HERE}", **options),
        ):
            with pytest.raises(protcon.InputError, match=r"serve metrics.*already in use"), owner:
                pass
        with protcon.Agent(hub.address, id=0, token_file=token):
            eventually(lambda: scrape(hub.metrics_address)["protcon_agent_present", "0"])


def test_a_coordinator_and_its_agents_serve_their_figures_and_no_value(tmp_path):
    own = {"token_file": tmp_path / "token", "metrics": HERE}
    with (
        protcon.Coordinator(graph="ring:3", mode="track", quorum=2, **own) as hub,
        protcon.Agent(hub.address, id=0, **own) as first,
        protcon.Agent(hub.address, id=1, **own) as second,
    ):
        first.track(987654.0)
        second.track(987656.0)
        eventually(lambda: first.estimate == pytest.approx(987655.0, abs=0.1))
        eventually(lambda: scrape(hub.metrics_address)["protcon_ticks_total"])
        of_hub, of_agent = scrape(hub.metrics_address), scrape(first.metrics_address)
        assert of_agent["protcon_sent_bytes_total"] <= first.traffic["frames"]
    assert (of_hub["protcon_agents", "present"], of_hub["protcon_agents", "absent"]) == (2, 1)
    assert of_agent["protcon_agent_members", "0"] == 2 and of_agent["protcon_sent_bytes_total"]
    assert of_agent["protcon_agent_reading_age_seconds", "0"] > 0
    assert "protcon_wire_bytes_total" not in of_hub
    assert max(*of_hub.values(), *of_agent.values()) < 900_000
    for owner in (hub, first, second):
        assert not is_listening(*owner.metrics_address.split(":"))


def test_a_peer_serves_its_figures_and_no_value(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        here = f"127.0.0.1:{sock.getsockname()[1]}"
    own = {"token_file": tmp_path / "token", "period": 0.02}
    with (
        protcon.Peer(f"udp://{here}", id="roof", metrics=HERE, **own) as roof,
        protcon.Peer(f"udp://{HERE}", peers=[here], **own) as cellar,
    ):
        roof.track(987654.0)
        cellar.track(987656.0)
        eventually(lambda: roof.settled)
        sent = roof.traffic["packets"]
        found = scrape(roof.metrics_address)
        assert sent <= found["protcon_packets_total"] <= roof.traffic["packets"]
    assert found["protcon_agent_neighbours", "roof"] == 1 and max(found.values()) < 900_000
    assert cellar.metrics_address is None and not is_listening(*roof.metrics_address.split(":"))


def test_a_process_without_metrics_does_not_import_the_library():
    modules = "protcon.commands.node, protcon.commands.coordinator, protcon.agent, protcon.peer"
    code = f"import sys, {modules}; print('prometheus_client' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_the_manual_names_every_metric_and_no_other():
    def named(path):
        return set(re.findall(r"""["`](protcon_[a-z_]+)["`{]""", Path(path).read_text("utf-8")))

    assert named(Path(__file__).parents[2] / "docs/monitoring.md") == named(metrics.__file__)
