"""A `StatusReport` as Prometheus's metrics. docs/monitoring.md has the same table for users."""

from collections.abc import Callable, Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from protcon.status.model import AgentReport, StatusReport
from protcon_core.wire.public import PRESENT, SILENT, STALE

COUNTERS = {
    "ticks": ("protcon_ticks_total", "The ticks that have been run."),
    "packets": ("protcon_packets_total", "The packets that peers have sent."),
    "bytes": ("protcon_sent_bytes_total", "The bytes of frames or packets, each counted once."),
    "wire_bytes": ("protcon_wire_bytes_total", "The bytes of every copy, with its headers."),
}
GAUGES = {
    "round": ("protcon_round", "The number of the latest round."),
    "seconds_since_tick": ("protcon_tick_age_seconds", "The time since the ticks last advanced."),
}
AGENT_GAUGES = {
    "silent_seconds": ("protcon_agent_silence_seconds", "How long a silent agent has been so."),
    "neighbours": ("protcon_agent_neighbours", "The peers that this one is linked with."),
    "members": ("protcon_agent_members", "The agents whose values are in its estimate."),
    "age": ("protcon_agent_estimate_age_seconds", "The time since its estimate followed others."),
    "reading_age": ("protcon_agent_reading_age_seconds", "The time since its last good reading."),
}
"""Those three give the metric and its help for each field of a report."""
AGENT_FLAGS = {
    PRESENT: ("protcon_agent_present", "1 if the agent is there, and neither silent nor stale."),
    SILENT: ("protcon_agent_silent", "1 if it has not been heard for longer than it should."),
    STALE: ("protcon_agent_stale", "1 if it is heard, but its reading or estimate is not fresh."),
}
INFO_LABELS = ("source", "phase", "mode", "protocol", "bits", "guard")


class ReportCollector(Collector):
    """Reads one report for each scrape, so that all its figures are of one moment."""

    def __init__(self, read: Callable[[], StatusReport | None]) -> None:
        self._read = read

    def collect(self) -> Iterator[Metric]:
        """Without a report there is no other metric, so old figures never pass for new ones."""
        report = self._read()
        yield GaugeMetricFamily("protcon_up", "1 if there are figures.", int(report is not None))
        if report is not None:
            yield from _run_metrics(report)
            yield from _agent_metrics(report)


def _run_metrics(report: StatusReport) -> Iterator[Metric]:
    info = GaugeMetricFamily("protcon_info", "What is being sent.", labels=INFO_LABELS)
    info.add_metric([_label(getattr(report, name)) for name in INFO_LABELS], 1)
    yield info
    for field, (name, words) in COUNTERS.items():
        if getattr(report, field) is not None:
            yield CounterMetricFamily(name, words, getattr(report, field))
    for field, (name, words) in GAUGES.items():
        if getattr(report, field) is not None:
            yield GaugeMetricFamily(name, words, getattr(report, field))


def _agent_metrics(report: StatusReport) -> Iterator[Metric]:
    counts = GaugeMetricFamily("protcon_agents", "The agents in each state.", labels=["state"])
    for state, count in report.counts().items():
        counts.add_metric([state], count)
    yield counts
    # Prometheus refuses a series that comes twice.
    agents = {_label(agent.id): agent for agent in report.agents}
    for state, (name, words) in AGENT_FLAGS.items():
        flags = {label: float(agent.state == state) for label, agent in agents.items()}
        yield _by_agent(name, words, flags)
    for field, (name, words) in AGENT_GAUGES.items():
        if figures := _known(agents, field):
            yield _by_agent(name, words, figures)


def _known(agents: dict[str, AgentReport], field: str) -> dict[str, float]:
    figures = {label: getattr(agent, field) for label, agent in agents.items()}
    return {label: figure for label, figure in figures.items() if figure is not None}


def _by_agent(name: str, words: str, figures: dict[str, float]) -> Metric:
    family = GaugeMetricFamily(name, words, labels=["agent"])
    for label, figure in figures.items():
        family.add_metric([label], figure)
    return family


def _label(given: object) -> str:
    """The library escapes quotes and line ends. But an id from a command line may not be UTF-8."""
    return "" if given is None else str(given).encode(errors="backslashreplace").decode()
