"""A stream's lines as loggers send them, with no process and no network."""

import os
import random
import re

import pytest

from protcon.inputs.source import Hints
from protcon.inputs.stream.lines import lines_of
from protcon.inputs.stream.reader import SkippedLine, StreamReader, StreamReading
from protcon.inputs.stream.value import parse_value
from protcon.reading_limits import ValidRange
from protcon_core.errors import InputError, RunError


class Read:
    """What a stream of these lines gives to the agent `roof`."""

    def __init__(self, text, *, dim=0, valid=None, **options):
        self.said = []
        reader = StreamReader(Hints(**options), "roof", ValidRange(valid), dim, self.said.append)
        found = [reader.read(n, line) for n, line in enumerate(text.split("\n"), 1)]
        self.readings = [one.numbers.tolist() for one in found if isinstance(one, StreamReading)]
        self.skipped = {one.line: one for one in found if isinstance(one, SkippedLine)}


ONE_NUMBER = [
    "{}",
    "  {}\t",
    "[{}]",
    "temp={}",
    "temp = {}",
    "Temp: {}",
    "temp(°C):{}",
    '{{"temp": {}}}',
    '{{"temp": "{}"}}',
    '{{"ts": 1717243200, "sensor": "roof", "ok": true, "data": {{"temp": {}}}}}',
    '{{"time": "2025-02-01T08:00:00Z", "id": 7, "T": {}}}',
    "t=1717243200 temp={}",
    "millis=1003,node=roof,temp={}",
    "1717243200,{}",
    "1717243200123 {}",
    "1717243200.25;{}",
    "1717243200: {}",
    "1717243200 temp={}",
    '1717243200 {{"temp": {}}}',
    "[1717243200, {}]",
    "[  12.503] {}",
    "08:00:00 {}",
    "08:00:00,{}",
    "08:00:00.120 -> {}",
    "08:00:00.120 -> temp:{}",
    "8:00 AM {}",
    "2025-02-01 08:00:00,123 {}",
    "2025-02-01T08:00:00+01:00,{}",
    "2025-02-01 08:00:00 +0100\t{}",
    "2025-02-01 08:00:00 UTC; {}",
    '"2025-02-01 08:00:00","{}"',
    "01/02/2025,08:00:00,{}",
    "[2025-02-01 08:00:00] {}",
    "Feb  1 08:00:00 {}",
    'home/roof {{"temperature": {}}}',
    "seq=7 temp={}",
    "sensor={}",
]


@pytest.mark.parametrize("form", ONE_NUMBER)
def test_the_reading_is_found_in_a_line_of_any_usual_form(form):
    numbers = [21.5, -12, 100, 0.125]
    read = Read("\n".join(form.format(number) for number in numbers))
    assert read.readings == [[number] for number in numbers]


@pytest.mark.parametrize(
    "text",
    [
        "temp,wind\n21.5,3",
        "T,RH\n21.5,3",
        "time,station,temp,wind\n2025-02-01 08:00,north gate,21.5,3",
        "millis;temp;wind\n1003;21,5;3",
        "date time temp wind\n2025-02-01 08:00:00 21.5 3",
        "station\ttemp\twind\nnorth gate\t21.5\t3",
        '"","temp","wind"\n"1",21.5,3',
        "08:00:00.1 -> temp,wind\n08:00:01.1 -> 21.5,3",
        "Starting up\nid,temp,wind\n7,21.5,3",
        "Booting the logger now\nmillis,temp,wind\nWaiting for the sensor\n1003,21.5,3",
        "created_at,temp,wind\n1717243200,21.5,3",
        "Zeit;Temp;Wind\n01.02.2025 08:00:00;21,5;3",
        "temp,wind_sensor\n21.5,3",
        "wind=3 temp=21.5",
        '{"wind": 3, "temp": 21.5}',
        '{"v": [21.5, 3]}',
    ],
)
def test_titles_say_which_cells_are_the_reading(text):
    read = Read(text)
    assert (read.readings, read.skipped) == ([[21.5, 3]], {})
    assert "the reading is" in read.said[0]


