import pandas as pd
import pytest

from imputers import InputError, read_table
from imputers.core import limits
from imputers.data.read import parse_table

CLEAN = "id,arm,y\n1,Placébo,-1.5\n2,Drug,\n3,Drug,2\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", " , ").encode(),
        CLEAN.replace("-", "\N{MINUS SIGN}").encode(),
        CLEAN.replace("Drug,\n", "Drug,NA\n").encode(),
        (CLEAN + ",,\n\n").encode(),
    ],
)
def test_other_spellings_of_a_file_give_the_same_table(content):
    table = parse_table(content)
    pd.testing.assert_frame_equal(table, parse_table(CLEAN.encode()))
    assert table["y"].iloc[0] == -1.5


def test_codes_and_the_word_none_stay_as_they_are():
    table = parse_table(b"id,long,drug\n007,12345678901234567,None\n7,12345678901234568,A\n")
    assert table["id"].tolist() == ["007", "7"]
    assert table["long"].nunique() == 2
    assert table["drug"].tolist() == ["None", "A"]


def test_a_comma_that_may_separate_thousands_is_not_guessed():
    assert parse_table(b"a;b\n1,234;1\n5;2\n")["a"].tolist() == ["1,234", "5"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"a,b\n", "no rows"),
        (b"a,b\n1,2\n\n1,2,3\n", "Row 4 has 3 values"),
        (b"a,b\n1\n", "Row 2 has 1 value,"),
        (b'a,b\n1,"2\n3,4\n', "Row 2 has a quotation mark"),
        (b"a,a\n1,2\n", "named 'a'"),
        (b"id;y\n1;987\n2;1.234\n", "decimals or thousands"),
        (b"PK\x03\x04....", "not an .xlsx workbook"),
        (b"a,b\n\x00\x01", "not text"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(content, message):
    with pytest.raises(InputError, match=message):
        parse_table(content)


def test_a_missing_or_oversized_file_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="Cannot read"):
        read_table(tmp_path / "none.csv")
    (tmp_path / "big.csv").write_text(CLEAN, encoding="utf-8")
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(InputError, match="over the limit"):
        read_table(tmp_path / "big.csv")


def test_row_names_as_r_writes_them():
    table = parse_table(b'"id"\t"y"\n"1"\t7\t1.5\n"2"\t7\tNA\n"5"\t8\t3\n')
    assert (list(table), table["id"].tolist()) == (["column 1", "id", "y"], [7, 7, 8])
