import numpy as np
import pandas as pd
import pytest

from imputers import InputError, Study
from imputers.core import limits
from imputers.data import layout
from imputers.data.missingness import KINDS, counts_by_visit, pattern_kinds
from imputers.data.visits import time_order
from tests.trials import study_of, trial


def test_an_absent_row_is_the_same_gap_as_an_empty_cell():
    table = trial()
    assert table["y"].isna().any()
    pd.testing.assert_frame_equal(study_of(table.dropna()).rows, study_of(table).rows)


def test_an_oversized_grid_is_refused_before_its_subjects_are_ordered(monkeypatch):
    table = pd.DataFrame({"id": ["a", "a ", "b", "b"], "visit": ["Week 1", "Week 2", "week 1", "Week 2"], "y": 1.0})
    roles = {"subject": "id", "visit": "visit", "outcome": "y"}
    monkeypatch.setattr(limits, "GRID_CELLS", 12)
    assert len(Study.from_long(table, **roles).rows) == 4  # other spellings add no subject or visit
    monkeypatch.setattr(limits, "GRID_CELLS", 11)
    monkeypatch.delattr(layout, "subject_codes")
    with pytest.raises(InputError, match="2 subjects x 2 visits x 3 columns is over the limit"):
        Study.from_long(table, **roles)


def test_wide_and_long_give_the_same_grid():
    table = trial()
    wide = table.pivot(index=["id", "arm", "base"], columns="week", values="y").add_prefix("w").reset_index()
    study = Study.from_wide(wide, visit_columns=["w2", "w4", "w10"], subject="id", arm="arm", control="placebo")
    np.testing.assert_array_equal(study.outcome_grid(), study_of(table).outcome_grid())
    assert (study.visits, study.arms) == (("w2", "w4", "w10"), ("placebo", "drug"))


def test_wide_data_get_subject_and_visit_columns_and_may_keep_a_visit_as_covariate():
    wide = pd.DataFrame({"t0": [1.0, 2.0], "t1": [3.0, None]})
    rows = Study.from_wide(wide, visit_columns=["t0", "t1"], outcome="y", covariates=["t0"]).rows
    assert rows.fillna({"y": -1}).to_dict("list") == {
        "subject": [1, 1, 2, 2],
        "t0": [1, 1, 2, 2],
        "visit": ["t0", "t1", "t0", "t1"],
        "y": [1, 3, 2, -1],
    }


def test_the_three_shapes():
    table = trial().dropna()
    irregular = study_of(table.iloc[::-1], visit=None, time="week")
    assert (irregular.shape, irregular.rows["y"].tolist()) == ("irregular", table["y"].tolist())
    assert study_of(table[table["week"] == 2], visit=None).shape == "single"
    assert study_of(table).shape == "scheduled"


def test_the_table_that_was_given_is_not_changed():
    table = trial()
    study_of(table, covariates=["sex"])
    pd.testing.assert_frame_equal(table, trial())


def test_a_covariate_typed_on_the_first_row_only_holds_for_the_subject():
    table = trial()
    sparse = table.assign(base=table["base"].where(table["week"] == 2), arm=table["arm"].where(table["week"] == 2))
    pd.testing.assert_frame_equal(study_of(sparse).rows, study_of(table).rows)


def test_a_time_varying_column_is_not_carried_into_absent_rows():
    table = trial().dropna().assign(dose=lambda rows: rows["week"] * 2.0)
    rows = study_of(table, covariates=["dose"]).rows
    assert rows["dose"].isna().tolist() == rows["y"].isna().tolist()


def test_levels_are_sorted_unless_given_and_control_comes_first():
    table = trial(arms=("b", "placebo", "a")).assign(site=lambda rows: np.where(rows["base"] > 20, 10, 9))
    study = study_of(table, covariates=["sex", "site"], levels={"sex": ["M", "F"]}, ordered=["site"])
    assert (study.arms, study.levels("sex"), study.levels("site")) == (("placebo", "a", "b"), ("M", "F"), ("9", "10"))


def test_a_numbered_arm_is_categorical():
    table = trial().assign(arm=lambda rows: (rows["arm"] == "drug") * 1.0)
    assert study_of(table, control=1).arms == ("1", "0")


def test_arms_that_differ_in_case_are_one_arm_with_a_notice():
    table = trial()
    table.loc[0, "arm"] = "Placebo "
    study = study_of(table)
    assert study.arms == ("placebo", "drug")
    assert "taken as one value" in study.notices[0]


