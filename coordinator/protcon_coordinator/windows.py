"""One round's clock: a window is granted once every member has finished the one before."""

from protcon_core.membership.partition import Partition
from protcon_core.wire.control import Grant, Status


class Windows:
    """Ticks count from the round's start. But `run_end` counts from the run's."""

    def __init__(self, partition: Partition, number: int, elapsed: int, granted: int) -> None:
        self.granted = granted
        self.serials: dict[str, int] = {}
        """The offer that the verdict will answer, also for a member that is restarting by then."""
        self._partition = partition
        self._number = number
        self._elapsed = elapsed
        self._open()

    @property
    def is_finished(self) -> bool:
        """Whether every member is at the window's end; before tick 0, whether all are linked."""
        return not self._awaited

    def note(self, agent: str, status: Status) -> None:
        is_at_end = status.round == self._number and status.tick == self.granted
        is_ready = is_at_end and (self.granted or status.linked)
        if is_ready and agent in self._awaited:
            self._awaited.remove(agent)
            if status.holding:
                self.serials[agent] = status.holding.serial
            self._settled &= status.settled
            self._diverged |= status.diverged

    def await_links_of(self, agent: str) -> None:
        """Another node has this member's seat, or will have, and must prove its own links."""
        if not self.granted:
            self._awaited.add(agent)

    def judge(self, run_end: int | None) -> tuple[str, str] | None:
        """Once a window is finished: the status and its reason, if the round ends here."""
        if not self.granted:
            return None
        length = self._length(run_end)
        return self._partition.judge(self.granted, length, self._settled, self._diverged)

    def grant_next(self, run_end: int | None) -> Grant:
        self.granted = self._partition.next_stop(self.granted, self._length(run_end))
        self._open()
        return Grant(self._number, self.granted)

    def _length(self, run_end: int | None) -> int | None:
        return None if run_end is None else max(1, run_end - self._elapsed)

    def _open(self) -> None:
        self._awaited = set(self._partition.graph.agents)
        self._settled = True
        self._diverged = False
