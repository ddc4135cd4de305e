"""What a user reads in `track` stays within the readings' range, though the states do not."""

import pytest

from bench.live import tracked
from protcon.scenarios.experiment import resolve
from protcon.scenarios.scenario import Scenario


@pytest.mark.parametrize("protocol", ["adaptive", "classic", "icc"])
@pytest.mark.parametrize("graph", ["path:2", "ring:6", "star:8", "grid:3x4", "directed-ring:5"])
def test_estimates_stay_within_the_readings_and_still_reach_their_mean(graph, protocol):
    readings, states, estimates = tracked(resolve(Scenario(graph=graph, protocol=protocol)).plan)
    assert (readings.min(), readings.max()) == (0, 1)
    assert states.min() < -0.4
    assert -1e-3 < estimates.min() < estimates.max() < 1 + 1e-3
    end_of_step = len(readings) // 2 - 1
    mean = readings[end_of_step, :, 0].mean()
    assert estimates[end_of_step, :, 0] == pytest.approx(mean, abs=1e-4)
