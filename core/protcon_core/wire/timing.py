"""How long peers wait for each other. All of it follows from the run's `--timeout`."""


def heartbeat(timeout: float) -> float:
    """Seconds of silence after which a node pings the coordinator and marks its stream."""
    return min(2.0, timeout / 10)


def overdue_after(timeout: float) -> float:
    """A longer silence than a healthy peer ever keeps: it has missed two heartbeats."""
    return 2 * heartbeat(timeout) + 0.5


def patience(timeout: float) -> float:
    """The silence after which a peer is given up. It can begin a heartbeat before an outage."""
    return timeout + heartbeat(timeout)


def drop_after(timeout: float) -> float:
    """The seconds for which a control connection outlives an unanswered ping of ZeroMQ's own."""
    return min(max(1.0, 0.3 * timeout), 3600.0)
