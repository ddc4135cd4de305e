"""A process killed at each stage of a blind round, and restarted."""

import itertools

import pytest

import protcon
from protcon_core.wire.codec import encode
from tests.blind.crashes import CrashOnCue
from tests.blind.support import Agents, open_plan
from tests.blind.test_real_runs import COUNTS, TRACES, VALUES

OPTIONS = {"graph": "complete:3", "protocol": "classic", "range": (-100, 100), "window": 1}
LONGER = {"graph": "directed-ring:3", "protocol": "adaptive", "guard": "mask", "mask_gamma": 0.01}
INPUTS = VALUES[:3], COUNTS[:3]


def worlds(victim, change=0.0, stride=1, **options):
    """One for each moment at which the victim can die, until it outlives the round."""
    plan = open_plan(timeout=600, **OPTIONS | options)
    for cue in itertools.count(0, stride):
        yield (world := CrashOnCue(plan, *INPUTS, victim, cue, change))
        if world.died_in is None:
            return


@pytest.mark.parametrize(
    ("victim", "options"),
    [("0", {}), ("1", LONGER | {"window": 4, "stride": 7}), ("hub", {})],
)
def test_the_mean_is_the_same_and_the_coordinator_hears_no_secret(victim, options):
    expected = protcon.simulate(values=INPUTS[0], counts=INPUTS[1], blind=True, **OPTIONS).value
    secrets, stages = [*TRACES, *map(Agents.secret, "012")], set()
    for world in worlds(victim, **options):
        assert [one.state.tolist() for one in world.play().values()] == [expected.tolist()] * 3
        assert all(len(payloads) == 1 for (*_, tick), payloads in world.sent.items() if tick >= 0)
        told = b"".join([*world.reports, encode(world.hub.saved), " ".join(world.said).encode()])
        assert not any(secret in told for secret in secrets)
        stages.add(world.died_in)
    assert stages > ({"Send", "Journal"} if victim == "hub" else {"Send", "Checkpoint", "Publish"})


def test_a_node_that_comes_back_with_another_value_never_sends_it_under_the_old_mask():
    """A real node refuses by its checkpoint's digest first. This is the lock behind that one."""
    endings = set()
    for world in worlds("1", change=1.0):
        try:
            world.play()
            endings.add("new masks")
        except protcon.InputError as error:
            assert "already used the masks" in str(error)
            endings.add("refused")
        assert all(len(payloads) == 1 for payloads in world.sent.values())
    assert endings == {"new masks", "refused"}
