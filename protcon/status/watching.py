"""Where `protcon status` gets its reports: once, or one after another for `--metrics`."""

import contextlib
import itertools
import time
from collections.abc import Callable, Generator

from protcon.status.asking import RollCaller
from protcon.status.link_watch import LinkWatch
from protcon.status.model import StatusReport
from protcon_core.errors import CoordinatorLostError, RefusedError, RunError
from protcon_core.links.base import Link, WatchfulLink
from protcon_core.links.unicast import UnicastLink
from protcon_core.net.security import Token
from protcon_eavesdropper.peers.listening import ReopeningLink

RENEW_SECONDS = 1.0

Say = Callable[[str], None]


def coordinator_reports(caller: RollCaller, say: Say) -> Generator[StatusReport | None, None, None]:
    """None stands for each failure, since the coordinator may yet start, or come back.

    But a first answer that is of no use, such as to a wrong token, is raised as the user's mistake.
    """
    last_trouble = ""
    for attempt in itertools.count():
        report = None
        trouble = ""
        try:
            report = caller.report()
        except (CoordinatorLostError, RefusedError) as error:
            if attempt == 0 and isinstance(error, RefusedError):
                raise
            trouble = str(error)
        if trouble != last_trouble:
            say(f"warning: {trouble} It is asked again." if trouble else "the coordinator answers")
        last_trouble = trouble
        yield report
        time.sleep(RENEW_SECONDS)


def link_reports(
    link: Link, token: Token | None, seconds: float, say: Say
) -> Generator[StatusReport, None, None]:
    """One after each stretch of so many seconds. Each covers all that has been heard so far."""
    with ReopeningLink(link, say) as source:
        port = f", port {link.port}" if isinstance(link, UnicastLink) else ""
        say(f"listening on {link}{port}")
        watch = LinkWatch(token, time.monotonic())
        while True:
            for warning in link.warnings() if isinstance(link, WatchfulLink) else ():
                say(f"warning: {warning}")
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline:
                if data := source.receive():
                    watch.take(data, time.monotonic())
            yield watch.report(time.monotonic())


def link_report(link: Link, token: Token | None, seconds: float, say: Say) -> StatusReport:
    """Raises `RunError` if no peer is heard."""
    with contextlib.closing(link_reports(link, token, seconds, say)) as reports:
        report = next(reports)
    if report.agents:
        return report
    found = " ".join(report.notes) or (
        "Check that the peers use this link, or give more --seconds if they are slow. At a "
        "unicast address, they send only if you name it with --peer."
    )
    whose = " with this token" if token else ""
    raise RunError(f"no peer{whose} was heard on {link} within {seconds:g} s. {found}")
