import contextlib
import re
import runpy
import subprocess
import sys
import time
from pathlib import Path

import pytest
import serial

EXAMPLES = Path(__file__).parents[2] / "examples"


def numbers(name, folder, *options):
    """Those in each line that the example prints."""
    printed = subprocess.check_output(
        [sys.executable, EXAMPLES / name, *options], cwd=folder, text=True, timeout=150
    )
    assert not list(folder.iterdir())
    return [list(map(float, re.findall(r"-?\d+\.?\d*", line))) for line in printed.splitlines()]


def test_robots_gain_links_as_they_close_in_and_meet_inside_their_arch(tmp_path):
    first, *_, (links, across, east, north) = numbers("rendezvous.py", tmp_path)
    assert first[:2] == [5, 220]
    assert links == 6 * 5 / 2 and across <= 0.5
    assert 10 < east < 200 and 10 < north < 130


def test_sensors_follow_the_mean_of_those_alive(tmp_path):
    _, *rows = numbers("sensors.py", tmp_path)
    assert [row[1] for row in rows] == [6, 6, 6, 5, 5, 5, 6, 6]
    # At noon the air has 21 °C, and the five in the shade read 0.3 less on average.
    assert rows[4][:3] == [12, 5, 20.7]
    for _, _, true, lowest, highest in rows:
        assert [lowest, highest] == pytest.approx([true, true], abs=0.01)


def test_robots_with_no_coordinator_start_in_a_chain_and_meet_near_their_middle(tmp_path):
    first, *_, (links, across, east, north) = numbers("robots_meet.py", tmp_path)
    assert first[:2] == [5, 220]
    assert links == 6 * 5 / 2 and across <= 0.5
    # They start around (105, 73), and drift only as far as their estimates lag.
    assert [east, north] == pytest.approx([105, 73], abs=10)


def test_sensors_on_a_noisy_serial_radio_find_the_mean_before_and_after_a_death(tmp_path):
    _, *rows = numbers("serial_sensors.py", tmp_path, "--baud=115200")
    # All five, the four in the shade, and those four when it is 3 °C warmer.
    assert [row[:2] for row in rows] == [[5, 22], [4, 20], [4, 23]]
    for _, true, lowest, highest, seconds, sent in rows:
        assert [lowest, highest] == pytest.approx([true, true], abs=0.002)
        assert 0 < sent <= 11_520 * (seconds + 0.2)


def test_the_emulated_radio_shares_its_airtime_and_corrupts_some_bytes():
    radio = runpy.run_path(EXAMPLES / "emulated_radio.py")["EmulatedRadio"](3, corruption=0.1)
    with radio, contextlib.ExitStack() as stack:
        ports = [stack.enter_context(serial.Serial(path, timeout=5)) for path in radio.devices]
        began = time.monotonic()
        ports[0].write(bytes(240))
        ports[1].write(bytes(240))
        heard = ports[2].read(480)
        assert time.monotonic() - began >= 0.5
        assert len(heard) == radio.bytes_sent == 480
        assert 400 < heard.count(0) < 460
        assert [port.in_waiting for port in ports] == [240, 240, 0]
