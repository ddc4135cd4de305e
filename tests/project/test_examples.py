import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def numbers(name, folder):
    """Those in each line that the example prints."""
    printed = subprocess.check_output(
        [sys.executable, EXAMPLES / name], cwd=folder, text=True, timeout=150
    )
    assert not list(folder.iterdir())
    return [list(map(float, re.findall(r"-?\d+\.?\d*", line))) for line in printed.splitlines()]


def test_robots_meet_in_the_middle_and_only_the_mask_hides_where(tmp_path):
    middle, clear, masked = numbers("rendezvous.py", tmp_path)
    assert clear[:2] == masked[:2] == pytest.approx(middle, abs=0.11)
    assert clear[-1] < 1 and masked[-1] > 100


def test_sensors_reach_the_exact_average_in_fewer_bytes(tmp_path):
    true, classic, adaptive, (few, many) = numbers("sensors.py", tmp_path)
    assert adaptive == classic == pytest.approx(true, abs=1e-4)
    assert 15 * few < many


def test_workers_learn_together_what_none_can_alone(tmp_path):
    workers = numbers("training.py", tmp_path)
    assert [worker for worker, _, _ in workers] == [0, 1, 2, 3]
    assert all(together < 0.01 and alone > 0.5 for _, together, alone in workers)
