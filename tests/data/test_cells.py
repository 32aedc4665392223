"""Units, stray characters, a real NA, and identifiers that look like numbers."""

import pytest

from imputers import InputError
from tests.data.reading import Read

BODY = "P1,a,4,1.5\nP2,a,4,2\nP3,b,8,3\n"


@pytest.mark.parametrize(
    "units",
    [
        ",,weeks,points",
        "-,-,(wk),[0-52]",
        "-,,-,-",
        ",,,HAMD total",
        "n/a,n/a,days,mg/dL",
        "code,group,weeks,%",
        "Subject,Treatment arm,Week of visit,kg/m²\n,,weeks,",
    ],
)
def test_a_row_of_units_is_skipped_and_named(units):
    read = Read(f"id,arm,week,y\n{units}\n{BODY}")
    assert read["y"] == [1.5, 2, 3] and "units or labels, and not as data: row 2" in read.told


@pytest.mark.parametrize("row", ["P0,a,ND,ND", "P0,c,(none),mg", "P0,,,", "Ann,c,4,high", "Ann,c,ND,ND", ",,4,<5"])
def test_a_subjects_row_is_not_taken_for_units(row):
    assert len(Read(f"id,arm,week,y\n{row}\n{BODY}").table) == 4


@pytest.mark.parametrize(
    "form", ["{}\xa0", "\u200e{}\u200f", "\u202a{}\u202c", "{}\xad", "\u2060{}\u200d", "\x07{}", '="{}"', "'{}"]
)
def test_stray_characters_in_names_and_cells(form):
    read = Read("id,{},y\n{},{},{}\n7,drug,2\n".format(*map(form.format, ("arm", "007", "drug", "-1.5"))))
    assert (read["id"], read["arm"], read["y"]) == (["007", "7"], ["drug", "drug"], [-1.5, 2])


def test_spelling_is_changed_only_where_it_is_stray():
    persian = "\u0645\u06cc\u200c\u0631\u0648\u0645"
    read = Read(f"a,b\nLow\xa0dose,'s-Hertogenbosch\nLow  dose,{persian}\nＬow dose,two  spaces\n")
    assert (read["a"], read["b"]) == (["Low dose"] * 3, ["'s-Hertogenbosch", persian, "two  spaces"])


def test_a_real_na():
    content = "region,y\nEU,NA\nNA,-99\n,3\n"
    for missing in ([""], {"region": [""]}):
        read = Read(content, missing=missing)
        assert (read["region"], read["y"], read.cautions) == (["EU", "NA", None], [None, -99, 3], "")
    read = Read(content, missing=[-99])
    assert (read["region"], read["y"]) == (["EU", None, None], [None, None, 3])
    assert """set 'missing' to [""]""" in read.cautions
    assert not Read(content, missing=["NA"]).told
    assert not Read("DTYPE,y\nLOCF,1\nWOCF,1\nNA,NA\n").told
    assert "'NA' is taken as missing" in Read("sex,y\nF,\nNA,1\n").told


def test_a_spreadsheets_errors_in_text():
    read = Read("id;y\n1;#WERT!\n2;1,5\n3;#DIV/0!\n4;#N/A\n")
    assert read["y"] == [None, 1.5, None, None] and "rows 2 ('#WERT!') and 4 ('#DIV/0!')" in read.cautions


@pytest.mark.parametrize("name", ["id", "Subject No.", "Proband"])
@pytest.mark.parametrize(
    "ids", [["101.1", "101.10", "102.3"], ["12E3", "120E2", "7"], ["1,1", "1,10", "2,5"], ["1,001", "1,0010", "2,001"]]
)
@pytest.mark.parametrize("by_visit", [False, True])
def test_identifiers_stay_distinct(name, ids, by_visit):
    rows = [(one, week) for one in ids for week in (4, 8)]
    rows = sorted(rows, key=lambda row: row[1]) if by_visit else rows
    assert Read(f"week\t{name}\n" + "".join(f"{week}\t{one}\n" for one, week in rows))[name] == [row[0] for row in rows]


def test_serial_identifiers_in_a_wide_file():
    ids = [f"101.{serial}" for serial in range(1, 12)]
    assert Read("n,who\n" + "".join(f"{at},{one}\n" for at, one in enumerate(ids)))["who"] == ids


@pytest.mark.parametrize("subject", ["id", "who"])
def test_measurements_and_whole_identifiers_stay_numbers(subject):
    read = Read(f"{subject},week,screening,y\n1,4,1.5,1.5\n1.0,8,1.5,1.50\n2,4,1.50,2\n2,8,1.50,1e1\n")
    assert (read[subject], read["screening"], read["y"]) == ([1, 1, 2, 2], [1.5] * 4, [1.5, 1.5, 2, 10])
    assert Read(f'{subject},y\n999,1.5\n"1,000",2\n')[subject] == [999, 1000]
    assert Read(f"{subject},y\n99999,1.5\n1e+05,2\n")[subject] == [99999, 100000]


def test_any_column_can_be_kept_as_text():
    assert Read("a,b\n1.5,1\n1.50,2\n", as_text=["A"])["a"] == ["1.5", "1.50"]
    with pytest.raises(InputError, match="as_text: the file has no column 'c'"):
        Read("a,b\n1,2\n", as_text=["c"])
