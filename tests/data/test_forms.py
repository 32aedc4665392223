"""Files as people save them give the clean file's result, and mangled ones our own message."""

import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from imputers import InputError, read_table, run_plan
from imputers.core import limits
from imputers.data.dataset import Dataset
from imputers.data.files.options import FileOptions
from imputers.data.guess import guess_roles
from imputers.data.read import parse_table
from imputers.data.study import build_study
from imputers.formula.design import design_matrix
from imputers.formula.terms import parse_formula
from imputers.formula.variables import Variable
from imputers.plans.plan import Plan, parse_plan
from imputers.plans.run import planned_study
from tests.data.forms import PLAN, TABLE, written
from tests.trials import ROLES, ROOT, trial

FORMATS = ROOT / "tests" / "formats"


def pooled(plan, data):
    table = run_plan(plan, data).tables["pooled"]
    return table.assign(term=table["term"].str.casefold())


@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_forms_gives_the_same_pooled_table(seed, tmp_path):
    rng, expected = np.random.default_rng(seed), pooled(PLAN, TABLE)
    for _ in range(15):
        content, options, description = written(rng)
        (tmp_path / "trial").write_bytes(content)
        pd.testing.assert_frame_equal(pooled(PLAN | {"file": options}, tmp_path / "trial"), expected, obj=description)


def mangled(rng, content):
    content = bytearray(content[: rng.integers(1, len(content))] if rng.random() < 0.3 else content)
    for _ in range(rng.integers(4)):
        at = rng.integers(len(content) + 1)
        content[at : at + rng.integers(4)] = (
            rng.choice([*b'\0\xff",;\n\r.-e9()[]{}|~:` ', *content[:40]], rng.integers(4)).astype(np.uint8).tobytes()
        )
    return bytes(content)


@pytest.mark.slow
def test_mangled_files_give_a_study_or_a_message():
    rng, read = np.random.default_rng(0), 0
    samples = [written(rng)[0] for _ in range(12)] + [(FORMATS / "adam.xpt").read_bytes()]
    for turn in range(1000):
        with suppress(InputError):
            table = parse_table(mangled(rng, samples[turn % len(samples)]))
            read += bool(
                build_study(table, guess_roles(table))
                if turn % 4 == 0
                else planned_study(Plan.from_json(PLAN), Dataset(table, ""))
            )
    assert 50 < read < 950


def test_mangled_plans_and_formulas_give_a_result_or_a_message():
    rng, read = np.random.default_rng(1), 0
    plans = [json.dumps(json.loads(path.read_text())).encode() for path in sorted(FORMATS.glob("plan-*.json"))]
    formulas = [b"log(y) ~ a * I(x^2) + `a` + offset(x) + (x | a)", b'Surv(y, a == "b") ~ (a + x)^2 - 1 + factor(x)']
    data = {
        "y": Variable(np.array([[1.0, 2, 3]])),
        "x": Variable(np.array([[2.0, 0, 1]])),
        "a": Variable(np.array([[0.0, 1, 0]]), ("b", "c")),
    }
    for turn in range(2000):
        with suppress(InputError):
            read += bool(parse_plan(mangled(rng, plans[turn % len(plans)])))
        with suppress(InputError):
            formula = parse_formula(mangled(rng, formulas[turn % 2]).decode("latin-1"))
            read += set(formula.columns) <= set(data) and bool(design_matrix(formula.terms, data, 3))
    assert 200 < read < 3800


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        (b"a;b\n1.234;1,5\n987;2\n", {}, [1234, 987]),
        (b"a;b\n1,234;1,5\n5;2\n", {}, [1.234, 5]),
        (b'a,b\n"1,234",1.5\n5,2\n', {}, [1234, 5]),
        (b'a,b\n"1,2",1.5\n3,2\n', {}, ["1,2", "3"]),
        (b"a;b\n1.234;1\n987;2\n", {"decimal": "."}, [1.234, 987]),
        (b"a,b\n-99.0,-99\n1,2\n", {"missing": {"A": [-99]}}, [np.nan, 1]),
        (b"a b,c\n.A,1\nna,2\n3,4\n", {}, [np.nan, np.nan, 3]),
        (b'"","a"\n"1",7\n"2",5\n', {}, [1, 2]),
        (b"id,v1,v2,v3\nP1,1,2,3\nP2,2,3,4\n\nP 3,,,\n", {}, ["P1", "P2", "P 3"]),
        (b"id,arm,v1,v2\nAnn,a,1,2\nJan van Dyke,a,,\n", {}, ["Ann", "Jan van Dyke"]),
        (b"id,v1,v2,v3\nP1,1,2,3\nP2,2,3,4\nTotal,3,5,7\n", {}, ["P1", "P2"]),
        (
            "группа,б\nплацебо,1\nлекарство,2\nлекарство от боли,3\n".encode("cp1251"),
            {},
            ["плацебо", "лекарство", "лекарство от боли"],
        ),
        ("a,b\nŁódź,1\n".encode("cp1250"), {"encoding": "cp1250"}, ["Łódź"]),
    ],
)
def test_the_first_column(content, options, values):
    pd.testing.assert_series_equal(
        parse_table(content, FileOptions(**options)).iloc[:, 0],
        pd.Series(values),
        check_names=False,
        check_dtype=False,
        check_index=False,
    )


