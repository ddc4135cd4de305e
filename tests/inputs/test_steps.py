"""Which column is the time, and the order in which steps play. Each rule has its own test."""

import numpy as np
import pytest

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.series import load_series
from protcon.inputs.source import Hints
from protcon_core.errors import InputError

READINGS = [[10.5, 30.5], [9.5, 31.5]]


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read(saved, notes):
    """The first coordinate of agents a and b at each step. There must be no other."""

    def read(content, **hints):
        found, _ = load_series(saved(content), AgentIds("ab"), Hints(**hints), notes)
        assert found.shape[2] == 1
        return found[:, :, 0].tolist()

    return read


@pytest.fixture
def played(read):
    """The rows of a wide log with these times, by number, in the order in which they play."""

    def played(times, title="time"):
        rows = [f"{time},{n}.5,7.5" for n, time in enumerate(times.split("|"))]
        return [int(step[0]) for step in read("\n".join([f"{title},a,b", *rows]))]

    return played


def long(header, first, second):
    """A long log with the times `first` and `second`. The columns are time, id and reading."""
    return f"{header}\n{first},a,10.5\n{first},b,30.5\n{second},a,9.5\n{second},b,31.5\n"


# The column of times.


def test_named_column_is_the_time(read):
    content = "millis,node,temp\n2003,a,9.5\n1003,a,10.5\n1003,b,30.5\n2250,b,31.5\n"
    with pytest.raises(InputError, match=r"no column of times.*--time-column millis"):
        read(content)
    assert read(content, time_column="millis") == [[10.5, 30.5], [9.5, 30.5], [9.5, 31.5]]


def test_several_columns_may_be_named_as_the_time(read):
    content = "lap,gate,a,b\n2,1,9.5,31.5\n1,5,10.5,30.5\n"
    assert read(content, time_column="lap,gate") == READINGS


def test_named_column_may_not_hold_the_ids_or_readings(read):
    with pytest.raises(InputError, match="--time-column names 'v', which holds the ids or the"):
        read(long("time,id,v", 1, 2), time_column="v", columns=("v",))


def test_naming_the_time_makes_a_header_of_numbered_agents(saved):
    path = saved("Zeit,2,1\n9,31.5,9.5\n4,30.5,10.5\n")
    with pytest.raises(InputError, match="--time-column Zeit"):
        load_series(path, AgentIds("12"), Hints(), [])
    found, _ = load_series(path, AgentIds("12"), Hints(time_column="Zeit"), [])
    assert found[:, :, 0].tolist() == READINGS


@pytest.mark.parametrize(
    "content",
    [
        "Day,Month,Year,a,b\n1,1,2025,9.5,31.5\n31,12,2024,10.5,30.5\n",
        "year,month,a,b\n2025,Jan,9.5,31.5\n2024,Dec,10.5,30.5\n",
        "time,date,a,b\n01:00,2025-01-02,9.5,31.5\n23:00,2025-01-01,10.5,30.5\n",
        "day,stamp,a,b\nMon,2025-01-06 10:00,9.5,31.5\nSun,2025-01-05 10:00,10.5,30.5\n",
        "hour,timestamp,a,b\n3,1700100000,9.5,31.5\n9,1700000000,10.5,30.5\n",
    ],
)
def test_dates_and_their_parts_are_the_time(read, content):
    assert read(content) == READINGS


def test_duration_titled_time_beside_a_whole_date_is_a_reading(read):
    assert read(long("stamp,id,time", "2025-01-01 10:00", "2025-01-01 11:00")) == READINGS


def test_two_columns_of_dates_in_different_orders_are_refused(read):
    content = "checked,taken,a,b\n2024-09-01,2025-01-01,10.5,30.5\n2024-03-01,2025-01-02,9.5,31.5\n"
    with pytest.raises(InputError, match="--time-column checked or --time-column taken"):
        read(content)
    assert read(content, time_column="taken") == READINGS


def test_title_of_a_time_beats_a_temperature(read):
    assert read(long("step,id,T", 7, 8)) == READINGS


@pytest.mark.parametrize("title", ["T", "Ts", "t", "time_of_flight"])
def test_readings_with_a_title_like_a_times_are_not_the_time(read, title):
    assert read(long(f"frame,station,{title}", 1, 2)) == READINGS


