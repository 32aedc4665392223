"""SAS, Stata and Dataset-JSON. R's haven wrote the files `dates*` and `labels*` in tests/formats."""

import gzip
import io
import json
import struct
import zlib
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from imputers import InputError
from imputers.core import limits
from imputers.data.files.nesting import is_nested_too_deeply
from tests.data.reading import CASES, FORMATS, Read
from tests.trials import real_file

COLUMNS = [
    {"name": "ID", "dataType": "string"},
    {"name": "ARM", "dataType": "string"},
    {"name": "Y", "dataType": "decimal"},
    {"name": "DAY", "dataType": "date", "displayFormat": "DATE9."},
]
ROWS = [["1.1", "Placébo [", "1,234.50", "2014-01-02"], ["1.10", "Drug", "1234.5", ""], ["2", "", None, None]]
HEAD = {"datasetJSONVersion": "1.1.0", "records": 3, "columns": COLUMNS}
WHOLE = json.dumps(HEAD | {"rows": ROWS}, ensure_ascii=False)
LINES = "".join(json.dumps(line) + "\r\n" for line in [HEAD, *ROWS])
OLD = {
    "records": 3,
    "items": [
        {"name": "ITEMGROUPDATASEQ", "type": "integer"},
        *({"name": one["name"], "type": one["dataType"]} for one in COLUMNS[:3]),
        {"name": "DAY", "type": "integer", "displayFormat": "DATE9."},
    ],
    "itemData": [[at + 1, *row[:3], None if at else 19725] for at, row in enumerate(ROWS)],
}


def transport(variables, data):
    """Version 5, from (name, kind, width) and the rows' bytes."""

    def header(kind, rest="0" * 30):
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{rest}  ".encode()

    def padded(part):
        return part + b" " * (-len(part) % 80)

    names = b"".join(struct.pack(">H2xH2x8s", kind, width, name).ljust(140, b"\0") for name, kind, width in variables)
    member = header("MEMBER", "000000000000000001600000000140") + header("DSCRPTR") + b" " * 160
    described = header("NAMESTR", f"{len(variables):010}{0:020}") + padded(names)
    return header("LIBRARY") + b" " * 160 + member + described + header("OBS") + padded(data)


def stata(table, **options):
    content = io.BytesIO()
    table.to_stata(content, write_index=False, **options)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        WHOLE,
        WHOLE.encode("utf-8-sig"),
        WHOLE.encode("utf-16"),
        "\n" + json.dumps({"rows": ROWS} | HEAD, indent=2),
        LINES + "\n",
        zlib.compress(LINES.encode()),
        gzip.compress(LINES.encode()),
        json.dumps({"clinicalData": {"itemGroupData": {"IG.A": OLD}}}),
    ],
    ids=range(8),
)
def test_each_form_of_dataset_json(content):
    read = Read(content)
    assert {name: read[name] for name in read.table} == {
        "ID": ["1.1", "1.10", "2"],
        "ARM": ["Placébo [", "Drug", None],
        "Y": [1234.5, 1234.5, None],
        "DAY": ["2014-01-02", None, None],
    }
    assert not read.told


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (WHOLE[:-9], "cut short"),
        (LINES.rsplit("[", 1)[0], "2 rows, but its 'records' says '3'"),
        (zlib.compress(LINES.encode())[:-9], "cut short"),
        (json.dumps(HEAD | {"rows": [*ROWS[:2], ["2"]]}), "Record 3 is not a list of 4"),
        (json.dumps(HEAD | {"rows": [*ROWS[:2], [[], 1, 1, 1]]}), "'ID' has lists"),
        (json.dumps(HEAD | {"records": 0, "rows": []}), "no rows"),
        ('[{"id": 1}]', "not CDISC's Dataset-JSON"),
        ('{"id": 1}\n{"id": 2}', "not CDISC's Dataset-JSON"),
        ('{"columns": ["a"], "data": [[1]]}', "not CDISC's Dataset-JSON"),
        ("[" * 5000, "nested too deeply"),
    ],
    ids=range(10),
)
def test_other_or_broken_json_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        Read(content)


def test_only_true_brackets_count_as_nesting():
    assert not is_nested_too_deeply(json.dumps([['\\"' + "[" * 99]] * 99))
    assert is_nested_too_deeply('["\\\\", ' + '{"a":' * 99)
    assert Read("[id],{y}\n1,2\n")["{y}"] == [2]


@pytest.mark.parametrize("name", ["adsl", "adtte"])
def test_the_pilots_two_formats_agree(name):
    first, second = (Read(real_file(f"cdisc/{name}.{kind}").read_bytes()) for kind in ("json", "xpt"))
    pd.testing.assert_frame_equal(first.table, second.table, check_exact=True)
    assert first["TRTSDT"][0] == "2014-01-02"


@pytest.mark.parametrize("name", ["dates-5.xpt", "dates-8.xpt", "dates.sas7bdat", "labels-8.dta", "labels-14.dta"])
def test_numbers_text_and_dates(name):
    read = Read((FORMATS / name).read_bytes())
    assert read["id"] == [101, 102, 103] and read.table["id"].dtype == np.int64
    assert read["arm"] == ["placébo", "drug", None]
    assert read["base" if name in ("dates-5.xpt", "dates.sas7bdat") else "baseline_score"] == [31.8, -0.001, None]
    assert read["day"] == ["2014-01-02", "1959-12-31", None]
    assert read["moment"] == ["2014-01-02T10:30:05", "1960-01-01T00:00:00", None]
    assert name.endswith("dta") or read["clock"] == ["10:30:05", "00:00:00", None]


