from pathlib import Path

import pytest

import protcon

SCENARIO = """\
# Trois capteurs, près d'ici
graph = "links.txt"
values = "data/values.csv"
protocol = "adaptive"
max-ticks = 900
range = [-10, 10]
"""


@pytest.fixture
def scenario():
    Path("site/data").mkdir(parents=True)
    Path("site/links.txt").write_text("a b\nb c\n")
    Path("site/data/values.csv").write_text("id,x\na,1\nb,2\nc,6\n")
    Path("site/run.toml").write_text(SCENARIO, encoding="utf-8")
    return Path("site/run.toml")


def test_paths_count_from_the_scenarios_own_folder(protcon_json, scenario):
    summary = protcon_json("simulate", scenario)
    assert (summary["max_ticks"], summary["range"]) == (900, [-10, 10])
    assert summary["states"]["c"] == pytest.approx([3], abs=1e-6)


def test_an_option_overrides_its_key_and_that_keys_rivals(protcon_json, scenario):
    summary = protcon_json("simulate", scenario, "--protocol", "icc", "--ticks", 7)
    assert (summary["protocol"], summary["ticks"], summary["status"]) == ("icc", 7, "finished")
    assert protcon.Scenario.from_file(scenario, bits=3).bits == 3


@pytest.mark.parametrize(
    "saved",
    [
        SCENARIO.encode("utf-8-sig"),
        SCENARIO.encode("utf-16"),
        SCENARIO.encode("cp1252"),
        SCENARIO.replace("\n", "\r\n").encode(),
        SCENARIO.replace(" = ", "\N{NO-BREAK SPACE}= ").encode(),
        SCENARIO.replace("max-ticks", "Max_Ticks").encode(),
        SCENARIO.replace("900", '"900"').replace("[-10, 10]", '"-10 10"').encode(),
        SCENARIO.replace('"data/values.csv"', "'data\\values.csv'").encode(),
    ],
    ids=["bom", "utf-16", "cp1252", "crlf", "nbsp", "capitals", "quoted", "backslash"],
)
def test_a_scenario_as_people_save_it_gives_the_clean_result(protcon_json, scenario, saved):
    clean = protcon_json("simulate", scenario)
    scenario.write_bytes(saved)
    again = protcon_json("simulate", scenario)
    assert all(again[key] == clean[key] for key in ("states", "ticks", "max_ticks", "range"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('protocl = "icc"', "unknown key 'protocl'. Did you mean 'protocol'?"),
        ("tolerence = 0.1", "Did you mean 'tolerance'?"),
        ("[scenario]\nbits = 12", "Put its keys at the top"),
        ("bits = 12.5", "in run.toml: bits is 12.5"),
        ("bits = true", "bits is True"),
        ("max-ticks = 5\nmax_ticks = 6", "given twice"),
        ("graph = ring:8", 'as in graph = "ring:8"'),
        ("graph = “ring:8”", "straight quotes"),
        ('graph = "C:\\Users\\me\\links.txt"', "Write paths with /"),
        ("graph = 5", "must be a file"),
        ("", "sets no option"),
        ("format = 4", "Upgrade"),
    ],
)
def test_a_mistake_in_a_scenario_is_named(refusal, text, cause):
    Path("run.toml").write_text(text + "\n", encoding="utf-8")
    assert cause in refusal("run.toml")