@pytest.mark.parametrize("title", ["t", "T"])
def test_t_that_stands_first_and_is_shared_is_the_time(read, title):
    assert read(long(f"{title},id,v", 0.25, 0.5)) == READINGS


@pytest.mark.parametrize(
    "content",
    [
        "station,T,rh\na,10.5,40.5\nb,11.5,41.5\na,12.5,42.5\nb,13.5,43.5\n",
        "station,t,rh\na,10.5,40.5\nb,30.5,41.5\na,9.5,42.5\nb,31.5,43.5\n",
        "frame,station,t\n1,a,10.5\n1,b,30.5\n2,a,11.5\n2,b,31.5\n",
        "station,temp,rh\na,21,40.5\nb,20,41.5\na,20,42.5\nb,21,43.5\n",
        "frame,meter,Wh\n1,a,1500000000\n1,b,1200000000\n2,a,1500000090\n2,b,1200000070\n",
    ],
)
def test_readings_that_could_pass_for_the_time_are_refused(read, content):
    with pytest.raises(InputError, match="--time-column"):
        read(content)


def test_temperature_beside_the_agents_columns_does_not_sort_them(read):
    assert read("Zeit,a,b,T\n1,10.5,30.5,8.5\n2,9.5,31.5,7.5\n", columns=("a", "b")) == READINGS
    content = "a,b,T\n10.5,30.5,8.5\n9.5,31.5,7.5\n"
    with pytest.raises(InputError, match="--time-column T or --columns a,b"):
        read(content)
    assert read(content, columns=("a", "b")) == READINGS
    assert read(content, time_column="T") == READINGS[::-1]


def test_unix_times_are_the_time_under_any_title(read):
    assert read(long("seen,id,v", 1700000060, 1700000000)) == READINGS[::-1]


def test_column_before_the_id_is_the_time_with_no_header(read):
    assert read("8,a,9.5\n3,a,10.5\n3,b,30.5\n9,b,31.5\n")[-1] == [9.5, 31.5]


@pytest.mark.parametrize(
    "content",
    [
        "T,id,v\n1,a,10.5\n2,a,9.5\n1,b,30.5\n2,b,31.5\n",
        "id,period,v\nb,2002,31.5\nb,2001,30.5\na,2002,9.5\na,2001,10.5\n",
    ],
)
def test_times_may_run_for_one_agent_after_the_other(read, content):
    assert read(content) == READINGS


def test_shared_labels_are_the_time(read):
    assert read("id,v,visit\na,10.5,first\nb,30.5,first\na,9.5,next\nb,31.5,next\n") == READINGS


def test_row_index_sorts_the_steps_unless_it_starts_again(played):
    assert played("2|0|1", title="") == [1, 2, 0]
    assert played("0|1|0|1", title="") == [0, 1, 2, 3]


def test_row_index_does_not_hide_a_counter_that_is_out_of_order(read):
    with pytest.raises(InputError, match="--time-column millis"):
        read(",millis,a,b\n1,2000,9.5,31.5\n2,1000,10.5,30.5\n")


def test_counter_that_is_out_of_order_is_not_passed_over(read):
    content = "millis,a,b\n2000,9.5,31.5\n1000,10.5,30.5\n"
    for hints in ({}, {"columns": ("a", "b")}):
        with pytest.raises(InputError, match="--time-column millis"):
            read(content, **hints)
    assert read(content, time_column="millis") == READINGS


# The order of the steps.


@pytest.mark.parametrize(
    "times",
    [
        "Nov-23|Dec-23|Jan-24|Feb-24",
        "Dec-30|Dec-31|Jan-01|Jan-02",
        "|".join(f"31/12/{year % 100:02}" for year in range(1960, 2050, 7)),
        "30-Dec-68|31-Dec-68|01-Jan-69",
        "12/31/99|01/01/00|01/02/00",
        "24/01/30|24/01/31|24/02/01",
        "1/2/2024|2/2/2024|1/3/2024",
        "11/2023|12/2023|1/2024",
        "22:00|23:00|00:00|09:00|18:00|01:30",
        "08:00|12:00|16:00|08:00|12:00",
        "2024-05-01 23:00|2024-05-01 24:00|2024-05-02 01:00",
        "2024-10-27 02:30|2024-10-27 02:45|2024-10-27 02:00|2024-10-27 02:15",
        "spring|summer|autumn",
    ],
)
def test_rows_in_order_stay_in_order(played, times):
    assert played(times) == list(range(times.count("|") + 1))