@pytest.mark.parametrize("rows", range(1, 25))
def test_a_narrow_transport_file_keeps_exactly_its_rows(rows):
    read = Read(transport([(b"N", 1, 3), (b"T", 2, 9)], (b"\x41\x10\0" + b" " * 9) * rows))
    assert read["N"] == [1] * rows
    assert Read(transport([(b"N", 1, 8)], bytes(8 * rows)))["N"] == [0] * rows


def test_short_numbers_special_missing_values_and_latin_1():
    rows = [b"\xc2\x76\xa0Caf\xe9", b"A\0\0Caf\xe9", b"_\0\0b   ", b".\0\0b   ", b"\0\0\0b   ", b"\x41\x10\0b   "]
    read = Read(transport([(b"\xe2ge", 1, 3), (b"T", 2, 4)], b"".join(rows)))
    assert read["âge"] == [-118.625, None, None, None, 0, 1]
    assert read["T"][0] == "Café" and "cp1252" in read.told
    assert Read(transport([(b"T", 2, 2)], b"\xa3a"), encoding="cp1250")["T"] == ["Ła"]


def test_a_cut_transport_file_is_refused():
    stated = (CASES / "xpt-version-8" / "data.xpt").read_bytes()
    unstated = transport([(b"N", 1, 8), (b"T", 2, 93)], (b"\x41\x10" + bytes(6) + b"a" * 93) * 40)
    for content in (stated, unstated):
        for end in [*range(80, len(content), 80), len(content) - 1]:
            with pytest.raises(InputError, match=r"cut short|no rows"):
                Read(content[:end])
    with pytest.raises(InputError, match="several data sets"):
        Read(unstated + unstated[240:])


def test_stored_rows_are_never_taken_for_titles_notes_or_units():
    table = pd.DataFrame({"id": ["unit", "a", "Total"], "y": [np.nan, 1.234, 987], "list": ["", "1,2", "3"]})
    read = Read(stata(table))
    assert (read["id"], read["y"], read["list"]) == (["unit", "a", "Total"], [None, 1.234, 987], [None, "1,2", "3"])


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata_as_pandas_writes_it(version):
    table = pd.DataFrame(
        {
            "y": np.array([31.8, np.nan, 20_000_002], dtype=np.float32),
            "arm": pd.Categorical(["Drug", "Placébo", None], ["Placébo", "Drug"]),
            "week": pd.Categorical(["4", "12", "8"]),
            "score": [1, -9, 3],
            "month": pd.to_datetime(["2014-03-01", "1959-12-01", None]),
        }
    )
    content = stata(table, version=version, convert_dates={"month": "tm"}, value_labels={"score": {-9: "Refused"}})
    read = Read(content)
    assert (read["y"], read["week"], read["score"]) == ([31.8, None, 20_000_002], [4, 12, 8], [1, -9, 3])
    assert read["arm"] == ["Drug", "Placébo", None] and list(read.table["arm"].cat.categories) == ["Placébo", "Drug"]
    assert read["month"] == ["2014-03-01", "1959-12-01", None]
    assert "'Refused' (-9)" in read.cautions
    chosen = Read(content, as_codes=["ARM"], missing=[-9])
    assert (chosen["arm"], chosen["score"], chosen.cautions) == ([1, 0, None], [1, None, 3], "")


@pytest.mark.parametrize("name", ["labels-8.dta", "labels-14.dta"])
def test_stata_labels_and_a_cut_file(name):
    content = (FORMATS / name).read_bytes()
    assert (Read(content)["group"], Read(content)["score"]) == (["Drug", "Placébo", "Drug"], [0, 5, 10])
    with pytest.raises(InputError, match="cut short"):
        Read(content[:-200])


def test_na_in_a_stored_format():
    content = stata(pd.DataFrame({"area": ["NA", "EU", ""], "sex": ["F", "NA", "M"]}))
    read = Read(content)
    assert (read["area"], read["sex"]) == (["NA", "EU", None], ["F", None, "M"])
    assert "In 'area', 'NA' is a value" in read.told and "In 'sex', 'NA' is taken as missing" in read.told
    assert Read(content, missing=["NA"])["area"] == [None, "EU", None]


def test_limits(monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 2)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100)
    for name in ("dates-8.xpt", "dates.sas7bdat", "labels-14.dta"):
        with pytest.raises(InputError, match="over 2 rows"):
            Read((FORMATS / name).read_bytes())
    for content, message in ((WHOLE, "over 2 rows"), (zlib.compress(LINES.encode()), "unpacks to over")):
        with pytest.raises(InputError, match=message):
            Read(content)


def test_a_damaged_file_gives_a_table_or_a_message():
    rng = np.random.default_rng(0)
    names = ("dates-5.xpt", "dates-8.xpt", "labels-8.dta", "labels-14.dta")
    for sample in [*((FORMATS / name).read_bytes() for name in names), WHOLE.encode(), LINES.encode()]:
        for _ in range(100):
            content = bytearray(sample)
            for at in rng.integers(len(content), size=2):
                content[at] = rng.integers(256)
            with suppress(InputError):
                Read(bytes(content))
