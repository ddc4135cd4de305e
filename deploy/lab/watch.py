"""Follows a run from outside its namespaces."""

import time
from collections.abc import Iterator, Mapping

from deploy.lab.faults import COORDINATOR, Strike
from deploy.lab.firewall import Firewall
from deploy.lab.process import POLL_SECONDS, Process
from protcon.logs import without_stamp
from protcon.progress import Observer

LEAVING_SECONDS = 10.0
"""How long the nodes get to end by themselves once the coordinator has, and the reverse."""
BAD_INPUT = 2


def _is_stray(status: int) -> bool:
    """Whether the others would only report this exit as silence, or wait for ever: a crash, or a
    refusal to take a seat."""
    return status < 0 or status == BAD_INPUT


class Watch:
    """Follows the processes to their end, and passes the coordinator's lines on."""

    def __init__(
        self, processes: Mapping[str, Process], firewall: Firewall, observer: Observer
    ) -> None:
        self._processes, self._firewall, self._observer = processes, firewall, observer
        self._lines = 0
        self._at_tick_0: dict[str, int] = {}
        self.strikes: list[Strike] = []
        self.reason = ""
        """Why the lab itself cut the run short, if it did."""

    def until_the_end(self, strikes: Iterator[Strike | None], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        leaving_until = joining_until = float("inf")
        while (now := time.monotonic()) < leaving_until:
            ended = {host: p.child.returncode for host, p in self._processes.items() if p.ended}
            self._relay()
            if stray := [host for host, status in ended.items() if _is_stray(status)]:
                self._blame(stray[0])
                return
            if COORDINATOR in ended and not any(p.running for p in self._processes.values()):
                return
            if COORDINATOR in ended:
                leaving_until = min(leaving_until, now + LEAVING_SECONDS)
            elif failed := next((host for host in ended if ended[host]), None):
                # Before tick 0 the coordinator keeps the seat free, and would wait for ever.
                joining_until = min(joining_until, now + LEAVING_SECONDS)
                if now > joining_until and not self._at_tick_0:
                    self._blame(failed)
                    return
            if now > deadline:
                self.reason = f"the run had not ended after {seconds:g} s. Raise --deadline."
                return
            if strike := next(strikes, None):
                self.strikes.append(strike)
            else:
                time.sleep(POLL_SECONDS)

    def counters(self) -> dict[str, int]:
        counters = self._firewall.counters()
        before = self._at_tick_0 or counters
        return counters | {"lost_after_tick_0": counters["lost"] - before["lost"]}

    def _blame(self, host: str) -> None:
        self.reason = f"{host}: {self._processes[host].summary()['reason']}"

    def _relay(self) -> None:
        lines = self._processes[COORDINATOR].log().split("\n")[self._lines : -1]
        self._lines += len(lines)
        for line in map(without_stamp, lines):
            if line.startswith("tick ") and not self._at_tick_0:
                self._at_tick_0 = self._firewall.counters()
            if not line.startswith("error: "):
                self._observer.say(line)
