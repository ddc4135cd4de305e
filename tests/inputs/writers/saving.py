"""The ways in which people and programs save a table or an array."""

import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import scipy.io

from tests.inputs.writers.cases import numbers

CLUTTER = ("note", "date", "timestamp", "empty")


def disturb(rng, frame, extras=CLUTTER):
    """Adds columns that hold no data, and shuffles the columns."""
    rows = range(len(frame))
    cells = {
        "note": [rng.choice(["ok", "new", "checked"]) for _ in rows],
        "date": [f"2024-05-{n % 28 + 1:02}" for n in rows],
        "timestamp": [1_700_000_000 + 60 * n for n in rows],
        "empty": None,
        "length": numbers(rng, len(frame)),
        "lanes": [rng.randint(1, 4) for _ in rows],
    }
    frame = frame.assign(**{name: cells[name] for name in extras if rng.random() < 0.25})
    if rng.random() < 0.5:
        frame = frame[rng.sample(list(frame.columns), frame.shape[1])]
    return frame


def shuffled(rng, frame):
    frame = frame.sample(frac=1, random_state=rng.getrandbits(32))
    return frame.reset_index(drop=True) if rng.random() < 0.7 else frame


def save_frame(rng, frame, case, *, labelled=False, ways=None):
    """If `labelled`, the index holds data and is always saved."""
    save = rng.choice(ways or FRAME_WAYS)
    case.traits.add(save.__name__)
    case.answer("--header")
    save(rng, frame, case, labelled)


def pandas_csv(rng, frame, case, labelled):
    separators = [{}, {}, {"sep": "\t"}, {"sep": "|"}, {"sep": ";", "decimal": ","}]
    style = rng.choice([*separators, {"quoting": csv.QUOTE_NONNUMERIC}])
    packing = rng.choice([{}, {}, {"encoding": "utf-8-sig"}, {"compression": "gzip"}])
    frame.to_csv(case.path, index=labelled or rng.random() < 0.5, **style, **packing)
    case.answer("--decimal", "comma" if "decimal" in style else "point")


def pandas_text(rng, frame, case, labelled):
    frame.to_csv(case.path, sep=" ", index=labelled, na_rep="NA")
    case.answer("--decimal", "point")


def pandas_excel(rng, frame, case, labelled):
    index = labelled or rng.random() < 0.5
    with case.path.open("wb") as stream:
        frame.to_excel(stream, index=index, engine="openpyxl", startrow=rng.choice([0, 2]))


def pandas_json(rng, frame, case, labelled):
    orients = ["columns", "index", "split", "table"]
    orient = rng.choice(orients if labelled else [*orients, "records"])
    lines = orient == "records" and len(frame) > 1 and rng.random() < 0.5
    if orient in ("columns", "index") and not frame.index.is_unique:
        orient = "split"
    frame = frame.rename(columns=str) if orient == "table" else frame
    frame.to_json(case.path, orient=orient, lines=lines, date_format="iso")


def captioned_sheet(rng, frame, case, labelled):
    book = openpyxl.Workbook()
    flat = frame.reset_index() if labelled else frame
    for row in [["Survey of the site"], [], list(flat.columns), *flat.astype(object).values]:
        book.active.append([None if pd.isna(cell) else cell for cell in row])
    book.save(case.path)


def excel_text(rng, frame, case, labelled):
    """Excel's "CSV", in an English and a German locale, and its "Unicode Text"."""
    separator, mark, encoding = rng.choice(
        [(",", ".", "utf-8-sig"), (";", ",", "cp1252"), ("\t", ".", "utf-16")]
    )
    text = frame.to_csv(index=labelled, sep=separator, decimal=mark, lineterminator="\r\n")
    if rng.random() < 0.3:  # Rows that once held something are still saved.
        text += separator * (frame.shape[1] - 1) + "\r\n"
    if separator == ";" and rng.random() < 0.3:
        text = "sep=;\r\n" + text
    case.path.write_bytes(text.encode(encoding))
    case.answer("--decimal", "comma" if mark == "," else "point")


def r_table(rng, frame, case, labelled):
    """R's write.csv, write.csv2 and write.table. The last has no title above the row names."""
    separator, mark = rng.choice([(",", "."), (";", ","), (" ", ".")])
    flat = frame.reset_index() if labelled and frame.index.name else frame
    has_own_names = labelled and not frame.index.name
    names = frame.index if has_own_names else range(1, len(frame) + 1)
    corner = [] if separator == " " else [""]
    rows = [[*corner, *map(str, flat.columns)]]
    rows += [[str(name), *row] for name, row in zip(names, flat.astype(object).values, strict=True)]
    lines = [separator.join(r_cell(cell, mark) for cell in row) + "\n" for row in rows]
    case.path.write_text("".join(lines), "utf-8")
    case.answer("--decimal", "comma" if mark == "," else "point")


def r_cell(cell, mark):
    if pd.isna(cell):
        return "NA"
    if isinstance(cell, int | float):
        return f"{cell:.15g}".replace(".", mark)
    return f'"{cell}"'


