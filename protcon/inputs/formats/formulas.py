"""Finds the formulas of a workbook that were never calculated.

A workbook stores each formula's last result, and only that is read. Libraries that write
workbooks calculate nothing: openpyxl stores no result, and XlsxWriter stores 0.
"""

import io
import re
from collections.abc import Iterator
from xml.etree import ElementTree

_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")
_RESULTS_DISOWNED = re.compile(
    rb"""<(\w+:)?calcPr\s[^<>]{0,1000}?"""
    rb"""(fullCalcOnLoad=["'](1|true)|(calcOnSave|calcCompleted)=["'](0|false))"""
)


def disowns_results(xml: bytes) -> bool:
    """Whether this part says that the workbook was saved without calculating it.

    A spreadsheet that has calculated every formula saves no such setting.
    """
    return b"calcPr" in xml and bool(_RESULTS_DISOWNED.search(xml))


def uncalculated_cells(sheet: bytes, *, zeros_too: bool) -> Iterator[str]:
    """The addresses, such as B2, of the formulas with no result, or perhaps with the result 0."""
    if not _FORMULA.search(sheet.replace(b"\0", b"")):
        return
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        tag = element.tag.rpartition("}")[2]
        if tag == "row":
            element.clear()
        elif tag == "c" and _is_uncalculated(element, zeros_too):
            yield element.get("r", "")


def _is_uncalculated(cell: ElementTree.Element, zeros_too: bool) -> bool:
    children = {child.tag.rpartition("}")[2]: child.text or "" for child in cell}
    # The result of a formula such as IF(A1, 1, "") may well be an empty text.
    gave_text = cell.get("t") in ("str", "inlineStr")
    if "f" not in children or gave_text:
        return False
    result = children.get("v", "").strip()
    return not result or (zeros_too and result in ("0", "0.0"))
