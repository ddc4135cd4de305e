"""Each layout and each rule for finding ids, with the note that says which was read."""

import pytest

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.layouts.evidence import IdEvidence, weigh
from protcon.inputs.positions import read_positions
from protcon.inputs.series import load_series
from protcon.inputs.source import Hints, InputSource
from protcon.inputs.tables import find_table
from protcon.inputs.values import read_values
from protcon_core.errors import InputError

AGENTS = AgentIds("123")


@pytest.fixture
def how(saved):
    """The note on how a file was read."""

    def how(reader, content, **hints):
        notes = []
        reader(saved(content), AGENTS, Hints(**hints), notes)
        return notes[-1].partition(": ")[2]

    return how


@pytest.mark.parametrize(
    ("cells", "titled", "evidence"),
    [
        ("3 1 2", False, IdEvidence.ALL),
        ("3 1", True, IdEvidence.SOME),
        ("x y z", False, IdEvidence.FOREIGN),
        ("7 8 9", False, IdEvidence.RESEMBLES),
        ("1 2 22", False, IdEvidence.RESEMBLES),
        ("1 0.5 40", False, IdEvidence.NONE),
    ],
)
def test_evidence_for_ids(cells, titled, evidence):
    table = find_table(InputSource("values"), "1.5\n", AGENTS)
    assert weigh(cells.split(), table, told=None, titled=titled) is evidence


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("3,1,2\n7.5,8.5,9.5\n", "one column an agent; values in '3', '1', '2'."),
        ("3,7.5\n1,8.5\n2,9.5\n", "one row an agent; ids in column 1; values in column 2."),
        ("kW\n7.5\n8.5\n9.5\n", "one row an agent, in the order 1, 2, 3; values in 'kW'."),
        ("7.5,8.5,9.5\n", "one column an agent, in the order 1, 2, 3; values in columns 1 to 3."),
    ],
)
def test_layouts_of_values(how, content, note):
    assert how(read_values, content) == note


@pytest.mark.parametrize(
    ("content", "hints", "note"),
    [
        ("t,1,2,3\n5,7.5,8.5,9.5\n", {}, "1 step, one column an agent; times in 't'"),
        ("7.5,8.5,9.5\n", {}, "1 step, one column an agent, in the order 1, 2, 3"),
        ("t,id,v\n5,1,7.5\n5,2,8.5\n5,3,9.5\n", {}, "1 step, one row a reading"),
        ("id,2023,2024\n1,7.5,1.5\n2,8.5,1.5\n3,9.5,1.5\n", {}, "2 steps, one row an agent; ids"),
        ("7.5,1.5\n8.5,1.5\n9.5,1.5\n", {"layout": "rows"}, "2 steps, one row an agent, in the"),
    ],
)
def test_layouts_of_a_series(how, content, hints, note):
    assert how(load_series, content, **hints).startswith(note)


STEPS = "".join(f"2025-01-0{n},{n},7.5,8.5,9.5\n" for n in (1, 2, 3))


@pytest.mark.parametrize("title", ["entry_id", "seq", "Battery (V)", "rssi"])
def test_loggers_own_numbers_beside_every_agents_column_are_left_out(how, title):
    note = how(load_series, f"date,{title},1,2,3\n" + STEPS + "2025-01-04,4,7.5,8.5,9.5\n")
    assert f"readings in '1', '2', '3'; left out '{title}'" in note


def test_serial_numbers_that_count_through_the_agents_are_no_ids(how):
    note = how(load_series, "date,entry_id,1,2,3\n" + STEPS)
    assert note.endswith("readings in '1', '2', '3'; left out 'entry_id' (id).")


def test_other_numbers_there_name_the_columns_to_choose(how):
    content = "date,slot,1,2,3\n" + STEPS + "2025-01-04,1,7.5,8.5,9.5\n"
    with pytest.raises(InputError, match=r"'slot' is not an agent.*--columns 1,2,3"):
        how(load_series, content)
    assert "readings in '1', '2', '3'" in how(load_series, content, columns=("1", "2", "3"))


def test_advice_names_long_runs_of_columns_as_ranges(saved):
    agents = [f"s-{n}" for n in range(9)]
    path = saved(",".join([*agents[:8], "rain", agents[8]]) + "\n" + "1.5," * 8 + "0.5,2.5\n")
    with pytest.raises(InputError, match="--columns s-0-s-7,s-8 or"):
        load_series(path, AgentIds(agents), Hints(), [])
    found, _ = load_series(path, AgentIds(agents), Hints(columns=("s-0-s-7", "s-8")), [])
    assert found.ravel().tolist() == [1.5] * 8 + [2.5]


def test_among_values_a_title_alone_makes_no_bookkeeping(how):
    rows = "1,14,17\n2,23,11\n3,20,12\n"
    assert how(read_values, "id,level,table\n" + rows).endswith("values in 'level', 'table'.")
    assert how(read_values, "id,_value,table\n" + rows).endswith("'table' (bookkeeping).")


def test_header_alone_holds_no_positions(saved):
    with pytest.raises(InputError, match="no row of numbers"):
        read_positions(saved("name,x,y\n"), Hints(), [])


def test_row_index_does_not_beat_a_header_that_names_every_agent(how):
    rows = "".join(f"{n},2025-01-0{n},-50,7.5,8.5,9.5\n" for n in (1, 2, 3))
    assert "readings in '1', '2', '3';" in how(load_series, ",date,rssi,1,2,3\n" + rows)


@pytest.mark.parametrize(
    ("reader", "content", "options"),
    [
        (read_values, "1,2,3\n2,7.5,8.5\n3,9.5,6.5\n", "--layout rows or --layout columns"),
        (read_values, "4,7.5,8.5\n5,7.5,8.5\n6,9.5,6.5\n", "--ids or --layout columns"),
        (read_values, "kW,who\n7.5,2\n8.5,3\n9.5,1\n", "--id-column who"),
        (read_values, "kW,who\n7.5,2\n8.5,3\n9.5,1\n6.5,77\n", "--id-column"),
        (read_values, ",kW,who\n0,7.5,72\n1,8.5,93\n2,9.5,51\n", "with --id-column"),
        (load_series, "7.5,1,9.5\n7.5,2,9.5\n7.5,3,9.5\n8.5,1,9.5\n", "--id-column 2 or --layout"),
        (load_series, "1,2,3\n1.5,2.5,3.5\n", "--header or --no-header"),
    ],
)
def test_table_that_fits_several_layouts_or_none_names_the_option(how, reader, content, options):
    with pytest.raises(InputError, match=options):
        how(reader, content)


def test_row_index_before_the_ids_of_positions_is_not_taken_for_them(saved):
    path = saved("0,4,0.5,1.5,2.5\n1,7,3.5,4.5,5.5\n2,9,6.5,7.5,8.5\n")
    with pytest.raises(InputError, match="--id-column 1 or --id-column 2"):
        read_positions(path, Hints(columns=("3-5",)), [])
    assert read_positions(path, Hints(id_column="2"), [])[0] == ("4", "7", "9")
