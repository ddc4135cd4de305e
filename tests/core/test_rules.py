"""Users' own rules: loading, settings, checkpoints, errors and `check_protocol`."""

import collections
import dataclasses
import inspect
import json
import random
import re
import subprocess
import sys
import textwrap
from dataclasses import replace

import numpy as np
import pytest

import protcon
from protcon.rule_check import check_protocol
from protcon_core.errors import InputError, WireError
from protcon_core.listener import Listener
from protcon_core.lockstep import Lockstep
from protcon_core.parameters import Parameters
from protcon_core.participant import make_participant
from protcon_core.protocols import PROTOCOLS
from protcon_core.protocols.adaptive import Adaptive
from protcon_core.protocols.base import Protocol
from protcon_core.protocols.bicc import Bicc
from protcon_core.rules.failures import RuleError
from protcon_core.rules.loading import handoff, load_protocol
from protcon_core.rules.settings import settings_text

PAIR = np.array([[0.75, 0.25], [0.25, 0.75]])
SOURCE = """\
import numpy as np
from protcon_core.protocols.base import Protocol

class Halves(Protocol):
    gain = 1.0

    def encode(self):
        return self.x.astype("<f8").tobytes()

    def decode(self, track, payload):
        track.public = np.frombuffer(payload)

    def update(self, pull):
        self.x += pull * self.gain
"""
CHILD = """
import sys, numpy as np
from protcon_core.lockstep import Lockstep
from protcon_core.parameters import Parameters
from protcon_core.rules.loading import load_handoff
load_handoff(sys.argv[2])
parameters = Parameters(sys.argv[1], 64, 0, 1, 2, 0.5, mode="mix")
network = Lockstep(parameters, np.array([[0.75, 0.25], [0.25, 0.75]]), np.array([[0.0], [8.0]]))
network.tick()
print(network.states.ravel().tolist())
"""


class Floats(Protocol):
    gain = 1.0
    depth: int = 2
    label = "plain"
    eager = False
    steps = (1, 2)

    def encode(self):
        return self.x.astype("<f8").tobytes()

    def decode(self, track, payload):
        track.public = np.frombuffer(payload)

    def update(self, pull):
        self.x += self.gain * pull


def pair(rule, mode="agree", dim=1, **more):
    parameters = Parameters(load_protocol(rule), 64, 0.0, 1.0, 2, 0.5, dim, mode=mode, **more)
    return Lockstep(parameters, PAIR, np.array([[0.0], [8.0]]).repeat(dim, axis=1))


def states_after(network, ticks):
    for _ in range(ticks):
        network.tick()
    return network.states.ravel().tolist()


