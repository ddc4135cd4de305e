"""One round's clock: a window is granted once every agent has finished the one before."""

import zlib
from collections.abc import Mapping
from dataclasses import replace

from protcon_coordinator.journal import SavedRound
from protcon_coordinator.roster import Seat
from protcon_core.planning.plan import Plan
from protcon_core.wire.codec import encode
from protcon_core.wire.control import Assignment, Grant, Source, Status, Verdict


class Round:
    """One run of a protocol, from its assignments to its verdict."""

    def __init__(self, plan: Plan, saved: SavedRound, lost: tuple[str, ...]) -> None:
        self.plan = plan
        self.parameters, self.granted = saved.parameters, saved.granted
        self.number = self.parameters.round
        self.verdict = Verdict(self.number, saved.status, saved.reason) if saved.status else None
        self._lost = lost
        self._place = {agent: n for n, agent in enumerate(plan.graph.agents)}
        self._open_window()

    @classmethod
    def after(
        cls, before: "Round | None", plan: Plan, lost: tuple[str, ...], new_keys: bool
    ) -> "Round":
        """The next round. Its ticks start past any that an agent may have sent."""
        key_frames = plan.parameters.key_frames if new_keys else 0
        number = before.number + 1 if before else 0
        start = before.parameters.start + before.granted + key_frames if before else 0
        parameters = replace(plan.parameters, round=number, start=start, key_frames=key_frames)
        return cls(plan, SavedRound(parameters, 0, "", ""), lost)

    def saved(self) -> SavedRound:
        verdict = self.verdict or Verdict(self.number, "", "")
        return SavedRound(self.parameters, self.granted, verdict.status, verdict.reason)

    def note(self, agent: str, status: Status) -> None:
        """Tick an agent off if it is linked, before tick 0, or has finished the window."""
        there = status.round == self.number and status.tick == self.granted
        if there and (self.granted or status.linked) and agent in self.awaited:
            self.awaited.remove(agent)
            self._settled &= status.settled
            self._diverged |= status.diverged

    def step(self) -> Grant | Verdict:
        """Once nobody is awaited: what to tell everyone."""
        ending = self.plan.judge(self.granted, self._settled, self._diverged)
        if self.granted and ending:
            self.verdict = Verdict(self.number, *ending)
            return self.verdict
        self.granted = self.plan.next_stop(self.granted)
        self._open_window()
        return Grant(self.number, self.granted)

    def neighbours(self, agent: str) -> set[str]:
        """Those whose assignments name this agent or its key."""
        place, plan = self._place[agent], self.plan
        return {plan.graph.agents[n] for n in plan.listening[place] + plan.audience[place]}

    def assignment(self, agent: str, seats: Mapping[str, Seat]) -> Assignment | None:
        """The agent's own row of L and its neighbours' addresses; None while one's seat is open."""
        plan, place = self.plan, self._place[agent]
        sources = [(seats[plan.graph.agents[n]], n) for n in plan.listening[place]]
        listeners = tuple(seats[plan.graph.agents[n]].key for n in plan.audience[place])
        if not all(listeners) or not all(seat.key for seat, _ in sources):
            return None
        draft = Assignment(
            revision=0,
            parameters=self.parameters,
            sources=tuple(
                Source(s.agent, float(plan.weights[place, n]), s.publisher, s.repair, s.key)
                for s, n in sources
            ),
            listeners=listeners,
            threshold=plan.threshold,
            window=plan.window,
            period=plan.choices.period,
            link_rate=plan.choices.link_rate,
            lost=self._lost,
        )
        # Made from the content, so that it means the same to a restarted coordinator.
        return replace(draft, revision=zlib.crc32(encode(draft)))

    def _open_window(self) -> None:
        self.awaited = set(self._place)
        self._settled, self._diverged = True, False