def test_rows_that_are_not_data_are_named_and_others_keep_their_numbers(tmp_path):
    table = trial().astype({"y": object})
    (tmp_path / "a.csv").write_text(f"My trial\n\n{table.to_csv(index=False)}\nExported by: us\n")
    told = " ".join(run_plan({"data": ROLES, "imputations": 2}, tmp_path / "a.csv").notices)
    assert "row 1 ('My trial')" in told and "row 185 ('Exported by: us')" in told
    table.loc[0, "y"] = "<5"
    (tmp_path / "a.csv").write_text(f"My trial\n\n{table.to_csv(index=False)}")
    with pytest.raises(InputError, match=r"'y' .* row 4 \('<5'\)"):
        run_plan({"data": ROLES}, tmp_path / "a.csv")


def test_a_workbooks_sheets_and_formulas(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        trial().to_excel(book, sheet_name="Trial", index=False)
        pd.DataFrame({"a": [1, 2], "c": [3, 4], "b": ["=A2+1", "=A3+1"]}).to_excel(book, sheet_name="Sums", index=False)
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.xlsx", sheet="trial"), trial())
    for options, message in (
        ({}, "sheets 'Trial' and 'Sums'"),
        ({"sheet": "Sums"}, "never computed"),
        ({"sheet": "Tral"}, "Did you mean"),
    ):
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / "a.xlsx", **options)


def test_an_adam_transport_file():
    """`adam.xpt` is `trial(size=30)` as the parameter SCORE, with baseline and LOCF records, beside another."""
    path, table = FORMATS / "adam.xpt", trial(size=30)
    roles = guess_roles(read_table(path, parameter="score"))
    assert (roles.subject, roles.visit, roles.outcome, roles.arm, roles.covariates) == (
        "USUBJID",
        "AVISITN",
        "CHG",
        "TRT01P",
        ("BASE",),
    )
    plan = {"data": roles.to_json(), "method": {"name": "normal"}, "imputations": 3}
    with pytest.raises(InputError, match="PARAMCD is 'OTHER' and 'SCORE'"):
        run_plan(plan, path)
    found = run_plan(plan | {"file": {"parameter": "SCORE"}}, path)
    expected = run_plan(plan | {"data": ROLES}, table.assign(y=table["y"] - table["base"])).tables["pooled"]
    np.testing.assert_allclose(found.tables["pooled"]["estimate"], expected["estimate"], rtol=1e-8)
    assert f"DTYPE marks {table['y'].isna().sum()} rows as already imputed (LOCF)" in " ".join(found.notices)
    assert read_table(path, parameter="SCORE", keep_imputed_rows=True)["CHG"].notna().sum() == 120


def test_a_sas_data_file():
    """Both files are this trial as ReadStat writes it. Without a label on `y`, pandas loses the last names."""
    expected = trial(size=12, arms=("placébo", "drug"))
    pd.testing.assert_frame_equal(read_table(FORMATS / "trial.sas7bdat"), expected)
    cut = (FORMATS / "trial.sas7bdat").read_bytes()[:-4000]
    for content in ((FORMATS / "misread.sas7bdat").read_bytes(), cut):
        with pytest.raises(InputError, match="Export it as"):
            parse_table(content)


def test_a_plans_names_and_levels_match_in_any_case():
    plan = {
        "data": ROLES,
        "method": {"name": "normal"},
        "imputations": 2,
        "delta": {"drug": 1},
        "analysis": {"formula": 'y ~ arm + I(sex == "F")'},
    }
    shouted = (
        trial()
        .rename(columns=str.upper)
        .assign(ARM=lambda rows: rows["ARM"].str.upper(), SEX=lambda rows: rows["SEX"].str.lower())
    )
    pd.testing.assert_frame_equal(pooled(plan, shouted), pooled(plan, trial()))
    with pytest.raises(InputError, match="no column 'base'"):
        run_plan(plan, shouted.assign(Base=1))


def test_limits_are_refused_before_the_work(monkeypatch):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2000)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    for content, message in (
        (packed.getvalue(), "unpacks to over"),
        (b"a,b\n" * 1_200_000, "1,100,000 rows"),
        (b"a," * 3000 + b"\n1", "2,000 columns"),
    ):
        with pytest.raises(InputError, match=message):
            parse_table(content)
