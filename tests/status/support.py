"""Asking `protcon status`, and reading metrics as Prometheus would."""

import http.client
import json
import signal
import socket

import pytest
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from protcon.commands.status import status

SERVING = r"serving metrics at http://(\S+)/metrics"


def run_status(*arguments):
    """The command in this process, which spares an interpreter's start for each question."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        return CliRunner().invoke(status, list(map(str, arguments)), catch_exceptions=False)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def status_json(*arguments):
    result = run_status("--json", *arguments)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def states(figures):
    return {agent["id"]: agent["state"] for agent in figures["agents"]}


def fetch(address, path="/metrics"):
    """Straight from the address, whatever proxy the environment names."""
    connection = http.client.HTTPConnection(address, timeout=30)
    try:
        connection.request("GET", path)
        return connection.getresponse().read().decode()
    finally:
        connection.close()


def scrape(address):
    """Each sample by its name, or by its name and its labels' values."""
    found = {}
    for family in text_string_to_metric_families(fetch(address)):
        for sample in family.samples:
            key = (sample.name, *sample.labels.values()) if sample.labels else sample.name
            assert key not in found
            found[key] = sample.value
    return found


def is_listening(host, port):
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as sock:
        return sock.connect_ex((host, int(port))) == 0


def require_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