def commented_csv(rng, frame, case, labelled):
    text = frame.to_csv(index=labelled)
    case.path.write_text(f"# Exported by the site's logger\n# Version 2\n{text}\n", "utf-8")
    case.answer("--decimal", "point")


def aligned_text(rng, frame, case, labelled):
    """As printed in a terminal. Nobody could split that if cells were empty or had spaces."""
    flat = frame.reset_index() if labelled and frame.index.name else frame
    cells = [*flat.columns, *flat.astype(object).values.flat]
    if flat.empty or any(pd.isna(cell) or " " in str(cell) for cell in cells):
        pandas_text(rng, frame, case, labelled)
        return
    case.path.write_text(flat.to_string(index=labelled and flat is frame), "utf-8")
    case.answer("--decimal", "point")


def logger_text(rng, frame, case, labelled):
    """Unlike pandas, this has one decimal mark even in a column that holds words too."""
    separator, mark = rng.choice([(",", "."), (",", "."), (", ", "."), ("\t", "."), (";", ",")])
    rows = [frame.columns, *frame.astype(object).values]
    lines = [separator.join(logger_cell(cell, mark) for cell in row) + "\n" for row in rows]
    case.path.write_text("".join(lines), "utf-8")
    case.answer("--decimal", "comma" if mark == "," else "point")


def logger_cell(cell, mark):
    if pd.isna(cell):
        return ""
    return str(cell).replace(".", mark) if isinstance(cell, float) else str(cell)


LOG_WAYS = (*[logger_text] * 6, commented_csv, r_table, pandas_json, captioned_sheet)
TEXT_WAYS = (
    *[pandas_csv] * 5,
    *(pandas_text, aligned_text, excel_text, r_table, r_table, commented_csv),
)
FRAME_WAYS = (*TEXT_WAYS, pandas_excel, captioned_sheet, pandas_json, pandas_json)


def save_labelled_matrix(rng, entries, labels, case):
    """JSON by rows looks like pandas' usual JSON by columns, so it suits only a symmetric one."""
    frame = pd.DataFrame(entries, index=labels, columns=labels)
    ways = FRAME_WAYS
    if not np.array_equal(entries, entries.T):
        ways = [json_by_columns if way is pandas_json else way for way in ways]
    save_frame(rng, frame, case, labelled=True, ways=ways)


def json_by_columns(rng, frame, case, labelled):
    frame.to_json(case.path, orient=rng.choice(["columns", "split"]))


def save_unnamed(rng, rows, case, *, bare=True):
    """A DataFrame with pandas' own labels. Returns the names of its first two columns.

    Unless `bare`, a header comes with an index.
    """
    header = rng.random() < 0.6
    index = rng.random() < 0.5 or (header and not bare)
    pd.DataFrame(rows).to_csv(case.path, header=header, index=index)
    case.traits.add("unnamed")
    case.answer_whether("header", header)
    case.answer("--decimal", "point")
    if header:
        return "0", "1"
    return ("2", "3") if index else ("1", "2")


def save_array(rng, array, case, *, ways=None):
    """Returns the number that the format gives to the first row."""
    save = rng.choice(ways or ARRAY_WAYS)
    case.traits.add(save.__name__)
    case.answer("--no-header")
    case.answer("--decimal", "comma" if save is continental_array else "point")
    with case.path.open("wb") as stream:
        save(rng, array, stream)
    return 1 if save is matrix_market else 0


def numpy_text(rng, array, stream):
    np.savetxt(stream, array)


def numpy_csv(rng, array, stream):
    np.savetxt(stream, array, fmt="%.10g", delimiter=",", header=rng.choice(["", "my data"]))


def numpy_binary(rng, array, stream):
    np.save(stream, array)


def continental_array(rng, array, stream):
    pd.DataFrame(array).to_csv(stream, sep=";", decimal=",", header=False, index=False)


def json_lists(rng, array, stream):
    stream.write(json.dumps(array.tolist(), indent=rng.choice([None, 2])).encode())


def matlab_binary(rng, array, stream):
    scipy.io.savemat(stream, {"A": array}, do_compression=rng.random() < 0.5)


def matlab_ascii(rng, array, stream):
    np.savetxt(stream, array, fmt="%16.7e", delimiter="", newline="\r\n")


def octave_text(rng, array, stream):
    rows, columns = array.shape
    header = f"Created by Octave\nname: A\ntype: matrix\nrows: {rows}\ncolumns: {columns}"
    np.savetxt(stream, array, fmt=" %.10g", delimiter="", header=header)


def matlab_sparse(rng, array, stream):
    matlab_binary(rng, scipy.sparse.csc_array(array), stream)


def matrix_market(rng, array, stream):
    scipy.io.mmwrite(stream, rng.choice([array, scipy.sparse.coo_array(array)]))


ARRAY_WAYS = (
    *(numpy_text, numpy_csv, numpy_binary, continental_array, json_lists),
    *(matlab_binary, matlab_ascii, octave_text),
)
MATRIX_WAYS = (*ARRAY_WAYS, matlab_sparse, matrix_market)
