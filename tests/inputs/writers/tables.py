"""Random values, counts, tidy series and events."""

import json

import numpy as np
import pandas as pd

from tests.inputs.writers.cases import TrueEvents, TrueNumbers, ids, measurements, numbers
from tests.inputs.writers.saving import (
    TEXT_WAYS,
    disturb,
    save_array,
    save_frame,
    save_unnamed,
    shuffled,
)

VALUE_TITLES = ("temp", "load", "x", "y", "Price (EUR)", "weight", "rain")
ID_TITLES = ("id", "agent", "Bus ID", "station", "meter", "who")


def values(rng, case):
    count = rng.randint(3, 12)
    is_square = count < 6 and rng.random() < 0.3
    dim = count if is_square else rng.randint(1, 3)
    names = ids(rng, count)
    frame = pd.DataFrame(measurements(rng, count, dim), index=names)
    frame.columns = sorted(rng.sample(VALUE_TITLES, dim))
    ways = [values_by_row] * 4 + [values_by_index, values_by_column, values_in_order]
    write = rng.choice([*ways, value_array, unnamed_values, value_mapping, value_report])
    if write is values_by_row and rng.random() < 0.2:
        frame = frame.map(lambda _: rng.randint(0, count)).astype(int)
        case.traits.add("values like ids")
    write(rng, frame, case)
    keeps_titles = write in (values_by_row, values_by_index)
    case.give_graph_of(names)
    case.give("--values", case.path)
    case.answer("--layout", "columns" if write is values_by_column else "rows")
    case.truth = TrueNumbers("values", frame.to_numpy(), [*frame] if keeps_titles else None)


def values_by_row(rng, frame, case):
    title = rng.choice(ID_TITLES)
    if rng.random() < 0.1:
        stranger = 9999 if isinstance(frame.index[0], np.integer | int) else "depot"
        frame = pd.concat([frame, frame[:1].set_axis([stranger])])
        case.traits.add("another site")
        case.answer("--skip-unknown")
    save_frame(rng, disturb(rng, shuffled(rng, frame.reset_index(names=title))), case)
    case.answer("--id-column", title)


def values_by_index(rng, frame, case):
    title = rng.choice([*ID_TITLES, None, None, None])
    frame = frame.sample(frac=1, random_state=rng.getrandbits(32)).rename_axis(title)
    save_frame(rng, disturb(rng, frame), case, labelled=True)
    case.answer("--id-column", title or 1)


def values_by_column(rng, frame, case):
    save_frame(rng, disturb(rng, frame.T.reset_index(drop=True).rename(columns=str)), case)


def values_in_order(rng, frame, case):
    frame = pd.DataFrame(frame.to_numpy(), columns=rng.choice([None, frame.columns]))
    header = rng.random() < 0.7
    frame.to_csv(case.path, index=header and rng.random() < 0.5, header=header)
    case.answer("--no-ids")
    case.answer_whether("header", header)
    case.answer("--decimal", "point")


def value_array(rng, frame, case):
    has_ids = frame.index.dtype.kind == "i" and rng.random() < 0.5
    save_array(rng, (shuffled(rng, frame.reset_index()) if has_ids else frame).to_numpy(), case)
    case.answer_whether("ids", has_ids)


def unnamed_values(rng, frame, case):
    rows = rng.sample(list(frame.itertuples(name=None)), len(frame))
    first, _ = save_unnamed(rng, rows, case)
    case.answer("--id-column", first)


def value_report(rng, frame, case):
    """Typed for people to read: with a caption, units, a total or no header at all."""
    separator = rng.choice([",", ", ", "\t", "; ", " | "])
    header = ["site", *frame.columns]
    units = ["", *["(kW)"] * frame.shape[1]]
    top = rng.choice([[], [header], [header, units], [["Readings of 31 May"], [], header]])
    rows = rng.sample(list(frame.itertuples(name=None)), len(frame))
    bottom = rng.choice([[], [["Total", *frame.sum().round(4)]]])
    lines = [separator.join(map(str, row)) for row in (*top, *rows, *bottom)]
    case.path.write_text("\n".join(lines), "utf-8")
    case.traits.add("report")
    case.answer_whether("header", bool(top))
    case.answer("--id-column", 1)
    case.answer("--decimal", "point")


def value_mapping(rng, frame, case):
    rows = rng.sample(list(frame.itertuples(name=None)), len(frame))
    mapping = {name: value if len(value) > 1 else value[0] for name, *value in rows}
    case.path.write_text(json.dumps(mapping, indent=rng.choice([None, 2])), "utf-8")


def counts(rng, case):
    names = ids(rng, rng.randint(3, 12))
    found = np.array([rng.randint(20, 900) for _ in names])
    rng.choice([counts_by_row, counts_by_row, counts_in_order])(rng, names, found, case)
    case.give_graph_of(names)
    case.give("--counts", case.path)
    case.truth = TrueNumbers("counts", found)


def counts_by_row(rng, names, found, case):
    id_title = rng.choice(ID_TITLES)
    title = rng.choice(["count", "n", "patients", "admissions", "Rows used"])
    frame = pd.DataFrame({id_title: names, title: found})
    if rng.random() < 0.4:
        frame["mean_stay"] = numbers(rng, len(names))
        case.traits.add("counts among other numbers")
    save_frame(rng, disturb(rng, shuffled(rng, frame)), case)
    case.answer("--id-column", id_title)
    case.answer("--count-column", title)


def counts_in_order(rng, names, found, case):
    save_array(rng, found.reshape(rng.choice([(-1, 1), (1, -1)])), case)
    case.answer("--no-ids")


