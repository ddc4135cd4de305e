"""The coordinator engine's answers, in virtual time."""

from dataclasses import replace

import pytest

from protcon_coordinator.channels import CONTROL, PUBLIC
from protcon_core.engine.channels import Packet, Send
from protcon_core.wire.codec import encode
from protcon_core.wire.public import ROLL_CALL, decode_answer
from tests.node.test_transcripts import ScriptedRun

ASKER = b"asker"


class AskedRun(ScriptedRun):
    def play_script(self, script):
        for command in script.split(";"):
            self.obey(*command.split())
            self.run(lambda: False, 1.0)
        return self

    def perform(self, process, action):
        if isinstance(action, Send) and action.peer == ASKER:
            self.answer = action.data
        else:
            super().perform(process, action)

    def ask(self, channel=PUBLIC):
        self.answer = None
        self._step(self.hub, [Packet(channel, ROLL_CALL, ASKER)])
        return decode_answer(self.answer)

    def states(self):
        return " ".join(entry.state for entry in self.ask().entries)


def tracking(*options):
    run = AskedRun("graph=ring:3", "mode=track", "quorum=2", *options)
    return run.play_script("start 0 1 2; give 0=20 1=50 2=80")


def test_an_agent_goes_from_absent_through_stale_and_present_to_left():
    run = AskedRun("graph=ring:3", "mode=track", "quorum=2")
    assert (run.ask().phase, run.states()) == ("joining", "absent absent absent")
    assert run.play_script("start 0 1; wait 3").states() == "stale stale absent"
    assert run.play_script("give 0=20 1=50").states() == "present present absent"
    assert run.ask().phase == "running"
    assert run.play_script("leave 1").states() == "present left absent"


def test_an_agent_between_two_rounds_of_agree_is_not_stale():
    run = AskedRun("graph=ring:3").play_script("start 0 1 2; wait 3")
    assert run.states() == "present present present"
    assert run.play_script("give 0=4 1=5 2=6; wait 9").states() == "present present present"
    assert run.ask().ticks.total == run.nodes["0"].told.ticks > 0


def test_a_silent_agent_is_named_with_its_silence_and_the_ticks_stand_still():
    run = AskedRun("graph=ring:3", "mode=track").play_script("start 0 1 2; give 0=2 1=5 2=8")
    run.play_script("wait 5; cut 2 hub; wait 7")
    roll = run.ask()
    assert run.states() == "present present silent"
    assert [entry.silence for entry in roll.entries] == [0, 0, 8]
    assert (roll.ticks.per_second, roll.frame_bytes.per_second) == (0, 0)
    assert roll.idle == pytest.approx(8, abs=0.5)
    assert run.play_script("mend 2 hub; wait 15").states() == "present present present"
    assert run.ask().ticks.per_second == pytest.approx(20, rel=0.03)


def test_a_killed_agent_is_lost_and_only_the_token_tells_how():
    run = tracking().play_script("kill 2; wait 5")
    assert run.states() == "present present lost"
    assert run.ask(CONTROL).entries[2].fate == "closed its connection"
    assert run.ask().entries[2].fate == ""


def test_the_bytes_are_those_that_the_nodes_count():
    run = tracking("protocol=classic").play_script("wait 15")
    before = sum(node.engine.meter.frames for node in run.nodes.values())
    run.play_script("wait 10")
    sent = sum(node.engine.meter.frames for node in run.nodes.values())
    frames = run.ask().frame_bytes
    assert frames.per_second == pytest.approx((sent - before) / 10, rel=0.02)
    assert frames.total == pytest.approx(sent, rel=0.02)


@pytest.mark.parametrize("period", [0.05, 0.5, 12.0])
def test_the_rate_is_that_of_the_period_at_any_moment(period):
    run = tracking(f"period={period}").play_script(f"wait {12 + 3 * period}")
    for _ in range(14):
        rate = run.play_script("wait 1").ask().ticks.per_second
        assert rate == pytest.approx(1 / period, rel=0.03)


def test_a_resumed_coordinator_takes_the_ticks_so_far_for_no_burst():
    run = tracking().play_script("wait 20; kill hub; wait 3")
    assert run.ask().ticks.total > 400
    assert run.ask().ticks.per_second == pytest.approx(20, rel=0.2)


def test_a_node_that_claims_an_absurd_tick_breaks_nothing():
    run = AskedRun("graph=ring:3", "mode=track", "quorum=1").play_script("start 0; give 0=1")
    run.kill(run.nodes["0"].process)
    seat = run.coordinator.seats["0"]
    run._step(run.hub, [Packet(CONTROL, encode(replace(seat.status, tick=2**64 - 1)), seat.peer)])
    run.run(lambda: False, 0.3)
    assert 0 < run.ask().ticks.total < 100


def test_the_steps_of_mix_are_its_ticks():
    run = AskedRun("graph=ring:3", "mode=mix").play_script("start 0 1 2")
    run.play_script("; ".join(["give 0=1 1=2 2=6"] * 5))
    assert run.states() == "present present present"
    assert run.ask().ticks.total == 5
    assert run.ask().ticks.per_second == pytest.approx(1, rel=0.1)


def test_the_public_is_told_nothing_of_links():
    run = tracking().play_script("cut 0 1; wait 8")
    assert "1 cannot reach 0" in run.ask(CONTROL).waiting
    assert run.ask(CONTROL).wire_bytes.total > run.ask().frame_bytes.total > 0
    public = run.ask()
    assert (public.waiting, public.wire_bytes) == ("", None)


def test_the_answers_are_the_same_whatever_the_readings():
    def answers(readings):
        run = AskedRun("graph=ring:3", "mode=track").play_script(f"start 0 1 2; give {readings}")
        return run.play_script("wait 5").ask(), run.ask(CONTROL)

    assert answers("0=20 1=50 2=80") == answers("0=-3e5 1=0 2=7.25")


def test_asking_changes_nothing_in_the_run():
    asked, unasked = tracking(), tracking()
    for _ in range(5):
        for channel in (PUBLIC, CONTROL) * 20:
            asked.ask(channel)
        asked.play_script("wait 1")
        unasked.play_script("wait 1")
    assert asked.reports == unasked.reports and asked.published == unasked.published
    assert asked.said == unasked.said


def test_a_flood_of_questions_gets_one_answer_again_and_again():
    run = tracking()
    run.ask()
    first = run.answer
    run.run(lambda: False, 0.3)
    run.ask()
    assert run.answer is first
    run.play_script("wait 1").ask()
    assert run.answer != first
