"""Sensors in a greenhouse average their readings over short radio links.

Temperature, humidity and pressure differ in size by orders of magnitude, and nobody states a range
for each. `adaptive` still reaches the exact average with 2 bits a reading each tick.
"""

import networkx as nx
import numpy as np

import protcon

draw = np.random.default_rng(0)
sensors = nx.grid_2d_graph(3, 4)  # Each hears the ones next to it.
readings = {
    sensor: draw.normal([21.0, 0.55, 101_300.0], [1.5, 0.05, 40.0]) for sensor in sensors.nodes
}


def show(label: str, reading: np.ndarray) -> None:
    celsius, humidity, pascal = reading
    print(f"{label:<10}{celsius:8.4f} °C {humidity:8.4f} humidity {pascal:12.4f} Pa")


show("true", np.mean(list(readings.values()), axis=0))
sent = {}
for protocol in ("classic", "adaptive"):
    result = protcon.run(graph=sensors, values=readings, protocol=protocol)
    show(protocol, result.value)
    sent[protocol] = result.figures["bytes"]["payload"] // len(readings)

print(f"Each sensor sent {sent['adaptive']} bytes of payload, against {sent['classic']} as floats.")
