import io
import re
import zipfile

import openpyxl
import pytest
from openpyxl.styles import PatternFill

from imputers import InputError
from tests.data.reading import Read

ROWS = [["id", "arm", "week", "y"], [1, "a", 4, 1.5], [1, "a", 8, 2], [2, "b", 4, 3], [2, "b", 8, 4]]
Y = [1.5, 2, 3, 4]


def sheet_of(rows=ROWS, merges=()):
    sheet = openpyxl.Workbook().active
    for row in rows:
        sheet.append(row)
    for cells in merges:
        sheet.merge_cells(cells)
    return sheet


def saved(sheet):
    content = io.BytesIO()
    sheet.parent.save(content)
    return content.getvalue()


def with_formulas(formula, results, by_spreadsheet=False, rows=range(2, 6)):
    """Column E has the formula, with these stored results."""
    sheet, results, content = sheet_of([[*ROWS[0], "f"], *ROWS[1:]]), iter(results), io.BytesIO()
    for row in rows:
        sheet[f"E{row}"] = formula.replace("#", str(row))
        sheet[f"A{row}"] = sheet[f"A{row}"].value or "Total"
    sheet.parent.calculation.fullCalcOnLoad = not by_spreadsheet
    with zipfile.ZipFile(io.BytesIO(saved(sheet))) as source, zipfile.ZipFile(content, "w") as target:
        for name in source.namelist():
            part = source.read(name).decode()
            target.writestr(name, re.sub(r"</f><v(></v>| ?/>)", lambda _: f"</f><v>{next(results)}</v>", part))
    return content.getvalue()


@pytest.mark.parametrize(
    ("formula", "results", "by_spreadsheet"),
    [
        ("=D#-C#", [""] * 4, False),
        ("=ROUND(D#,0)", [0] * 4, False),
        ("=D#-C#", [-2.5, -6, 0, 0], False),
        ("=$D#*2", [0] * 4, True),
    ],
)
def test_formulas_never_computed_are_refused(formula, results, by_spreadsheet):
    content = with_formulas(formula, results, by_spreadsheet)
    with pytest.raises(InputError, match=r"never computed, in .*E4 and E5"):
        Read(content)
    trusted = Read(content, trust_formulas=True)
    assert trusted["y"] == Y and "never" in trusted.cautions


@pytest.mark.parametrize("by_spreadsheet", [False, True])
def test_honest_zeros_are_read(by_spreadsheet):
    for formula, results in (("=D#-D#", [0] * 4), ("=MOD(C#,8)", [4, 0, 4, 0])):
        read = Read(with_formulas(formula, results, by_spreadsheet))
        assert (read["f"], read.told) == (results, "")


def test_zeros_that_cannot_be_checked_and_totals_that_are_not_read():
    read = Read(with_formulas("=MOD(C#,4)", [0] * 4, by_spreadsheet=True))
    assert read["f"] == [0] * 4 and "all give 0" in read.cautions
    assert Read(with_formulas("=SUM(D2:D5)", [0], rows=[6]))["y"] == Y


def test_error_cells_are_missing_with_a_caution():
    sheet = sheet_of()
    sheet["D2"], sheet["D5"] = "#DIV/0!", "#REF!"
    read = Read(saved(sheet))
    assert read["y"] == [None, 2, 3, None] and "rows 2 ('#DIV/0!') and 5 ('#REF!')" in read.cautions
    assert not Read(saved(sheet), missing=["#DIV/0!", "#REF!"]).told


def test_far_formats_and_escaped_characters():
    sheet = sheet_of()
    sheet["XFD2"].fill = sheet["XFD1048576"].fill = PatternFill("solid", fgColor="FFFF00")
    sheet["XFC3"], sheet["B2"] = "\u200b ", "a_x000D_"
    read = Read(saved(sheet))
    assert (list(read.table), read["arm"], read["y"]) == (ROWS[0], list("aabb"), Y)


def test_what_is_hidden_is_named_and_can_be_left_out():
    sheet = sheet_of()
    sheet.row_dimensions[3].hidden = sheet.column_dimensions["B"].hidden = True
    lookup = sheet.parent.create_sheet("Lists")
    lookup.sheet_state = "hidden"
    for row in ROWS[:2]:
        lookup.append(row)
    read, skipped = Read(saved(sheet)), Read(saved(sheet), skip_hidden=True)
    assert read["y"] == Y and "filters out (3)" in read.cautions
    assert "hides ('arm')" in read.told and "hides 'Lists'" in read.told
    assert (list(skipped.table), skipped["y"]) == (["id", "week", "y"], [1.5, 3, 4])
    assert not Read(saved(sheet), skip_hidden=False).cautions
    assert Read(saved(sheet), sheet="Lists")["y"] == [1.5]


def test_cells_merged_down_under_a_merged_title():
    sheet = sheet_of([["My trial"], [], *ROWS], ["A1:D2", "A4:A5", "A6:A7", "B4:B5", "B6:B7"])
    read = Read(saved(sheet))
    assert (read["id"], read["arm"], read["y"]) == ([1, 1, 2, 2], list("aabb"), Y)
    sheet.row_dimensions[4].hidden = True
    assert Read(saved(sheet), skip_hidden=True)["id"] == [1, 2, 2]


def test_a_value_merged_across_is_one_measurement():
    read = Read(saved(sheet_of([["id", "v1", "v2"], [1, 5, 6], [2, 7, None]], ["B3:C3"])))
    assert (read["v1"], read["v2"]) == ([5, 7], [6, None]) and "row 3" in read.told


@pytest.mark.parametrize(
    ("top", "bottom", "merges", "names"),
    [
        (["id", "arm", "Score"], [None, None, "w4", "w8", "w12"], "A1:A2 B1:B2 C1:E1", "id,arm,w4,w8,w12"),
        (["id", "A", None, "B"], [None, "w4", "w8", "w4", "w8"], "A1:A2 B1:C1 D1:E1", "id,A w4,A w8,B w4,B w8"),
        ([None, "A", None, "B"], ["id", "w4", "w8", "w4", "w8"], "B1:C1 D1:E1", "id,A w4,A w8,B w4,B w8"),
        (["Who", None, "When", "Score"], ["id", "arm", "week", "x", "y"], "A1:B1 D1:E1", "id,arm,week,x,y"),
        (["id", "arm", "week", "x", "y"], [None, None, "weeks", "kg", "kg"], "A1:A2 B1:B2", "id,arm,week,x,y"),
    ],
)
def test_a_header_of_two_tiers(top, bottom, merges, names):
    table = Read(saved(sheet_of([top, bottom, [1, 2, 3, 4, 5], [6, 7, 8, 9, 10]], merges.split()))).table
    assert list(table) == names.split(",") and table.to_numpy().tolist() == [[1, 2, 3, 4, 5], [6, 7, 8, 9, 10]]
