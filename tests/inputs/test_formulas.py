"""Formulas in workbooks: a saved result is read, and one that was never calculated is refused."""

import io
import re
import zipfile

import openpyxl
import pytest

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.graphs import read_graph
from protcon.inputs.source import Hints
from protcon.inputs.values import read_values
from protcon_core.errors import InputError

CALCULATED = '<calcPr calcId="191029"/>'
"""As Excel saves a workbook."""
ON_LOAD = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'
"""As XlsxWriter does."""
MANUAL = '<calcPr calcId="124519" calcMode="manual" calcOnSave="0"/>'
"""As XlsxWriter does after set_calc_mode("manual")."""
FORMULA = "=1+1"
LOADS = [["id", "kW"], ["a", 1.5], ["b", FORMULA]]
PLAIN = [["id", "kW"], ["a", 7], ["b", 0]]


def workbook(inside, setting, *, hidden=(), **sheets):
    """Each FORMULA cell gets `inside` after its address, and the workbook that `setting`."""
    book, written, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(written)
    with zipfile.ZipFile(written) as given, zipfile.ZipFile(edited, "w") as archive:
        for name in given.namelist():
            xml = re.sub(r"><f>1\+1</f>.*?</c>", f"{inside}</c>", given.read(name).decode())
            archive.writestr(name, re.sub(r"<calcPr[^>]*/>", setting, xml))
    return edited.getvalue()


def values(path, agents="ab"):
    return read_values(path, AgentIds(agents), Hints(), [])[0].ravel().tolist()


@pytest.mark.parametrize(
    ("inside", "setting"),
    [
        ("><f>1+1</f><v>0</v>", ON_LOAD),
        ("><f>1+1</f><v>0</v>", MANUAL),
        ('><f t="array" ref="B3">1+1</f><v>0</v>', ON_LOAD),
        ("><f>1+1</f><v/>", ON_LOAD),
        ("><f>1+1</f>", CALCULATED),
        ('><f t="shared" si="0"/><v></v>', CALCULATED),
    ],
)
def test_a_formula_that_was_never_calculated_is_refused(saved, inside, setting):
    with pytest.raises(InputError, match=r"cell B3: .*never calculated.*recalculate"):
        values(saved(workbook(inside, setting, data=LOADS)))


@pytest.mark.parametrize(
    ("result", "setting"), [(2, CALCULATED), (0, CALCULATED), (2, ON_LOAD), (0.5, MANUAL)]
)
def test_a_saved_result_is_read(saved, result, setting):
    content = workbook(f"><f>1+1</f><v>{result}</v>", setting, data=LOADS)
    assert values(saved(content)) == [1.5, result]


def test_a_plain_zero_is_read_whoever_wrote_it(saved):
    assert values(saved(workbook("", ON_LOAD, data=PLAIN))) == [7, 0]


def test_a_formula_may_give_an_empty_text(saved):
    rows = [["id", "kW", "remark"], ["a", 1.5, "new"], ["b", 2.5, FORMULA]]
    assert values(saved(workbook(' t="str"><f>""</f><v></v>', ON_LOAD, data=rows))) == [1.5, 2.5]


def test_an_uncalculated_weight_does_not_cut_its_link(saved):
    rows = [["from", "to", "weight"], ["a", "b", 0.5], ["b", "c", FORMULA]]
    content = workbook("><f>1+1</f><v>0</v>", ON_LOAD, links=rows)
    with pytest.raises(InputError, match="cell C3"):
        read_graph(saved(content), None, Hints(), [])


@pytest.mark.parametrize("inside", ["><f>1+1</f><v>0</v>", "><f>1+1</f><v/>"])
class TestBesideTheData:
    def test_another_sheet_is_no_obstacle(self, saved, inside):
        path = saved(workbook(inside, ON_LOAD, raw=PLAIN, scaled=LOADS))
        assert values(f"{path}#raw") == [7, 0]
        with pytest.raises(InputError, match="never calculated"):
            values(f"{path}#scaled")

    def test_nor_is_a_hidden_one(self, saved, inside):
        content = workbook(inside, ON_LOAD, hidden=["scaled"], raw=PLAIN, scaled=LOADS)
        assert values(saved(content)) == [7, 0]

    def test_a_sheet_of_formulas_does_not_pass_for_remarks(self, saved, inside):
        content = workbook(inside, ON_LOAD, raw=PLAIN, scaled=[["a", FORMULA], ["b", FORMULA]])
        with pytest.raises(InputError, match="'raw', 'scaled'"):
            values(saved(content))

    def test_a_row_of_totals_is_skipped(self, saved, inside):
        content = workbook(inside, ON_LOAD, data=[*PLAIN, ["Total", FORMULA]])
        assert values(saved(content)) == [7, 0]
        with pytest.raises(InputError, match="no value for 1 agent: Total"):
            values(saved(content), ["a", "b", "Total"])

    def test_a_total_does_not_excuse_the_rows_above_it(self, saved, inside):
        with pytest.raises(InputError, match="cell B3"):
            values(saved(workbook(inside, ON_LOAD, data=[*LOADS, ["Total", FORMULA]])))
