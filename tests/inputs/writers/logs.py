"""Sensor logs as loggers write them: wide, with a column a sensor, and long, with a row a reading.

While a log is built, its index is each row's true moment, as a number from 0.
"""

import numpy as np
import pandas as pd

from tests.inputs.writers.cases import TrueNumbers, ids, numbers
from tests.inputs.writers.clocks import CLOCKS, WRITTEN_CLOCKS
from tests.inputs.writers.saving import LOG_WAYS, save_frame
from tests.inputs.writers.tables import held

PLAIN_GAPS = (np.nan, "NaN")
GAP_WORDS = ("unavailable", "unknown")
GAP_CODES = (-9999, -999, 9999, "ERR")
QUANTITY_TITLES = ("parameter", "quantity", "variable", "measurement", "type", "Messgröße", "what")
HEALTH = ("battery", "rssi")
"""What a sensor measures of itself."""


def wide_log(rng, case):
    names = list(map(str, ids(rng, rng.randint(3, 7))))
    moments = list(range(rng.randint(5, 12)))
    if rng.random() < 0.3:
        moments = sorted(moments + rng.sample(moments, 2))
        case.traits.add("repeated times")
    log = pd.DataFrame(numbers(rng, len(moments), len(names)), index=moments, columns=names)
    is_gap = np.array([[moment > 0 and rng.random() < 0.15 for _ in names] for moment in moments])
    log = with_gaps(rng, log, is_gap, case)
    extras = extra_columns(rng, len(log), case)
    if rng.random() < 0.1:  # For all that a reader can tell, this might be another sensor.
        extras["rain"] = numbers(rng, len(log))
    log = log.assign(**extras)[rng.choice([[*extras, *names], [*names, *extras]])]
    is_bare = not extras and rng.random() < 0.15
    clock = rng.choice(WRITTEN_CLOCKS if is_bare else CLOCKS)
    quantity = None if is_bare or rng.random() < 0.85 else rng.choice(QUANTITY_TITLES)
    if quantity:
        log = with_pressures(rng, log, quantity, case, may_lag=False, columns=names)
        log = log.sort_index(kind="stable")
    log, in_order = disordered(rng, with_times(rng, log, clock, case), clock, case)
    if quantity:
        in_order = in_order[in_order[quantity] == "temp"]
    if is_bare:
        save_bare(log, case)
    else:
        case.answer("--columns", ",".join(names))
        save_frame(rng, log.reset_index(drop=True), case, ways=LOG_WAYS)
    case.give_graph_of(names)
    case.give("--series", case.path)
    case.truth = TrueNumbers("series", held(without_gaps(in_order[names])[:, :, None]))


def long_log(rng, case):
    names = ids(rng, rng.randint(3, 6))
    clock = rng.choice(CLOCKS)
    is_staggered = not clock.needs_order and rng.random() < 0.4
    log = reports(rng, names, case, is_staggered=is_staggered)
    log = log.assign(**extra_columns(rng, len(log), case))
    titles = {"sensor": rng.choice(["id", "sensor", "station", "node", "entity_id", "device"])}
    titles["value"] = rng.choice(["value", "temp", "T", "state", "Temperature (C)"])
    if titles["value"] == "T":
        case.traits.add("readings titled T")
    expect_pivoted(log, names, titles["value"], case)
    if rng.random() < 0.3:
        title = rng.choice(QUANTITY_TITLES)
        log = with_pressures(rng, log, title, case, may_lag=not clock.needs_order)
    elif rng.random() < 0.2:
        log["status"] = [rng.choice(["ok", "ok", "low"]) for _ in range(len(log))]
    log = with_times(rng, log.rename(columns=titles), clock, case)
    if rng.random() < 0.2:  # A gateway sends again what was not acknowledged.
        log = pd.concat([log, log.sample(2, random_state=rng.getrandbits(32))])
        case.traits.add("repeated times")
    log, _ = disordered(rng, log.sort_index(kind="stable"), clock, case)
    if rng.random() < 0.2 and not is_staggered and "shuffled" not in case.traits:
        log = log.sort_values(titles["sensor"], kind="stable")
        case.traits.add("sensor after sensor")
    if rng.random() < 0.3:
        log = log[rng.sample(list(log.columns), log.shape[1])]
        case.traits.add("columns in any order")
    save_frame(rng, log.reset_index(drop=True), case, ways=LOG_WAYS)
    case.answer("--id-column", titles["sensor"])
    case.answer("--columns", titles["value"])
    case.give_graph_of(names)
    case.give("--series", case.path)


def influx_log(rng, case):
    """InfluxDB's annotated CSV. It has a numbered `table` for each sensor's each field."""
    names = ids(rng, rng.randint(3, 6))
    log = reports(rng, names, case, is_staggered=rng.random() < 0.4)
    expect_pivoted(log, names, "_value", case)
    if rng.random() < 0.5:
        log = with_pressures(rng, log, "_field", case, may_lag=True)
    else:
        log["_field"] = "temp"
    log = log.sort_values(["_field", "sensor"], kind="stable")
    times = pd.Timestamp("2024-05-31") + pd.to_timedelta(log.index, unit="min")
    columns = {
        "": "",
        "result": rng.choice(["", "_result"]),
        "table": log.groupby(["_field", "sensor"]).ngroup(),
        "_start": "2024-05-31T00:00:00Z",
        "_stop": "2024-06-01T00:00:00Z",
        "_time": times.strftime("%Y-%m-%dT%H:%M:%SZ"),
        "_value": log["value"],
        "_field": log["_field"],
        "_measurement": "air",
        "sensor_id": log["sensor"],
    }
    unwanted = rng.choice([[], ["_start", "_stop", "_measurement"]])
    annotations = rng.choice(["", "#group,false,false\n#datatype,string,long\n#default,_result,\n"])
    text = pd.DataFrame(columns).drop(columns=unwanted).to_csv(index=False, lineterminator="\r\n")
    case.path.write_bytes((annotations + text).encode())
    case.traits.add("Influx")
    case.answer("--id-column", "sensor_id")
    case.answer("--time-column", "_time")
    case.answer("--columns", "_value")
    case.give_graph_of(names)
    case.give("--series", case.path)