@pytest.mark.parametrize(
    "order",
    [
        ["24", "72", "104"],
        ["-2", "0", "1.5"],
        ["Screening", "Baseline", "Week 2", "Week 10", "Month 6"],
        ["Day -7", "Day 1", "Day 14"],
        ["V1", "V2", "V10"],
        ["week-2", "week-4", "week-10"],
        ["pre", "post"],
    ],
)
def test_visits_fall_in_time_order(order):
    assert time_order(order[::-1]) == time_order(sorted(order)) == order


@pytest.mark.parametrize(
    "visits",
    [
        ["early", "late"],
        ["Visit 2", "Week 1"],
        ["Week 1", "Day 7"],
        ["Day-28", "Day 1"],
        ["30m", "1h"],
        ["Day -7", "Baseline"],
    ],
)
def test_an_order_that_the_labels_do_not_tell_must_be_given(visits):
    table = trial(weeks=(1, 2)).replace({"week": {1: visits[0], 2: visits[1]}})
    with pytest.raises(InputError, match="visit_order"):
        study_of(table)
    assert study_of(table, visit_order=visits[::-1]).visits == tuple(visits[::-1])


def changed(row, column, value):
    table = trial().astype({column: object})
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "roles", "message"),
    [
        (changed(1, "week", 2), {}, r"same subject and visit: rows 2 \('P0'\) and 3"),
        (changed(1, "arm", "drug"), {}, "more than one arm"),
        (changed(4, "y", "<5"), {}, r"row 6 \('<5'\)"),
        (changed(4, "base", "<5"), {}, r"'base' should hold numbers.*row 6"),
        (changed(4, "id", None), {}, "empty in row 6"),
        (changed(4, "week", None), {}, "empty in row 6"),
        (changed(4, "y", np.inf), {}, "row 6"),
        (trial(), {"outcome": "yy"}, "Did you mean 'y'"),
        (trial(), {"control": "plasebo"}, "Did you mean 'placebo'"),
        (trial(), {"outcome": "week"}, "both the visit and the outcome"),
        (trial(), {"bounds": [0, 15]}, "outside its bounds"),
        (trial(), {"visit": None}, "more than one row for the same subject"),
        (trial(), {"visit_order": [2, 4]}, "leaves out '10'"),
        (trial(), {"levels": {"sex": ["F"]}}, "not among its levels"),
        (trial(), {"covariates": "base"}, "should be a list"),
    ],
)
def test_bad_data_are_refused_with_the_place_and_cause(table, roles, message):
    with pytest.raises(InputError, match=message):
        study_of(table, **roles)


@pytest.mark.parametrize(
    ("table", "notice"),
    [
        (changed(4, "y", -99), "row 6 ('-99') a slip, or a code for missing?"),
        (changed(4, "y", 1520), "row 6 ('1520')"),
        (changed(4, "id", "p1"), "'P1' and 'p1' differ only in letter case"),
        (changed(4, "base", 1), "for only 1 subject (P1)"),
        (changed(4, "base", None), "copied into 1 empty cell"),
    ],
)
def test_doubtful_data_get_a_notice(table, notice):
    assert study_of(trial()).notices == ()
    assert notice in " ".join(study_of(table).notices)


def test_an_early_visits_column_cannot_name_the_outcome():
    with pytest.raises(InputError, match="one visit's column"):
        Study.from_wide(pd.DataFrame({"v1": [1], "v2": [2]}), visit_columns=["v1", "v2"], outcome="v1")


def test_patterns_and_counts():
    observed = np.array([[1, 1, 1], [1, 0, 0], [1, 0, 1], [0, 1, 0], [0, 0, 0]], dtype=bool)
    assert [KINDS[kind] for kind in pattern_kinds(observed)] == list(KINDS)
    table = trial()
    expected = table.groupby(["arm", "week"])["y"].count().unstack().loc[["placebo", "drug"]]
    np.testing.assert_array_equal(counts_by_visit(study_of(table)), expected)


@pytest.mark.parametrize("slip", ["drug.", "drug,", " Drug ;", "drug?"])
def test_an_arm_with_a_stray_mark_is_merged_unless_both_are_listed(slip):
    table = trial().assign(arm=lambda rows: rows["arm"].mask(rows["id"] == "P1", slip))
    assert study_of(table).arms == ("placebo", "drug")
    assert len(study_of(table, levels={"arm": ["placebo", "drug", slip.strip()]}).arms) == 3


def test_a_misspelt_arm_is_questioned_but_not_similar_arms():
    table = trial().assign(arm=lambda rows: rows["arm"].mask(rows["id"] == "P1", "drgu"))
    assert "Is 'drgu', which has 1 subject, a slip for 'drug'?" in study_of(table).notices[0]
    assert study_of(trial(arms=("placebo", "drug+", "drug-", "drug 10", "drug 1.0"))).notices == ()
