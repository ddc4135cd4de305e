"""What each process of a run is handed: the coordinator a scenario, and a node its own value."""

import io
import json
import tempfile
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from protcon.deploy.user_code import Feed, rule_files
from protcon.scenarios.experiment import Experiment
from protcon.scenarios.files import write_scenario
from protcon.scenarios.saving import SCENARIO, save_scenario
from protcon.scenarios.scenario import Scenario
from protcon.scenarios.setting import Setting
from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.membership.policy import RunPolicy

SCENARIO_FOLDER, CODE_FOLDER = "scenario", "code"
MOST_NUMBERS_AS_TEXT = 100
"""A short value is JSON, for people to read; a long one is .npy, at under half the size."""


@dataclass(frozen=True)
class Handouts:
    """The agents' files, with or without a coordinator.

    They are named by rank, so that no agent's id becomes a path.
    """

    agents: int
    private: dict[str, tuple[bytes, ...]]
    """Each agent's `value` and `count`, where it has one. They go in `values/` and `counts/`."""
    code: dict[str, bytes]
    """What every agent is handed: the user's rule, and the script that feeds it readings."""
    feed_options: tuple[str, ...] = field(default=(), kw_only=True)
    """The arguments that go with `--stream`."""

    @property
    def fed(self) -> bool:
        """Whether the agents read a script's output, in place of a value."""
        return "value" not in self.private

    def sizes(self) -> dict[str, int]:
        """The most bytes that one process is handed, by what the user could make smaller."""
        code = sum(map(len, self.code.values()))
        largest = max(map(len, self.private.get("value", [b""])))
        return {"your code": code, "an agent's value": code + largest}

    def write(self, root: Path) -> None:
        """The private folders keep other users out. Their files must not: a container that has
        one of them mounted reads it as another user."""
        if self.code:
            _write_folder(root / CODE_FOLDER, 0o755, self.code)
        for name, contents in self.private.items():
            files = {str(rank): content for rank, content in enumerate(contents)}
            _write_folder(root / f"{name}s", 0o700, files)


@dataclass(frozen=True)
class Inputs(Handouts):
    """Those of a run that has a coordinator."""

    policy: RunPolicy
    scenario: dict[str, bytes]
    """The coordinator's files."""
    rule: str
    """The rule's name for `--protocol`, with a file as it is called in `code`; or empty."""
    endless: bool
    """Whether the run is a service, to which a node can always return."""

    @classmethod
    def of(cls, experiment: Experiment, feed: Feed | None = None) -> "Inputs":
        experiment.plan.require_real_network()
        if feed and not experiment.policy.mode.streams:
            raise InputError("--feed gives the readings of a stream. Give --mode track too.")
        require_one_source(experiment, feed)
        rule, code = rule_files(experiment)
        with tempfile.TemporaryDirectory() as folder:
            save_scenario(Path(folder), experiment, None)
            if code:
                path = Path(folder, SCENARIO)
                write_scenario(path, tomllib.loads(path.read_text("utf-8")) | {"protocol": rule})
            scenario = {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}
        private = {} if feed else own_values(experiment)
        if experiment.counts is not None:
            private["count"] = tuple(b"%d\n" % count for count in experiment.counts)
        agents, shared = len(experiment.graph.agents), code | (feed.files() if feed else {})
        policy = experiment.policy
        endless = policy.mode.streams and policy.open and not experiment.scenario.ticks
        options = feed.options() if feed else ()
        return cls(
            agents, private, shared, policy, scenario | code, rule, endless, feed_options=options
        )

    def sizes(self) -> dict[str, int]:
        return {"the graph": sum(map(len, self.scenario.values()))} | super().sizes()

    def write(self, root: Path) -> None:
        _write_folder(root / SCENARIO_FOLDER, 0o755, self.scenario)
        super().write(root)


def require_separate_nodes(scenario: Scenario, where: str) -> None:
    """Refuse what nodes that each start by themselves cannot do."""
    for option, given, instead in (
        ("--series", scenario.series, "Each node reads its own readings"),
        ("--events", scenario.events, "Nodes come and go by themselves under --quorum"),
        ("--coalition", scenario.coalition, "It is worked out from every agent's secrets"),
    ):
        if given is not None:
            raise InputError(
                f"{option} is not for {where}. {instead}. Leave it out, or use `protcon simulate`."
            )
    if scenario.mode == "mix":
        raise InputError(
            f"--mode mix is not for {where}: each step's value comes from your own program, which "
            "calls Agent.mix. Start that program with your launcher, beside a protcon-coordinator."
        )


def require_one_source(setting: Setting, feed: Feed | None) -> None:
    if feed and setting.given_values is not None:
        raise InputError("--feed and --values both give the agents' readings. Give one of them.")


def own_values(setting: Setting) -> dict[str, tuple[bytes, ...]]:
    return {"value": tuple(map(_value_file, setting.values()))}


def _value_file(value: Floats) -> bytes:
    if value.size <= MOST_NUMBERS_AS_TEXT:
        return json.dumps(value.tolist()).encode() + b"\n"
    buffer = io.BytesIO()
    np.save(buffer, value)
    return buffer.getvalue()


def _write_folder(folder: Path, mode: int, files: dict[str, bytes]) -> None:
    folder.mkdir()
    folder.chmod(mode)
    for name, content in files.items():
        (folder / name).write_bytes(content)
        (folder / name).chmod(0o644)