def python(*arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    return done.stdout.strip() or done.stderr


def test_a_rule_runs_in_every_mode_with_its_bytes_counted():
    assert states_after(pair(Floats), 3) == [3, 5]
    mixing, tracking = pair(Floats, "mix"), pair(Floats, "track")
    assert states_after(mixing, 1) == states_after(tracking, 2) == [2, 6]
    mixing.feed(np.array([[4.0], [0.0]]))
    assert states_after(mixing, 1) == [3, 1]
    tracking.feed(np.array([[10.0], [8.0]]))
    assert states_after(tracking, 1) == [13, 5]
    assert states_after(tracking, 60) == pytest.approx([9, 9])
    assert tracking.settled(1e-9) and not mixing.settled(1e-9)
    assert mixing.payload_total == 2 * 2 * 8


@pytest.mark.parametrize(
    ("kind", "bits", "tuning"),
    [(Bicc, 12, ()), (Adaptive, 2, (0.5, 0.5, 0.5, -0.25, 0.5, 0.75, 0.7))],
)
def test_our_protocols_give_the_same_bits_when_run_as_a_users_subclass(kind, bits, tuning):
    values = np.random.default_rng(0).uniform(4, 6, (2, 11))
    ours = Parameters(load_protocol(kind), bits, 4.0, 6.0, 2, 0.5, 11, tuning)
    theirs = replace(ours, protocol=load_protocol(type("Mine", (kind,), {})))
    assert theirs.custom and not ours.custom
    first, second = (states_after(Lockstep(one, PAIR, values), 20) for one in (ours, theirs))
    assert first == second


def test_settings_are_read_from_text_and_reach_the_rule():
    name = load_protocol(Floats)
    given = {"gain": "2", "depth": "2", "label": "7", "eager": "True", "steps": "[3]"}
    text = settings_text(name, given)
    assert json.loads(text) == {"eager": True, "gain": 2.0, "label": "7", "steps": [3]}
    network = pair(Floats, "mix", settings=text)
    assert states_after(network, 1) == [4, 4]
    assert network.protocol.steps == (3,)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"gian": 1}, "no setting 'gian'. It has gain, depth"),
        ({"encode": 1}, "no setting 'encode'"),
        ({"gain": "fast"}, "gain must be a number"),
        ({"gain": "nan"}, "gain must be finite"),
        ({"depth": 2.5}, "depth must be a whole number"),
        ({"label": "x" * 3000}, "the most is 2,000"),
    ],
)
def test_a_bad_setting_is_refused_by_name(given, message):
    with pytest.raises(InputError, match=message):
        settings_text(load_protocol(Floats), given)


def test_a_files_name_follows_its_code_and_not_its_place_or_line_ends(tmp_path):
    (tmp_path / "a.py").write_text(SOURCE)
    (tmp_path / "b.py").write_bytes(b"\xef\xbb\xbf" + SOURCE.replace("\n", "\r\n").encode())
    (tmp_path / "c.py").write_text(SOURCE.replace("* self", "/ self"))
    first, same, other = (
        load_protocol(x, tmp_path) for x in ("a.py:Halves", "b.py", "c.py:Halves")
    )
    assert first == same != other and first.startswith("Halves@")
    assert first in PROTOCOLS and first not in list(PROTOCOLS)
    with pytest.raises(InputError, match="Give every machine the same file"):
        PROTOCOLS["Halves@000000000000"]


def test_a_helper_beside_the_file_counts_as_its_code(tmp_path):
    (tmp_path / "rule.py").write_text("from helper import GAIN\n" + SOURCE)
    show = "from protcon_core.rules.loading import *; print(load_protocol('rule.py:Halves'))"
    names = set()
    for gain in (1, 25):
        (tmp_path / "helper.py").write_text(f"GAIN = {gain}")
        names.add(python("-c", show, folder=tmp_path))
    assert len(names) == 2 and all(name.startswith("Halves@") for name in names)


