"""Nesting that overflows a parser's stack. In Pyodide, where these also run, that would end Python itself."""

import io
import zipfile
from contextlib import suppress

import pytest

from imputers import InputError
from imputers.data.read import parse_table
from imputers.formula.terms import parse_formula
from tests.trials import trial

DEPTH = 60_000


@pytest.mark.parametrize(
    ("part", "place", "tag"),
    [
        ("[Content_Types].xml", "</Types>", "Default"),
        ("xl/workbook.xml", "</workbook>", "sheets"),
        ("xl/_rels/workbook.xml.rels", "</Relationships>", "a"),
        ("xl/styles.xml", "</styleSheet>", "fonts"),
        ("docProps/core.xml", "</cp:coreProperties>", "a"),
        ("xl/worksheets/sheet1.xml", "</worksheet>", "a"),
        ("xl/worksheets/sheet1.xml", "</sheetData>", "row"),
        ("xl/worksheets/sheet1.xml", "</c>", "is"),
    ],
)
def test_a_workbook_with_deeply_nested_xml_is_read_rightly_or_refused(part, place, tag):
    plain, deep, table = io.BytesIO(), io.BytesIO(), trial(size=5)
    table.to_excel(plain, index=False)
    with zipfile.ZipFile(plain) as given, zipfile.ZipFile(deep, "w") as files:
        assert place in given.read(part).decode()
        for name in given.namelist():
            nested = f"<{tag}>" * DEPTH + f"</{tag}>" * DEPTH if name == part else ""
            files.writestr(name, given.read(name).decode().replace(place, nested + place, 1))
    with suppress(InputError):
        assert parse_table(deep.getvalue()).shape == table.shape


@pytest.mark.parametrize(
    "right",
    ["(" * 900 + "x" + ")" * 900, "-" * 1900 + "x", "x^" * 900 + "2", "I(" * 600 + "x"],
    ids=lambda text: text[:4],
)
def test_a_deeply_nested_formula_is_refused(right):
    with pytest.raises(InputError):
        parse_formula(f"y ~ {right}")