@pytest.mark.parametrize(
    "times",
    ["Feb-24|Jan-24|Dec-23|Nov-23", "01/01/00|31/12/99|30/12/99", "00:30|23:30|22:30", "9|7|7|2"],
)
def test_rows_that_are_newest_first_play_backwards(played, times):
    assert played(times) == list(range(times.count("|"), -1, -1))


@pytest.mark.parametrize(
    ("times", "order"),
    [
        ("3|1|3|2", [1, 3, 0, 2]),
        ("2024-05-02|2024-05-01|2024-05-02|2024-05-01|2024-05-03", [1, 3, 0, 2, 4]),
        ("2024-10-26 02:30|2024-10-26 02:45|2024-10-26 02:00", [2, 0, 1]),
        ("Dec-23|Feb-24|Nov-23|Jan-24", [2, 0, 3, 1]),
        ("31/12/99|31/12/01|31/12/98|31/12/00", [2, 0, 3, 1]),
        ("10:02|10:00|10:01", [1, 2, 0]),
        ("23:59|00:01|23:58|00:00", [2, 0, 3, 1]),
        ("06:00|12:00|00:00|18:00", [2, 0, 1, 3]),
    ],
)
def test_rows_in_no_order_are_sorted_and_ties_stay_as_they_stand(played, times, order, notes):
    assert played(times) == order
    assert "put in the order of their times" in notes[0]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ("2/1/2024|1/3/2024|1/2/2024|3/1/2024", "the day or the month"),
        ("Mar-21|Feb-23|Jan-22|Apr-20", "the year or the day"),
    ],
)
def test_rows_that_sort_in_two_ways_are_refused(played, times, cause):
    with pytest.raises(InputError, match=f"{cause}.*Sort the rows"):
        played(times)


@pytest.mark.parametrize(
    ("title", "times"),
    [
        ("date", "30.12|31.12|01.01"),
        ("date", "30122023|31122023|01012024"),
        ("date", "991230|991231|000101"),
        ("time", "2358|2359|0000"),
    ],
)
def test_dates_that_look_like_numbers_keep_their_order(played, title, times):
    assert played(times, title) == [0, 1, 2]


def test_numbers_that_look_like_dates_are_still_sorted(played):
    assert played("20240102|20231231|20240101", "date") == [1, 2, 0]
    assert played("0020|0010|0030") == [1, 0, 2]


def test_slip_in_a_date_is_refused_only_where_the_rows_need_sorting(played):
    assert played("2024-01-01|2024-01-O2|2024-01-03") == [0, 1, 2]
    with pytest.raises(InputError, match="'2024-01-O2' cannot be read"):
        played("2024-01-03|2024-01-O2|2024-01-01")


def test_months_with_no_year_start_again(played):
    assert played("11,30|12,31|1,1", title="month,day") == [0, 1, 2]


# Several quantities, and numbers that are no readings.


def two_quantities(title, first="temp", second="pressure"):
    """Each pressure comes a second after a temperature."""
    rows = [f"time,id,{title},value"]
    for time, own in zip((10, 20), READINGS, strict=True):
        for agent, reading in zip("ab", own, strict=True):
            rows += [f"{time},{agent},{first},{reading}"]
            rows += [f"{time + 1},{agent},{second},{1000 + reading}"]
    return "\n".join(rows)


@pytest.mark.parametrize("title", ["parameter", "_field", "unit", "what"])
def test_several_quantities_are_refused_and_where_chooses_one(read, title):
    with pytest.raises(InputError, match=f"several quantities.*--where {title}=temp"):
        read(two_quantities(title))
    assert read(two_quantities(title), where=(f"{title}=temp",)) == READINGS


def test_quantities_show_in_any_coordinate(read):
    header, *rows = two_quantities("what").split()
    rows = [f"-7{n % 3},{row}" for n, row in enumerate(rows)]
    with pytest.raises(InputError, match="--where what=temp"):
        read("\n".join([f"rssi,{header}", *rows]))