def test_a_name_from_the_network_loads_no_code(tmp_path):
    (tmp_path / "trap.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    for name in (f"{tmp_path}/trap.py:Trap", f"{tmp_path}/trap.py:Trap@00"):
        with pytest.raises(InputError, match="the run uses"):
            make_participant(Parameters(name, 64, 0.0, 1.0, 2, 0.5), [0.5], np.zeros(1))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("source", "given", "message"),
    [
        (SOURCE, "none.py:Halves", "cannot read the rule .*none.py"),
        (SOURCE, "r.py:Half", "has no class Half. Its rules are Halves"),
        ("x = 1\ndef f(:\n", "r.py:A", r"SyntaxError.*r.py, line 2"),
        ("\nimport no_such_thing", "r.py:A", r"no_such_thing.*r.py, line 2"),
        ("class A: pass", "r.py:A", "must be a subclass of protcon.Protocol"),
        (SOURCE.replace("decode", "decoed"), "r.py:Halves", "must define decode"),
        (SOURCE.replace("gain = 1.0", "bits = 0.5"), "r.py:Halves", "bits must be a whole number"),
        (SOURCE.replace("gain = ", "budget = "), "r.py", "Halves.budget takes a name"),
        (SOURCE.replace("gain = ", "skip = "), "r.py", "Halves.skip takes a name"),
        (SOURCE + "    def __init__(self): pass", "r.py", "Set up its state in start"),
        (SOURCE, "adaptiv", "Use one of classic, icc, bicc, adaptive"),
        (SOURCE, 3, "not an instance of int"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_rule_that_cannot_be_loaded_is_refused_with_the_cause(tmp_path, source, given, message):
    (tmp_path / "r.py").write_text(source)
    with pytest.raises(InputError, match=message):
        load_protocol(given, tmp_path)


def test_an_entry_point_names_a_rule_that_a_child_can_load(tmp_path, monkeypatch):
    (tmp_path / "halves_plugin.py").write_text(SOURCE + "# installed")
    (info := tmp_path / "halves_plugin-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: halves-plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[protcon.protocols]\nhalves = halves_plugin:Halves\n")
    monkeypatch.syspath_prepend(tmp_path)
    name = load_protocol("halves")
    assert name == load_protocol("halves_plugin:Halves")
    assert python("-c", CHILD, name, handoff(name), folder="/") == "[2.0, 6.0]"


def test_a_child_refuses_a_file_that_changed_after_it_was_loaded(tmp_path):
    (tmp_path / "r.py").write_text(SOURCE + "# before")
    name = load_protocol("r.py", tmp_path)
    (tmp_path / "r.py").write_text(SOURCE + "# after")
    assert "has changed since" in python("-c", CHILD, name, handoff(name), folder="/")


SCRIPT = SOURCE.replace("pull * self.gain", "scaled(pull) * self.gain") + textwrap.dedent(
    """
    import scipy.special
    FACTORS, log = {"a": np.array([4.0])}, open("started", "a")
    log.write("x"), log.close()
    def scaled(pull, log=None):
        return pull * FACTORS["a"] * scipy.special.expit(0)
    Halves.gain = 0.25
    """
)
HAND_OVER = f"""
import subprocess, sys
from protcon_core.rules.loading import handoff, load_protocol
name = load_protocol(Halves)
subprocess.run([sys.executable, "-c", {CHILD!r}, name, handoff(name)])
"""
NOTEBOOK = f"""
import linecache
for n, cell in enumerate([{SCRIPT!r}, {HAND_OVER!r}]):
    linecache.cache[f"<cell {{n}}>"] = (len(cell), None, cell.splitlines(True), f"<cell {{n}}>")
    exec(compile(cell, f"<cell {{n}}>", "exec"))
"""


@pytest.mark.parametrize("arguments", [["script.py"], ["-c", NOTEBOOK]], ids=["script", "notebook"])
def test_a_child_gets_a_class_from_the_main_program_without_running_it(tmp_path, arguments):
    (tmp_path / "script.py").write_text(SCRIPT + HAND_OVER)
    assert python(*arguments, folder=tmp_path) == "[1.0, 7.0]"
    assert (tmp_path / "started").read_text() == "x"


def test_a_class_made_in_a_function_keeps_its_closure_and_its_lines_in_a_child():
    def made(divisor):
        class Local(Floats):
            def update(self, pull):
                self.x += pull * (1 / divisor)

        return load_protocol(Local)

    good, bad = made(2), made(0)
    assert python("-c", CHILD, good, handoff(good), folder="/") == "[1.0, 7.0]"
    line = PROTOCOLS[bad].update.__code__.co_firstlineno + 1
    assert f"test_rules.py, line {line}, in update" in python(
        "-c", CHILD, bad, handoff(bad), folder="/"
    )


def test_a_class_with_no_source_runs_here_and_says_why_it_cannot_be_handed_on():
    space = {"__name__": "typed_in"}
    exec(SOURCE.replace("Halves", "Typed"), space)
    assert states_after(pair(space["Typed"], "mix"), 1) == [2, 6]
    with pytest.raises(InputError, match=r"no source for Typed\. Put it in a file"):
        handoff(load_protocol(space["Typed"]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("* self.gain", "* {0: 1}[self.tick]", r"tick 1: KeyError: 1 \(.*r.py, line 14, in update"),
        ("* self.gain", "* np.stack([])", r"tick 0: ValueError.*r.py, line 14, in update"),
        (".tobytes()", "", r"sent a ndarray, not bytes \(.*r.py, line 7, in encode"),
        (".tobytes()", ".tobytes() * 4", r"sent 32 bytes.* most is 24 \(.*r.py, line 7"),
        ("self.x += pull", "self.x = np.ones(2)", r"x must hold 1 number,.*line 13, in update"),
        ("update(self, pull)", "update(self)", r"TypeError.*line 13, in update"),
    ],
)
def test_a_rules_fault_names_the_agent_the_tick_and_the_line(tmp_path, old, new, message):
    (tmp_path / "r.py").write_text(SOURCE.replace(old, new))
    with pytest.raises(RuleError, match=message) as caught:
        states_after(pair(f"{tmp_path}/r.py"), 3)
    assert caught.value.agent == 0


def overriding(folder, name, body):
    """The file of a rule in which this method or property has this body, on line 18."""
    held = inspect.getattr_static(Protocol, name)
    decorator = "@classmethod" if isinstance(held, classmethod) else "@property"
    decorator *= not inspect.isfunction(held)
    (folder / "r.py").write_text(
        f"{SOURCE}\n    {decorator}\n    def {name}(self, *given):\n        {body}\n"
    )
    return f"{folder}/r.py"


METHODS = [name for name in dir(Protocol) if name[0] != "_" and callable(getattr(Protocol, name))]


@pytest.mark.parametrize("name", [*METHODS, "patience", "quantized", "needs_range"])
def test_an_exception_in_whatever_a_rule_overrides_names_the_line(tmp_path, name):
    rule = overriding(tmp_path, name, "raise KeyError(7)")
    where = rf"the rule Halves failed.*: KeyError: 7 \(.*r.py, line 18, in {name}\)"
    with pytest.raises(RuleError, match=where):
        if name == "skip":
            Listener(pair(rule).parameters).miss(3)
        else:
            protcon.simulate(graph="path:2", protocol=rule)


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("tune", "0.5"),
        ("tune", "('a',)"),
        ("min_bits", "None"),
        ("default_bits", "5000"),
        ("expected_ticks", "inf"),
        ("drift_bound", "None"),
        ("escape", "None"),
        ("patience", "'long'"),
    ],
)
def test_an_answer_that_cannot_be_used_is_named(tmp_path, name, answer):
    rule = overriding(tmp_path, name, f"inf = np.inf; return {answer}")
    with pytest.raises(RuleError, match=f"{name} must give .*, not {re.escape(answer)}"):
        protcon.simulate(graph="path:2", protocol=rule)


def test_a_rule_may_answer_in_numpys_types(tmp_path):
    rule = overriding(tmp_path, "tune", "return np.float32([0.5, 2])")
    figures = protcon.simulate(graph="path:2", protocol=rule).figures
    assert json.dumps(figures["tuning"]) == "[0.5, 2.0]"


def test_a_rule_may_refuse_a_network_in_its_own_words(tmp_path):
    rule = overriding(tmp_path, "tune", "import protcon; raise protcon.InputError('rings only.')")
    with pytest.raises(InputError, match=r"^rings only\.$"):
        protcon.simulate(graph="path:2", protocol=rule)


def test_a_fault_in_a_subclass_of_one_of_our_protocols_names_the_line():
    class Hasty(Bicc):
        def decay(self):
            raise KeyError(7)

    with pytest.raises(RuleError, match=r"KeyError: 7 \(.*test_rules.py, line \d+, in decay"):
        protcon.simulate(graph="path:2", protocol=Hasty)


def test_a_fault_in_a_property_of_a_track_names_the_line():
    class Hollow:
        @property
        def public(self):
            raise KeyError(7)

    class Tracked(Floats):
        def track(self, zero):
            return Hollow()

    with pytest.raises(RuleError, match=r"KeyError: 7 \(.*test_rules.py, line \d+, in public"):
        pair(Tracked)


@pytest.mark.parametrize(
    "name", ["tune", "min_bits", "default_bits", "expected_ticks", "drift_bound", "escape"]
)
def test_the_check_finds_a_fault_in_planning(tmp_path, name):
    with pytest.raises(AssertionError, match=f"In planning, .*line 18, in {name}"):
        check_protocol(overriding(tmp_path, name, "raise KeyError(7)"))


def test_a_frame_that_the_rule_cannot_decode_is_a_wire_error_that_names_its_source():
    agent = make_participant(pair(Floats).parameters, [0.25, 0.25], np.zeros(1))
    with pytest.raises(WireError, match=r"test_rules.py, line \d+, in decode") as caught:
        agent.hear([agent.speak(), b"abc"])
    assert caught.value.source == 1


@dataclasses.dataclass
class Moments:
    mean: np.ndarray
    count: int = 0


Step = collections.namedtuple("Step", "tick size")


class Hoarder(Floats):
    def start(self):
        self.moments = Moments(np.zeros(self.dim))
        self.alias, self.python = self.moments.mean, random.Random(1)
        self.recent = collections.deque(maxlen=3)
        self.counts = collections.defaultdict(int)
        self.odds = {(1, 2): {2**70}, "z": [1j, np.float32(0.1), None, bytearray(b"a")]}
        self.table = np.ones((3, 2), [("a", "<u2"), ("b", ">f4", 2)]).T
        for track in self.sources:
            track.frames = 0

    def update(self, pull):
        self.moments.mean += pull
        self.recent.append(Step(self.tick, self.rng.random() + self.python.random()))
        self.counts[self.tick % 3] += 1
        self.sources[0].frames += 1
        self.table["b"] += 1
        noise = sum(step.size for step in self.recent) + self.counts[0] + self.sources[0].frames
        self.x += self.alias + noise + len(repr(self.odds)) + self.table["b"].sum()


@pytest.mark.parametrize("protocol", [*PROTOCOLS, Floats, Hoarder])
def test_sound_rules_pass_the_check(protocol):
    assert check_protocol(protocol, ticks=8) is None


class Unseeded(Floats):
    def update(self, pull):
        self.x += pull * np.random.default_rng().random()


class Viewing(Floats):
    def start(self):
        self.whole = np.zeros(2)
        self.part = self.whole[:1]

    def update(self, pull):
        self.whole += 1
        self.x += self.part


class Unsavable(Floats):
    def start(self):
        self.notes = {"next": iter(range(3))}


class Greedy(Floats):
    bits = 8


class Peeking(Floats):
    def decode(self, track, payload):
        track.public = np.frombuffer(payload) + self.x


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (Unseeded, "not deterministic"),
        (Viewing, "does not resume from a checkpoint"),
        (Unsavable, r"self.notes.* holds a range_iterator"),
        (Greedy, "50 coordinates.*sent 400 bytes, and at 8 bits a coordinate the most is 66"),
        (Peeking, "different public copies"),
    ],
)
def test_the_check_names_each_kind_of_fault(rule, message):
    with pytest.raises(AssertionError, match=message):
        check_protocol(rule, ticks=8)


def test_a_node_starts_without_loading_what_only_rules_need():
    show = "import sys, protcon.commands.node, protcon_node.node; print(*sys.modules)"
    loaded = set(python("-c", show, folder="/").split())
    assert "protcon_core.participant" in loaded
    assert not loaded & {"numpy.random", "protcon_core.rules.memory"}