def reports(rng, names, case, *, is_staggered):
    """Rows of sensor and value. If staggered, no two sensors report at the same moment."""
    steps = rng.randint(4, 7)
    rows = np.arange(steps * len(names))
    moments = rows if is_staggered else rows // len(names)
    log = pd.DataFrame({"value": numbers(rng, len(rows))}, index=moments)
    is_gap = np.array([[row >= len(names) and rng.random() < 0.15] for row in rows])
    log = with_gaps(rng, log, is_gap, case)
    log.insert(0, "sensor", names * steps)
    if is_staggered:
        case.traits.add("staggered")
    return log


def expect_pivoted(log, names, value_title, case):
    """Each moment is a step, and an agent has NaN until its first reading."""
    health = [title for title in HEALTH if title in log]
    readings = np.full((log.index.max() + 1, len(names), 1 + len(health)), np.nan)
    agents = [names.index(name) for name in log["sensor"]]
    readings[log.index, agents] = without_gaps(log[["value", *health]])
    case.truth = TrueNumbers("series", held(readings), [value_title, *health], optional=HEALTH)


def with_pressures(rng, log, title, case, *, may_lag, columns=("value",)):
    """Adds rows of a second quantity, at the same moments or each just after a temperature."""
    temperatures = log.assign(**{title: "temp"})
    readings = {column: (1000 + numbers(rng, len(log))).round(4) for column in columns}
    pressures = log.assign(**{title: "pressure"}, **readings)
    if may_lag and rng.random() < 0.5:
        temperatures.index = 2 * log.index
        pressures.index = 2 * log.index + 1
    case.traits.add("several quantities")
    case.answer("--where", f"{title}=temp")
    return pd.concat([temperatures, pressures])


def with_gaps(rng, log, is_gap, case):
    if rng.random() < 0.5 or not is_gap.any():
        return log
    mark = rng.choice([*PLAIN_GAPS, *GAP_WORDS, *GAP_CODES])
    if mark in GAP_WORDS:
        case.traits.add("gap word")
    if mark in GAP_CODES:
        case.traits.add("gap code")
        case.answer("--gap", mark)
    return log.astype(object).mask(is_gap, mark)


def without_gaps(log):
    is_gap = log.isin([*PLAIN_GAPS, *GAP_WORDS, *GAP_CODES])
    return log.astype(object).mask(is_gap, np.nan).to_numpy(float)


def extra_columns(rng, rows, case):
    """Numbers that are not the readings."""
    columns = {
        "entry_id": list(range(1, rows + 1)),
        "battery": [rng.randint(330, 420) / 100 for _ in range(rows)],
        "rssi": [rng.randint(-95, -40) for _ in range(rows)],
    }
    chosen = {title: cells for title, cells in columns.items() if rng.random() < 0.2}
    if chosen:
        case.traits.add("extra numbers")
    return chosen


def with_times(rng, log, clock, case):
    titles = rng.choice(clock.titles).split(",")
    columns = zip(titles, clock.columns(log.index.max() + 1), strict=True)
    times = {title: [cells[moment] for moment in log.index] for title, cells in columns}
    case.traits.add(clock.name)
    if len(titles) == 1:
        case.answer("--time-column", titles[0])
    return log.assign(**times)[[*titles, *log.columns]]


def disordered(rng, log, clock, case):
    """The rows as they are saved, and as they should play.

    Rows of one moment play as they stand in the file, unless the whole file is newest first.
    """
    order = rng.choice(["in order", "in order", "reversed", "shuffled"])
    if order == "shuffled" and not clock.may_shuffle:
        order = "in order"
    if order == "in order":
        return log, log
    case.traits.add(order)
    if order == "reversed":
        return log[::-1], log
    mixed = log
    while is_nearly_sorted(mixed.index):
        mixed = log.sample(frac=1, random_state=rng.getrandbits(32))
    in_order = mixed.sort_index(kind="stable")
    if clock.needs_order:
        sorted_copy = case.path.with_name("sorted")
        in_order.to_csv(sorted_copy, index=False)
        case.sorted_copy = ("--series", str(sorted_copy))
    return mixed, in_order


def is_nearly_sorted(moments):
    """With one jump, rows could be in order on a clock that starts again, as at midnight."""
    steps = np.diff(moments)
    return min((steps < 0).sum(), (steps > 0).sum()) < 2


def save_bare(log, case):
    log.to_csv(case.path, header=False, index=False)
    case.traits.add("no header")
    case.answers = [answer for answer in case.answers if answer[0] != "--time-column"]
    case.answer("--time-column", 1)
    case.answer("--no-header")
    case.answer("--layout", "columns")