def test_numbered_channels_are_quantities_too(read):
    with pytest.raises(InputError, match="--where channel=1"):
        read(two_quantities("channel", 1, 2))
    assert read(two_quantities("channel", 1, 2), where=("channel=1",)) == READINGS


def test_quantities_that_take_turns_are_refused_though_their_ranges_overlap(read):
    readings = {"a": (10, 30), "b": (28, 50)}
    rows = [
        f"{time},{agent},{('pm1', 'pm10')[time % 2]},{own[time % 2] + time / 10}"
        for time in range(4)
        for agent, own in readings.items()
    ]
    with pytest.raises(InputError, match="--where size=pm1"):
        read("\n".join(["time,id,size,value", *rows]))


def test_quantities_at_one_time_name_the_column_that_tells_them_apart(read):
    content = "time,id,depth,v\n1,a,5,10.5\n1,a,50,11.5\n1,b,5,30.5\n1,b,50,29.5\n1,b,5,30.5\n"
    with pytest.raises(InputError, match=r"another reading.*--where depth=5\."):
        read(content)
    assert read(content, where=("depth=5",)) == READINGS[:1]


def test_wide_log_of_several_quantities_is_refused(read):
    content = "time,metric,a,b\n1,temp,10.5,30.5\n1,rh,40,41\n2,temp,9.5,31.5\n2,rh,42,43\n"
    with pytest.raises(InputError, match="--where metric=temp"):
        read(content)
    assert read(content, where=("metric=temp",)) == READINGS


def test_remarks_and_an_agents_own_type_are_no_quantities(read):
    rows = "1,a,dht,ok,10.5", "1,b,bme,low,30.5", "2,a,dht,low,9.5", "2,b,bme,ok,31.5"
    assert read("\n".join(["time,id,type,status,v", *rows])) == READINGS


def test_bookkeeping_is_left_out_by_its_title(read, notes):
    content = "table,time,id,seq,v\n0,1,a,7,10.5\n1,1,b,3,30.5\n0,2,a,8,9.5\n1,2,b,4,31.5\n"
    assert read(content) == READINGS
    assert "left out 'table' (bookkeeping), 'seq' (bookkeeping)" in notes[0]


@pytest.mark.parametrize(
    ("titles", "cells", "words"),
    [
        ("v,line", (7, 8, 9, 10), "counts the rows"),
        ("v,floor", (2, 5, 2, 5), "never changes for an agent"),
        ("value,quality", (0.5, 1, 1, 0.75), "averaged beside 'value'"),
    ],
)
def test_other_suspect_coordinates_are_warned_of(saved, notes, titles, cells, words):
    header, *rows = long(f"time,id,{titles}", 1, 2).split()
    rows = [f"{row},{cell}" for row, cell in zip(rows, cells, strict=True)]
    found, _ = load_series(saved("\n".join([header, *rows])), AgentIds("ab"), Hints(), notes)
    assert np.array_equal(found[:, :, 1].ravel(), cells)
    assert notes[-1].startswith("warning: ") and words in notes[-1]
    assert notes[-1].endswith(f"--columns {titles.split(',')[0]}.")


# Lines that are no readings.


def test_message_in_a_log_is_named_or_left_out(read):
    content = "millis,a,b\n1000,10.5,30.5\nsensor timed out\n2000,9.5,31.5\n"
    with pytest.raises(InputError, match=r"line 3: 'sensor timed out' is a message.*--skip-blank"):
        read(content)
    assert read(content, skip_blank=True) == READINGS


def test_step_with_a_name_and_no_readings_is_no_message(read):
    assert read("day,a,b\nMon,10.5,30.5\nTue,,\nWed,9.5,31.5\n") == [READINGS[0], *READINGS]


def test_prefix_of_a_serial_monitor_is_named(read):
    content = "09:15:00.004 -> 10.5,30.5\n09:15:01.004 -> 9.5,31.5\n"
    with pytest.raises(InputError, match=r"starts with '09:15:01.004 -> '.*with ','"):
        read(content)
    assert read(content.replace(" -> ", ",")) == READINGS
