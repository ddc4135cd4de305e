"""Times the reading of one file, in this checkout or in the last release.

    python -P bench/reader_timer.py '{"graph": "ring:50", "series": "log.csv"}'

It prints processor seconds. It uses only what both have, and plans no run.
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import fields

from protcon.inputs.source import Hints
from protcon.scenarios.scenario import Scenario
from protcon.scenarios.topology import load_graph
from protcon.scenarios.values import load_readings, load_values


def reader_of(scenario: Scenario) -> Callable[[], object]:
    """Beside values or a series, the graph is made beforehand and is not timed."""
    hints = Hints(**{spec.name: getattr(scenario, spec.name) for spec in fields(Hints)})
    if scenario.values is None and scenario.series is None:
        return lambda: load_graph(scenario, hints, [], connected=False)
    topology = load_graph(scenario, hints, [])
    load = load_values if scenario.series is None else load_readings
    return lambda: load(scenario, topology, hints, [])


def main() -> None:
    read = reader_of(Scenario(**json.loads(sys.argv[1])))
    read()  # The first reading also imports libraries.
    start = time.process_time()
    read()
    print(time.process_time() - start)


if __name__ == "__main__":
    main()