@pytest.mark.parametrize(
    ("text", "options", "readings"),
    [
        ("21,5\n22\n1.021,25", {"decimal": "comma"}, [[21.5], [22], [1021.25]]),
        ("21,5 3\n21,5; 3\n21,5, 3", {"decimal": "comma"}, [[21.5, 3]] * 3),
        ("a=21,5,b=3", {"decimal": "comma"}, [[21.5, 3]]),
        ("1.022,5;1,022.5;2,5", {}, [[1022.5, 1022.5, 2.5]]),
        ("millis,temp\n1003,\n1004,21.5", {}, [[21.5]]),
        ("temp,hum,\n21.5,40,", {}, [[21.5, 40]]),
        ("temp,hum\nabout 21.5,40\n22,41", {}, [[22, 41]]),
        ('[\n{\n"ts": "x",\n"temp": 21.5,\n"hum": 40\n}\n]', {}, []),
        ("01.02.2025 08:00:00;21,5", {}, [[21.5]]),
        ("1717243200,21\n1717243201,21,5", {"decimal": "comma"}, [[21], [21.5]]),
        ("1,2\n3,4\n1500000000,5", {}, [[1, 2], [3, 4], [1500000000, 5]]),
        ("−5 3,4\n−5\t3 4\n−5\xa03 4", {}, [[-5, 3, 4]] * 3),
        ("08:00:00,21,5", {"decimal": "comma"}, [[21.5]]),
        ('{"a": 1.125}', {"decimal": "comma"}, [[1.125]]),
        ("1,234.5;2", {"decimal": "point"}, [[1234.5, 2]]),
        ("9,1,2,3", {"columns": ("4", "2-3")}, [[3, 1, 2]]),
        ("north,21.5", {"columns": ("2",)}, [[21.5]]),
        ("rssi=-60 temp=21.5\ntemp=22", {"columns": ("temp",)}, [[21.5], [22]]),
        ("1717243200,21.5", {"columns": ("1", "2")}, [[1717243200, 21.5]]),
        ("1717243200,21.5", {"dim": 2}, [[1717243200, 21.5]]),
        ("1003,21.5", {"time_column": "1"}, [[21.5]]),
        ("t,x\n0.5,21.5", {"time_column": "t"}, [[21.5]]),
        ("0,1\n21.5,3", {"header": True}, [[21.5, 3]]),
        ("time,x\n21.5,3", {"header": False}, [[21.5, 3]]),
        ("cellar,9\nroof,21.5", {"ids": True}, [[21.5]]),
        ("x,who\n9,cellar\n21.5,roof", {"id_column": "who"}, [[21.5]]),
        ("sensor=21 b=3", {"ids": False}, [[3, 21]]),
        ("what,value\nhum,40\ntemp,21.5", {"where": ("what=temp",)}, [[21.5]]),
        ("21.5\n-9999.0\n22", {"gap": ("-9999",)}, [[21.5], [22]]),
        ("21.5\n6553.5\n-127\n85", {"valid": (-40, 85)}, [[21.5], [85]]),
        ("20,1000\n1000,20", {"valid": [(-40, 85), (800, 1100)]}, [[20, 1000]]),
    ],
)
def test_each_option_is_honoured(text, options, readings):
    assert Read(text, **options).readings == readings


@pytest.mark.parametrize(
    "bad",
    [
        "nan",
        "unavailable",
        "#N/A",
        "Sensor 1 ready",
        "temp=21,5",
        "temp=21.5C",
        "temp=",
        "a=1 a=2",
        '{"temp": 21.',
        '{"temp": null}',
        '"temp": 3.5,',
        '{"a": 1, "a": 2}',
        '{"a":' * 5000,
        "IP: 192.168.1.5",
        "08:00:00",
        "08:00:00 -> DHT read failed",
        '"21.5,3',
        "1e200",
    ],
)
def test_a_bad_line_is_skipped_by_its_number_and_the_next_is_read(bad):
    read = Read(f"21.5\n{bad}\n22")
    assert read.readings == [[21.5], [22]]
    assert read.skipped[2].why.startswith("line 2")


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("DHT test started\nSensor 1 ready\n21.5", [21.5]),
        ("Initializing sensor\n21.5,40", [21.5, 40]),
        ("Initializing sensor\n21.5 40", [21.5, 40]),
        ("Logger started\n1717243200,21.5", [21.5]),
        ("millis,temp\nERR,ERR\n1000,21.5", [21.5]),
    ],
)
def test_start_up_text_changes_no_reading(text, reading):
    assert Read(text).readings == [reading]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("temp,rssi\n" + "ERR,-60\n" * 3 + "21.5,-60", {}),
        ("temp,rssi\n" + "unavailable,-60\n" * 3 + "21.5,-60", {}),
        ("temp,rssi\n" + "kaputt,-60\n" * 3 + "21.5,-60", {"gap": ("kaputt",)}),
        ("temp,rssi\n21.5,-60\n" + "kaputt,-60\n" * 3, {}),
    ],
)
def test_a_word_in_the_place_of_a_reading_never_makes_another_cell_the_reading(text, options):
    assert Read(text, **options).readings == [[21.5, -60]]


def test_a_remark_that_takes_turns_gets_one_warning():
    read = Read("zone=a temp=21.5\nzone=b temp=3\n" * 5)
    (warning,) = [line for line in read.said if line.startswith("warning")]
    assert "--where zone=a" in warning


def test_a_logger_that_restarts_may_reorder_its_columns():
    read = Read("temp,wind\n21.5,3\nwind,temp\n4,22")
    assert (read.readings, read.skipped) == ([[21.5, 3], [22, 4]], {})


@pytest.mark.parametrize(
    ("whole", "options"),
    [
        ("21.5,1013.25", {}),
        ("1717243200,21.5,1013.25", {}),
        ("2025-02-01 08:00:00,21.5,1013.25", {}),
        ("pressure=21.5 temp=1013.25", {}),
        ('{"a": 21.5, "b": 1013.25}', {}),
        ("7,21.5,1013.25,3.3", {"columns": ("2", "3")}),
    ],
)
def test_a_first_line_that_is_cut_anywhere_costs_at_most_one_more(whole, options):
    for cut in range(1, len(whole)):
        for piece in (whole[cut:], whole[:cut]):
            read = Read("\n".join([piece, *[whole] * 4]), **options)
            assert read.readings[-3:] == [[21.5, 1013.25]] * 3, piece


