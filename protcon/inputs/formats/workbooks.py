"""Excel's .xlsx files: which sheet is meant, and its cells."""

import io
import re
import warnings
import zipfile
from dataclasses import replace
from itertools import islice
from typing import Any

from protcon.inputs.cells import table_of
from protcon.inputs.formats.formulas import disowns_results, uncalculated_cells
from protcon.inputs.formats.parts import choose_part
from protcon.inputs.headers import TOTAL_LABEL
from protcon.inputs.source import InputSource, quote
from protcon.inputs.table import Table
from protcon_core.limits import MAX_TEXT_BYTES

ZIP_MAGIC = b"PK\x03\x04"
_Rows = list[tuple[Any, ...]]
# LibreOffice keeps XlsxWriter's zeros unless it is forced to calculate, and saves them as results.
_RECALCULATE = (
    "Write numbers in their place. Or recalculate them all in a spreadsheet (Ctrl+Alt+F9 in Excel,"
    " Ctrl+Shift+F9 in LibreOffice), and then save it with automatic calculation on."
)


def read_workbook(data: bytes, source: InputSource, name: str | None) -> Table:
    """The sheet with this name, or else the only one that holds a table."""
    with source.parsing("as a spreadsheet"), warnings.catch_warnings(action="ignore"):
        book = _Workbook(data, source)
        title = choose_part(book.likely_sheets(name), name, source, "sheets")
        rows = book.rows(title)
        uncalculated = book.uncalculated(title)
    if len(book.sheets) > 1 and not name:
        source = replace(source, name=f"{source.name}#{quote(title)[1:-1]}")
    if uncalculated:
        rows = _without_uncalculated(rows, uncalculated, source)
    return table_of(source, rows)


class _Workbook:
    """An archive that is safe to unpack, and its visible sheets."""

    def __init__(self, data: bytes, source: InputSource):
        import openpyxl

        self._source = source
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        self._zeros_in_doubt = False
        self._check_parts()
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        self.sheets = {s.title: s for s in book.worksheets if s.sheet_state == "visible"}
        for sheet in self.sheets.values():
            # Some programs state a size that leaves cells out.
            sheet.reset_dimensions()

    def likely_sheets(self, name: str | None) -> list[str]:
        """Those that hold more than remarks. If none does, those that hold anything."""
        tops = {title: list(islice(sheet.values, 200)) for title, sheet in self.sheets.items()}
        # Formulas with no results look like empty cells, and must not make a table pass for less.
        tables = [
            title
            for title, rows in tops.items()
            if title == name or not all(map(_is_remark, rows)) or self.uncalculated(title)
        ]
        return tables or [title for title, rows in tops.items() if rows]

    def rows(self, title: str) -> _Rows:
        rows = []
        size = 0
        for row in self.sheets[title].values:
            # One far-off cell stands for all the empty ones before it, and one text for many.
            size += 128 + 8 * len(row) + sum(len(cell) for cell in row if isinstance(cell, str))
            self._source.limit(size, MAX_TEXT_BYTES, "bytes")
            rows.append(row)
        return rows

    def uncalculated(self, title: str) -> list[str]:
        """The addresses of the sheet's formulas that were never calculated."""
        # openpyxl shows a cell's formula or its result, but never both.
        xml = self._unpacked(self._archive.getinfo(self.sheets[title]._worksheet_path))
        return list(uncalculated_cells(xml, zeros_too=self._zeros_in_doubt))

    def _check_parts(self) -> None:
        parts = self._archive.infolist()
        if not any(part.filename.startswith("xl/") for part in parts):
            raise self._source.error("it is a zip archive (.zip, .ods, .npz). Export it as CSV.")
        self._source.limit(sum(part.file_size for part in parts), MAX_TEXT_BYTES, "bytes")
        for part in parts:
            # Without its zero bytes, UTF-16 can be searched as UTF-8 is.
            xml = self._unpacked(part).replace(b"\0", b"")
            if b"<!ENTITY" in xml:
                fault = "it defines XML entities, which are not read."
                raise self._source.error(fault, "Export it as CSV.")
            self._zeros_in_doubt |= disowns_results(xml)

    def _unpacked(self, part: zipfile.ZipInfo) -> bytes:
        # With no length, zipfile would unpack all of a part that understates its size.
        return self._archive.open(part).read(part.file_size)


def _is_remark(row: tuple[Any, ...]) -> bool:
    """An empty row, or one with a single text."""
    return [type(cell) for cell in row if cell is not None] in ([], [str])


def _without_uncalculated(rows: _Rows, addresses: list[str], source: InputSource) -> _Rows:
    """Refuses such formulas, except in a last row of totals, which is no data in any case."""
    total = _line_of_total(rows)
    for address in addresses:
        if not (total and re.fullmatch(rf"[A-Z]+{total}", address)):
            where = source.at(f"cell {quote(address)[1:-1]}") if address else source
            fault = "it has formulas with no results, because they were never calculated."
            raise where.error(fault, _RECALCULATE)
    source.note(f"skipped line {total} as a total.")
    return rows[: total - 1]


def _line_of_total(rows: _Rows) -> int:
    """The number of the last row, if it starts with a word such as Total that no other has."""
    filled = [line for line, row in enumerate(rows, 1) if any(cell is not None for cell in row)]
    if len(filled) < 2:
        return 0
    last = filled[-1]
    label = next(cell for cell in rows[last - 1] if cell is not None)
    is_an_id = any(label in row for row in rows[: last - 1])
    return last if TOTAL_LABEL.fullmatch(str(label).strip()) and not is_an_id else 0
