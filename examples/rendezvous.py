"""Robots choose a meeting point by radio, while an eavesdropper tries to find it.

Each robot is a process that knows only its own position. They agree on the middle of all
positions, first in the clear and then under the mask guard.
"""

import networkx as nx
import numpy as np

import protcon

ROBOTS = 8
FIELD = (-500.0, 500.0)  # Metres. All that an outsider knows in advance.

positions = np.random.default_rng(1).uniform(-100, 100, (ROBOTS, 2)) + np.array([280.0, -170.0])
scenario = protcon.Scenario(
    graph=nx.cycle_graph(ROBOTS),
    values=positions,
    range=FIELD,
    bits=20,
    tolerance=0.01,
    intercept=0.5,  # The eavesdropper catches half of the frames.
)

east, north = positions.mean(axis=0)
print(f"The middle of the robots is at ({east:.1f}, {north:.1f}).")
for guard in ("none", "mask"):
    result = protcon.run(scenario, guard=guard)
    east, north = result.value
    estimators = result.figures["eavesdroppers"]["estimators"].values()
    # An idealised estimator is given more than any real listener has.
    miss = min(one["agreed"]["rms"] for one in estimators if not one["idealised"])
    print(
        f"guard {guard}: they meet at ({east:.1f}, {north:.1f}) after {result.ticks} ticks; "
        f"the eavesdropper's best guess is off by {miss:.3f} m on each axis."
    )
