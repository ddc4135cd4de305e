"""What protcon makes of a command line's files, as plain data.

This uses only what the last release has too. Run as a script, it answers one JSON list of
arguments a line, which lets a test question that release in another process.
"""

import json
import sys

from click.core import ParameterSource

import protcon
from protcon.commands.main import main
from protcon.progress import Observer
from protcon.scenarios.experiment import prepare
from protcon.scenarios.files import make_scenario

QUICKEST_TO_PLAN = ("--protocol", "classic")


class NoteTaker(Observer):
    def __init__(self):
        self.lines = []

    def say(self, line):
        self.lines.append(line)


def read(arguments):
    """The `notes` that the user sees, with either the `error` or all that was `found`."""
    observer = NoteTaker()
    try:
        experiment = prepare(scenario_of(arguments), observer)
    except protcon.InputError as error:
        return {"notes": observer.lines, "error": str(error)}
    return {"notes": observer.lines, "found": findings(experiment)}


def scenario_of(arguments):
    """As `protcon simulate` takes these arguments."""
    command = main.get_command(None, "simulate")
    context = command.make_context("simulate", [*QUICKEST_TO_PLAN, *arguments])
    typed = {
        name: value
        for name, value in context.params.items()
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE
    }
    return make_scenario(None, typed)


def findings(experiment):
    graph = experiment.graph
    return {
        "agents": list(graph.agents),
        "arcs": sorted([graph.agents[a], graph.agents[b]] for a, b in graph.arcs()),
        "weights": weights_by_arc(graph),
        "values": listed(experiment.given_values),
        "series": listed(experiment.series),
        "titles": list(experiment.titles),
        "counts": listed(experiment.counts),
        "events": [list(event[:4]) for event in experiment.events],
    }


def weights_by_arc(graph):
    """In the order of the sorted arcs."""
    if graph.weights is None:
        return None
    arcs_a_link = 1 if graph.directed else 2
    weights = [weight for weight in graph.weights for _ in range(arcs_a_link)]
    arcs = [(graph.agents[a], graph.agents[b]) for a, b in graph.arcs()]
    return [weight for _, weight in sorted(zip(arcs, weights, strict=True))]


def listed(array):
    return None if array is None else array.tolist()


def serve():
    print(json.dumps(protcon.__file__), flush=True)
    for line in sys.stdin:
        try:
            reading = read(json.loads(line))
        except Exception as error:  # A release's traceback is one of the things to compare.
            reading = {"notes": [], "error": f"traceback: {error!r}"}
        print(json.dumps(reading), flush=True)


if __name__ == "__main__":
    serve()
