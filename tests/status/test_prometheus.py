"""A real Prometheus scrapes a running node, and its promtool checks the metrics and the manual."""

import json
import re
import shutil
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlencode

import pytest

from protcon.status.exporter import Exporter
from protcon.status.model import AgentReport, StatusReport
from tests.status.support import SERVING, fetch, is_listening
from tests.system.processes import eventually

pytestmark = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")),
    reason="prometheus and promtool are not installed; Debian's package prometheus has both",
)
MANUAL = Path(__file__).parents[2] / "docs/monitoring.md"


def promtool(*arguments, given=""):
    done = subprocess.run(
        ["promtool", *arguments], input=given, capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture
def prometheus(tmp_path):
    """Starts one that scrapes these addresses. Returns how to query it."""
    with socket.create_server(("127.0.0.1", 0)) as sock:
        port = sock.getsockname()[1]
    servers = []

    def query(expression):
        answer = fetch(f"127.0.0.1:{port}", f"/api/v1/query?{urlencode({'query': expression})}")
        is_ready = answer.startswith("{")
        results = json.loads(answer)["data"]["result"] if is_ready else []
        return {one["metric"].get("agent"): float(one["value"][1]) for one in results}

    def start(*targets):
        job = {"job_name": "protcon", "static_configs": [{"targets": list(targets)}]}
        settings = {"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}
        (tmp_path / "prometheus.yml").write_text(json.dumps(settings))
        command = [
            "prometheus",
            f"--config.file={tmp_path / 'prometheus.yml'}",
            f"--storage.tsdb.path={tmp_path / 'data'}",
            f"--web.listen-address=127.0.0.1:{port}",
            "--log.level=warn",
        ]
        servers.append(subprocess.Popen(command))
        eventually(lambda: is_listening("127.0.0.1", port))
        return query

    yield start
    for server in servers:
        server.kill()
        server.wait()


def test_prometheus_scrapes_a_running_node(site, prometheus):
    site.coordinator("--graph", "ring:3", "--mode", "track")
    watched = site.node(0, [20.0], "--metrics", "127.0.0.1:0")
    address = watched.says(SERVING)[1]
    query = prometheus(address)
    site.node(1, [50.0])
    site.node(2, [80.0])
    eventually(lambda: query("protcon_agent_members") == {"0": 3})
    assert query('protcon_info{source="node", mode="track", protocol="adaptive"}') == {None: 1}

    def printed_tick():
        return json.loads(watched.stdout.splitlines()[-1])["tick"]

    earlier = printed_tick()
    eventually(lambda: query("protcon_ticks_total")[None] > earlier)
    scraped = query("protcon_ticks_total")[None]
    eventually(lambda: printed_tick() >= scraped)
    promtool("check", "metrics", given=fetch(address))


def test_promtool_accepts_every_metric():
    agent = AgentReport('ro"of\n', "silent", "", 7, 2, 3, 0.5, 1.5)
    counts = dict.fromkeys(("round", "ticks", "packets", "bytes", "wire_bytes"), 3)
    with Exporter("127.0.0.1:0", print) as exporter:
        exporter.post(StatusReport("link", (agent,), seconds_since_tick=0.5, **counts))
        served = fetch(exporter.address)
    assert served.count("# TYPE") == 17
    promtool("check", "metrics", given=served)


def test_the_manuals_alert_fires_for_a_silent_agent_alone(tmp_path):
    (rules,) = re.findall(r"(?ms)^```yaml\n(.*?)^```", MANUAL.read_text("utf-8"))
    (tmp_path / "rules.yml").write_text(rules)
    series = [
        {"series": f'protcon_agent_present{{agent="{agent}"}}', "values": f"{value}x5"}
        for agent, value in (("roof", 1), ("cellar", 0))
    ]
    firing = {"exp_labels": {"agent": "cellar"}}
    expected = {"eval_time": "3m", "alertname": "ProtconAgentMissing", "exp_alerts": [firing]}
    case = {"interval": "1m", "input_series": series, "alert_rule_test": [expected]}
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": ["rules.yml"], "tests": [case]}))
    promtool("test", "rules", tmp_path / "test.yml")
