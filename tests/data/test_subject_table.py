import numpy as np
import pandas as pd
import pytest

from imputers import InputError, Study, read_table, run_plan
from tests.data.adam import ROLES, adsl, assert_same_study, bds, study_of, with_rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TABLE = bds()
SUBJECTS = adsl(TABLE)
UNSEEN = TABLE["USUBJID"].isin(["P1", "P2"])
VISITS, EXPECTED = TABLE[~UNSEEN], TABLE.assign(CHG=TABLE["CHG"].mask(UNSEEN))
OUTSIDE = ["P2", "P3"]


def told(study):
    return " ".join(study.notices)


def flagged(table):
    return table.assign(EFFFL=np.where(table["USUBJID"].isin(OUTSIDE), "N", "Y"))


@pytest.mark.parametrize("dropped", [[], ["BASE"], ["BASE", "SEX"]])
@pytest.mark.parametrize("spell", [str, str.lower])
def test_it_brings_covariates_and_subjects_with_no_visit(dropped, spell):
    study = study_of(VISITS.drop(columns=dropped), subjects=SUBJECTS.iloc[::-1].rename(columns=spell))
    assert_same_study(study, study_of(EXPECTED))
    assert study.including(["SEX"]).rows.filter(regex="(?i)^sex$").notna().all(axis=None)


def test_it_brings_the_arm_also_to_wide_data():
    wide = VISITS.pivot(index="USUBJID", columns="AVISIT", values="CHG").reset_index()
    roles = {"subject": "USUBJID", "arm": "TRT01P", "control": "placebo", "covariates": ["BASE"]}
    study = Study.from_wide(wide, visit_columns=["Week 4", "Week 8", "Week 12"], subjects=SUBJECTS, **roles)
    assert_same_study(study, study_of(EXPECTED))


@pytest.mark.parametrize(("visits", "subjects"), [(flagged(VISITS), flagged(SUBJECTS)), (VISITS, flagged(SUBJECTS))])
def test_a_population_holds_for_both_files(visits, subjects):
    plan = {"data": ROLES, "method": {"name": "normal"}, "imputations": 3}
    found = run_plan(plan | {"file": {"keep": {"EFFFL": "Y"}}}, visits, subjects=subjects)
    expected = run_plan(plan, EXPECTED[~EXPECTED["USUBJID"].isin(OUTSIDE)])
    pd.testing.assert_frame_equal(found.tables["pooled"], expected.tables["pooled"])


def test_a_population_that_only_the_visits_know_brings_nobody_back(tmp_path):
    flagged(VISITS).to_csv(tmp_path / "a.csv", index=False)
    study = study_of(read_table(tmp_path / "a.csv", keep={"EFFFL": "Y"}), subjects=SUBJECTS)
    assert len(study.subjects) == 57
    assert "leaves out 2 subjects (P1 and P2) with no visit, since the table of subjects has no EFFFL" in told(study)


@pytest.mark.parametrize(
    ("marks", "reason"),
    [
        ({"TRT01P": "Screen Failure"}, "who were given no arm"),
        ({"TRT01P": None}, "who were given no arm"),
        ({"TRT01P": "drug", "RANDFL": "N"}, "whom RANDFL does not mark"),
        ({"TRT01P": "drgu"}, "whose arm ('drgu')"),
    ],
)
def test_subjects_who_were_not_randomised_are_named_and_stay_out(marks, reason):
    subjects = with_rows(SUBJECTS.assign(RANDFL="Y"), pd.DataFrame([{"USUBJID": "X1", "RANDFL": "Y"} | marks]))
    study = study_of(TABLE, subjects=subjects)
    assert_same_study(study, study_of(TABLE))
    assert f"1 subject (X1) with no visit, {reason}" in told(study)


def test_disagreements_are_named():
    subjects = SUBJECTS.assign(BASE=SUBJECTS["BASE"].mask(SUBJECTS["USUBJID"] == "P4", 99.5)).iloc[1:]
    study = study_of(TABLE, subjects=subjects)
    assert_same_study(study, study_of(TABLE))
    base = SUBJECTS["BASE"][4]
    assert f"on BASE for 1 subject: P4 ('{base:g}' in the visits, '99.5' in the table of subjects)" in told(study)
    assert "The table of subjects lacks 1 subject (P0)" in told(study)


def test_padded_ids_match_numbers():
    visits = TABLE.assign(USUBJID=TABLE["USUBJID"].str[1:].astype(int) + 1)
    subjects = adsl(visits).assign(USUBJID=lambda rows: rows["USUBJID"].map("{:03}".format))
    assert_same_study(study_of(visits.drop(columns="BASE"), subjects=subjects), study_of(visits))


@pytest.mark.parametrize(
    ("subjects", "message"),
    [
        (SUBJECTS.assign(TRT01P=SUBJECTS["TRT01P"].mask(SUBJECTS.index == 0, "drug")), r"P0 \('placebo' in the visits"),
        (SUBJECTS.assign(TRT01P=SUBJECTS["TRT01P"].shift(fill_value="drug")), "disagree on TRTP for 60 subjects"),
        (TABLE, "a subject more than once"),
        (SUBJECTS.rename(columns={"USUBJID": "SUBJID"}), "no column 'USUBJID'"),
        (SUBJECTS.assign(USUBJID="01-" + SUBJECTS["USUBJID"]), "No subject is in both files"),
        ("adsl.xpt", "read_table"),
    ],
)
def test_a_table_that_cannot_be_joined_is_refused(subjects, message):
    with pytest.raises(InputError, match=message):
        study_of(TABLE, subjects=subjects)