def series(rng, case):
    """As an analyst saves one. `logs.py` has them as loggers write them."""
    names = ids(rng, rng.randint(3, 9))
    ways = [long_series] * 5 + [wide_series] * 3
    write = rng.choice([*ways, series_array, unnamed_series, series_by_row, bare_long_series])
    dim = rng.randint(1, 2) if write is long_series else 1
    readings = numbers(rng, rng.randint(2, 14), len(names), dim)
    if write in (long_series, wide_series):
        for _ in range(rng.choice([0, 3])):
            readings[rng.randrange(1, len(readings)), rng.randrange(1, len(names))] = np.nan
    write(rng, names, readings, case)
    case.give_graph_of(names)
    case.give("--series", case.path)
    titles = ["hum", "temp"][:dim] if write is long_series else None
    case.truth = TrueNumbers("series", held(readings), titles)


def held(readings):
    """Each gap holds the reading before it."""
    steps = pd.DataFrame(readings.reshape(len(readings), -1))
    return steps.ffill().to_numpy().reshape(readings.shape)


def clock(rng, steps, case):
    """A title and the times under it."""
    dates = pd.date_range("2023-12-30 22:00", periods=steps, freq=rng.choice(["h", "D"]))
    written = list(dates.strftime("%d.%m.%Y %H:%M"))
    unix = [1_700_000_000 + 60 * n for n in range(steps)]
    title = rng.choice(["time", "timestamp", "t", "Date"])
    case.answer("--time-column", title)
    return title, rng.choice([list(dates), written, unix, list(range(steps))])


def long_series(rng, names, readings, case):
    time_title, times = clock(rng, len(readings), case)
    id_title = rng.choice(["id", "sensor", "meter"])
    rows = [
        [time, name, *reading]
        for time, step in zip(times, readings, strict=True)
        for name, reading in zip(names, step, strict=True)
    ]
    titles = ["hum", "temp"][: readings.shape[2]]
    frame = pd.DataFrame(rows, columns=[time_title, id_title, *titles])
    frame = frame.dropna() if rng.random() < 0.5 else frame
    save_frame(rng, disturb(rng, shuffled(rng, frame), ("note", "empty")), case)
    case.answer("--id-column", id_title)


def wide_series(rng, names, readings, case):
    title, times = clock(rng, len(readings), case)
    frame = pd.DataFrame(readings[:, :, 0], columns=list(map(str, names)))
    frame.insert(0, title, times)
    frame = disturb(rng, frame if rng.random() < 0.7 else frame[::-1], ("note", "empty"))
    labelled = rng.random() < 0.5
    save_frame(rng, frame.set_index(title) if labelled else frame, case, labelled=labelled)


def series_by_row(rng, names, readings, case):
    """As statistics offices publish them, with a column a year."""
    years = [str(2000 + n) for n in range(len(readings))]
    frame = pd.DataFrame(readings[:, :, 0].T, columns=years)
    frame.insert(0, "name", names)
    save_frame(rng, shuffled(rng, frame), case)
    case.traits.add("a column a year")
    case.answer("--layout", "rows")


def bare_long_series(rng, names, readings, case):
    start = rng.choice([0, 1, 1_700_000_000])
    rows = [
        (start + n, name, reading)
        for n, step in enumerate(readings[:, :, 0])
        for name, reading in zip(names, step, strict=True)
    ]
    pd.DataFrame(rows).to_csv(case.path, sep=rng.choice(", \t"), header=False, index=False)
    case.traits.add("long with no header")
    case.answer("--no-header")
    case.answer("--time-column", 1)
    case.answer("--id-column", 2)


def series_array(rng, names, readings, case):
    save_array(rng, readings[:, :, 0], case)
    case.answer("--layout", "columns")


def unnamed_series(rng, names, readings, case):
    save_unnamed(rng, readings[:, :, 0], case)
    case.answer("--layout", "columns")
    case.answer("--no-ids")


def events(rng, case):
    names = ids(rng, rng.randint(4, 9))
    story = random_events(rng, names)
    frame = pd.DataFrame(story, columns=["tick", "action", "agent", "other"], dtype=object)
    if frame["other"].isna().all() and rng.random() < 0.5:
        frame = frame.drop(columns="other")
    if not story:
        case.traits.add("no events")
        save_frame(rng, frame, case, ways=TEXT_WAYS)
    elif rng.random() < 0.3:
        typed_events(rng, story, case)
    else:
        frame = disturb(rng, frame, ("note",))
        if "note" in frame:
            case.traits.add("events with notes")
        save_frame(rng, frame, case)
    case.give_graph_of(names)
    case.give("--events", case.path)
    case.truth = TrueEvents(
        [[tick, action, str(a), "" if b is None else str(b)] for tick, action, a, b in story]
    )


def random_events(rng, names):
    """On a chain of agents: the last leaves and returns, and a short cut comes and goes."""
    absence = [("leave", names[-1], None), ("join", names[-1], None)]
    short_cut = [("link", names[0], names[2]), ("unlink", names[0], names[2])]
    happenings = absence[: rng.randint(0, 2)] + short_cut[: rng.randint(0, 2)]
    ticks = sorted(rng.sample(range(1, 3000), len(happenings)))
    return [(tick, *happening) for tick, happening in zip(ticks, happenings, strict=True)]


def typed_events(rng, story, case):
    separator = rng.choice([",", ", ", " ", "\t", ";"])
    lines = [separator.join(str(cell) for cell in event if cell is not None) for event in story]
    case.path.write_text(rng.choice(["", "# The plan\n"]) + "\n".join(lines), "utf-8")
    case.answer("--no-header")