def test_cut_lines_do_not_outvote_a_stream_that_is_under_way():
    read = Read("1,2\n" * 5 + "7\n" * 4 + "code: 5\n" * 100 + "3,4")
    assert read.readings == [[1, 2]] * 5 + [[3, 4]]
    assert "has 1 number, and the lines before it had 2" in read.skipped[6].why


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("parameter,value\n" + "temp,21.5\nhum,40\n" * 2, {}),
        ("node=1 x=21.5\nnode=1 x=21.5\nnode=2 x=9\nnode=2 x=9", {}),
        ("room=hall x=21.5\nroom=loft x=3\n" * 2, {}),
        ("temp,21.5\nhum,40\n" * 2, {"columns": ("2",)}),
    ],
)
def test_several_series_in_one_stream_are_refused_with_advice_that_works(text, options):
    with pytest.raises(InputError, match="several series") as refusal:
        Read(text, **options)
    condition = re.search(r"--where (\S+)\.", str(refusal.value))[1]
    assert Read(text, where=(condition,), **options).readings == [[21.5], [21.5]]


def test_a_second_quantity_never_counts_even_before_the_refusal():
    assert Read("parameter,value\ntemp,21.5\nhum,40\ntemp,22").readings == [[21.5], [22]]


def test_a_packet_counter_is_no_sensor():
    text = "\n".join(f"packet_id={n % 256} x=1.5" for n in range(600))
    assert Read(text).readings == [[1.5]] * 600


@pytest.mark.parametrize(
    ("line", "dim", "advice", "options"),
    [
        ("21,5", 1, "--decimal comma", {"decimal": "comma"}),
        ("x=21,5", 0, "--decimal comma", {"decimal": "comma"}),
        ("7,21.5", 1, "--columns", {"columns": ("2",)}),
        ("north,21.5", 0, "--columns", {"columns": ("2",)}),
        ('{"error": null, "x": 21.5}', 0, "--columns", {"columns": ("x",)}),
    ],
)
def test_the_advice_for_a_skipped_line_works(line, dim, advice, options):
    assert advice in Read(line, dim=dim).skipped[1].why
    assert Read(line, dim=dim, **options).readings == [[21.5]]


def test_a_likely_gap_code_gets_one_warning():
    (warning,) = Read("21.5\n-9999\n-9999").said
    assert "line 2" in warning
    assert "--gap -9999" in warning


def test_a_feed_can_say_that_it_has_failed():
    with pytest.raises(RunError, match="the feed failed with status 3"):
        Read("21.5\n#protcon: failed with status 3")


def test_no_line_makes_the_reader_crash():
    draw = random.Random(0)
    pieces = [*'0123456789.,;:=-+ \t"{}[]|/#eTé\0', "temp", "null", "->", "08:00:00", "1717243200"]
    for options in ({}, {"decimal": "comma"}, {"columns": ("2",)}, {"ids": True}, {"header": True}):
        for _ in range(300):
            lines = ("".join(draw.choices(pieces, k=draw.randint(1, 9))) for _ in range(3))
            read = Read("\n".join(lines), **options)
            assert all(abs(number) <= 1e100 for reading in read.readings for number in reading)


@pytest.mark.parametrize(
    ("encoding", "given"),
    [("utf-8-sig", None), ("utf-16", None), ("utf-16-le", "utf-16"), ("cp1251", "cp1251")],
)
def test_bytes_that_come_one_at_a_time_give_whole_lines(encoding, given):
    read_end, write_end = os.pipe()
    unsent = list("темп=1\r\nтемп=2\rтемп=3".encode(encoding))
    os.write(write_end, bytes(unsent[:1]))
    real_read = os.read

    def one_byte(descriptor, _):
        byte = real_read(descriptor, 1)
        del unsent[:1]
        if byte and unsent:
            os.write(write_end, bytes(unsent[:1]))
        elif byte:
            os.close(write_end)
        return byte

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "read", one_byte)
        lines = [line.lstrip("\ufeff") for line in lines_of(read_end, given, lambda: None)]
    os.close(read_end)
    assert lines == ["темп=1", "темп=2", "темп=3"]


def test_a_typed_value_honours_its_options():
    assert parse_value("21,5", Hints(decimal="comma")).tolist() == [21.5]
    assert parse_value("1,2,3", Hints(columns=("3",))).tolist() == [3]
    with pytest.raises(InputError, match="--gap names '-9999'"):
        parse_value("1,-9999", Hints(gap=("-9999",)))


def test_a_label_that_where_nearly_matches_gets_one_warning():
    text = "what=temp x=1\nwhat=Temp. x=2\nwhat=Temp. x=3"
    (warning,) = Read(text, where=("what=temp",)).said[1:]
    assert warning.endswith("add --where what=Temp..")
    assert Read(text, where=("what=temp", "what=Temp.")).readings == [[1], [2], [3]]
