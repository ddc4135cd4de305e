"""Thermometers share one slow and noisy serial radio channel. One dies, and the rest go on.

Each sensor is a process that opens its radio as it would a real one at /dev/ttyUSB0. This script
plays the weather, and prints their estimates beside the true mean, which none of them is told.
At 9,600 baud that takes a minute or two. `--baud 115200` is quicker.
"""

import argparse
import multiprocessing
import statistics
import tempfile
import time
from multiprocessing.connection import Connection
from pathlib import Path

from emulated_radio import EmulatedRadio

import protcon

PERIOD = 0.02  # Seconds. On a slow channel, the peers speak less often by themselves.
CORRUPTION = 0.002  # Of bytes, which spoils about one packet in twelve.
READINGS = {"cellar": 17.0, "hall": 19.5, "kitchen": 22.5, "study": 21.0, "roof": 30.0}  # °C.
CLOSE_ENOUGH = 0.001  # °C.


def sense(name: str, link: str, token: Path, weather: Connection) -> None:
    with protcon.Peer(link, token_file=token, id=name, period=PERIOD) as peer:
        for reading in iter(weather.recv, None):
            weather.send(peer.track(reading))


class Sensor:
    """The weather's end of a sensor's process."""

    def __init__(self, name: str, link: str, token: Path) -> None:
        context = multiprocessing.get_context("spawn")
        self.reading = READINGS[name]
        self.wire, its_end = context.Pipe()
        self.process = context.Process(target=sense, args=(name, link, token, its_end), daemon=True)
        self.process.start()

    def estimate(self) -> float:
        self.wire.send(self.reading)
        return float(self.wire.recv())

    def stop(self) -> None:
        self.wire.send(None)
        self.process.join()


def wait_for_the_mean(event: str, sensors: list[Sensor], radio: EmulatedRadio) -> None:
    true = statistics.mean(sensor.reading for sensor in sensors)
    began = time.monotonic()
    sent_before = radio.bytes_sent
    while True:
        estimates = [sensor.estimate() for sensor in sensors]
        if all(abs(estimate - true) < CLOSE_ENOUGH for estimate in estimates):
            break
        time.sleep(0.05)
    print(
        f"{event:18}{len(sensors):7}{true:11.4f}{min(estimates):9.4f}{max(estimates):9.4f}"
        f"{time.monotonic() - began:9.1f}{radio.bytes_sent - sent_before:7}"
    )


def main(token: Path, baud: int) -> None:
    with EmulatedRadio(len(READINGS), baud=baud, corruption=CORRUPTION) as radio:
        links = [f"serial://{device}?baud={baud}" for device in radio.devices]
        sensors = [Sensor(name, link, token) for name, link in zip(READINGS, links, strict=True)]
        print(f"{'':18}sensors  true mean   lowest  highest  seconds  bytes")
        wait_for_the_mean("switched on", sensors, radio)

        sensors.pop().process.kill()  # SIGKILL: it tells nobody.
        wait_for_the_mean("roof sensor dies", sensors, radio)

        for sensor in sensors:
            sensor.reading += 3
        wait_for_the_mean("the house warms", sensors, radio)

        for sensor in sensors:
            sensor.stop()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baud", type=int, default=9600, help="the channel's speed")
    baud = parser.parse_args().baud
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "token"), baud)
