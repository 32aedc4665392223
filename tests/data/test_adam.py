"""ADaM's conventions, in the many ways that programmers name and number things."""

import numpy as np
import pandas as pd
import pytest

from imputers import InputError, read_table, run_plan
from imputers.core.messages import Caution
from imputers.data.guess import guess_roles
from imputers.data.rows.adam import derivation
from tests.data.adam import ROLES, assert_same_study, bds, study_of, with_rows
from tests.trials import real_file, trial
from tests.trials import study_of as plain_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TABLE = bds()
BY_SUBJECT = TABLE.groupby("USUBJID")
BASELINE = BY_SUBJECT.head(1).assign(AVISIT="Baseline", AVISITN=0, AVAL=lambda rows: rows["BASE"], CHG=np.nan)
SUMMARIES = {
    "last": BY_SUBJECT.tail(1),
    "least": TABLE.loc[BY_SUBJECT["CHG"].idxmin()],
    "mean": BY_SUBJECT.head(1).assign(CHG=BY_SUBJECT["CHG"].mean().round(2).loc[TABLE["USUBJID"].unique()].to_numpy()),
}


def cautions(study):
    return " ".join(notice for notice in study.notices if isinstance(notice, Caution))


def effect(plan, table, **more):
    plan = {"data": ROLES, "method": {"name": "normal"}, "imputations": 3} | plan
    return run_plan(plan, table, **more).tables["pooled"]["estimate"].iloc[1]


@pytest.mark.parametrize("visit", ["AVISITN", "AVISIT"])
@pytest.mark.parametrize(
    ("summary", "name", "number"),
    [
        ("last", "End of Treatment", 99),
        ("last", "ENDPOINT", 13),
        ("last", "Week 12 (LOCF)", 12.5),
        ("last", "Letzter Wert", 6),
        ("last", "Final Visit", -1),
        ("last", "Visit 9", 13),
        ("least", "Minimum Post-Baseline", 9997),
        ("least", "Nadir", 20),
        ("mean", "Weeks 4 to 12", 20),
    ],
)
def test_a_summary_visit_is_set_aside(summary, name, number, visit):
    study = study_of(with_rows(TABLE, SUMMARIES[summary].assign(AVISIT=name, AVISITN=number)), visit=visit)
    assert_same_study(study, study_of(TABLE))
    assert name in study.notices[0] and "is set aside" in study.notices[0]


@pytest.mark.parametrize("numbers", [[99], [13], [97, 98, 99]])
def test_summaries_with_no_name_are_told_by_their_values(numbers):
    more = [rows.assign(AVISITN=number) for number, rows in zip(numbers, SUMMARIES.values(), strict=False)]
    assert_same_study(study_of(with_rows(TABLE, *more).drop(columns="AVISIT")), study_of(TABLE))


@pytest.mark.parametrize("name", ["End of Treatment", "Visit 99"])
def test_a_binary_outcomes_summary_visit(name):
    table = TABLE.assign(CHG=(TABLE["CHG"] < -5) * 1)
    last = table.groupby("USUBJID").tail(1).assign(AVISIT=name, AVISITN=99)
    assert study_of(with_rows(table, last)).visits == ("4", "8", "12")


@pytest.mark.parametrize(
    ("name", "number", "times"),
    [
        ("Unscheduled", 999, 2),
        ("UNSCHED 4.01", 4.01, 1),
        ("Early Termination", 50, 1),
        ("Visit 8.1", 8.1, 1),
        ("Extra", 14, 1),
        ("Zusatzvisite", 6, 2),
        (None, None, 1),
    ],
)
def test_an_unscheduled_visit_is_set_aside(name, number, times):
    extra = BY_SUBJECT.head(1).iloc[:6].assign(AVISIT=name, AVISITN=number, CHG=np.arange(6) + 0.5)
    study = study_of(with_rows(TABLE, *[extra] * times))
    assert_same_study(study, study_of(TABLE))
    assert "aside" in study.notices[0]


@pytest.mark.parametrize("name", ["End of Treatment", "Week 12/EOT", "Week 12 (primary endpoint)", "Final visit"])
def test_a_scheduled_visit_with_such_a_name_stays(name):
    study = study_of(TABLE.replace({"AVISIT": {"Week 12": name}}))
    assert_same_study(study, study_of(TABLE))
    assert ("be set aside" in cautions(study)) == ("12" not in name)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("weeks", [(1, 7, 28, 98), (0.5, 1, 3, 6), (24, 48, 96, 100), tuple(range(1, 15))])
def test_ordinary_visits_are_neither_set_aside_nor_questioned(weeks, seed):
    table = trial(size=(12, 40, 200)[seed % 3], weeks=weeks, seed=seed, dropout=0.05)
    coarse = [table["y"], table["y"].round(), (table["y"] / 4).round(), (table["y"] > 18) * 1.0][seed % 4]
    study = plain_study(table.assign(y=coarse.where(table["y"].notna())).dropna())
    assert (len(study.visits), cautions(study)) == (len(weeks), "")


def test_an_end_visit_with_values_of_its_own_is_asked_about():
    end = SUMMARIES["last"].assign(AVISIT="End of Study", AVISITN=99, CHG=lambda rows: rows["CHG"] + 0.37)
    table = with_rows(TABLE, end)
    with pytest.raises(InputError, match=r"Is '99' \(End of Study\) a scheduled visit\?"):
        study_of(table)
    assert_same_study(study_of(table, set_aside=["end of study"]), study_of(TABLE))
    assert study_of(table, set_aside=[]).visits[-1] == study_of(table, visit_order=[4, 8, 12, 99]).visits[-1] == "99"


def test_a_summary_visit_stays_when_the_plan_names_it():
    table = with_rows(TABLE, SUMMARIES["last"].assign(AVISIT="End of Treatment", AVISITN=99))
    carried, observed = effect({"method": {"name": "locf"}}, TABLE), {"method": {"name": "observed_only"}}
    assert effect(observed | {"analysis": {"visit": 99}}, table) == pytest.approx(carried)
    assert effect(observed | {"file": {"keep": {"AVISITN": [4, 99]}}}, table) == pytest.approx(carried)


@pytest.mark.parametrize("change", [np.nan, 0])
@pytest.mark.parametrize(("name", "number"), [("Baseline", 0), ("Day 1", 1), ("Randomization", -1)])
def test_visits_before_treatment_have_no_change_to_analyse(name, number, change):
    screening = BASELINE.assign(AVISIT="Screening", AVISITN=-2, CHG=1.5)
    table = with_rows(screening, BASELINE.assign(AVISIT=name, AVISITN=number, CHG=change), TABLE)
    assert_same_study(study_of(table), study_of(TABLE))
    assert len(study_of(table, outcome="AVAL").visits) == 5


def test_a_saved_order_keeps_the_baseline_unless_it_would_dilute_or_stop_the_analysis():
    table, saved = with_rows(BASELINE.assign(CHG=0), TABLE), {"data": ROLES | {"visit_order": [0, 4, 8, 12]}}
    assert study_of(table, **saved["data"]).visits == ("0", "4", "8", "12")
    everything = {"analysis": {"visit": "all"}}
    assert effect(saved | everything, table) == effect(everything, TABLE)
    assert effect(saved, with_rows(BASELINE, TABLE)) == effect({}, TABLE)


@pytest.mark.parametrize(
    ("flag", "yes", "no"), [("ANL01FL", "Y", None), ("anl01fl", "y", "N"), ("ANL01FN", 1, 0), ("ANL01FL", True, False)]
)
def test_the_analysis_flag_in_any_spelling(flag, yes, no):
    table = with_rows(TABLE.assign(**{flag: yes}), TABLE.head(9).assign(CHG=40.0, **{flag: no}))
    assert_same_study(study_of(table), study_of(TABLE))


def test_another_analysis_flag_replaces_the_first():
    table = with_rows(TABLE.assign(ANL02FL="Y"), TABLE.assign(CHG=TABLE["CHG"] * 2, ANL01FL="Y"))
    assert_same_study(study_of(table, analysis_flag="anl02fl"), study_of(TABLE))
    assert effect({"file": {"keep": {"ANL02FL": "Y"}}}, table) == effect({}, TABLE)
    assert "ANL02FL" in cautions(study_of(TABLE.assign(ANL02FL=np.where(TABLE.index % 5, "Y", None))))


@pytest.mark.parametrize(
    ("marks", "options"),
    [
        ({"ANL01FL": "N"}, {}),
        ({"DTYPE": "WOCF"}, {}),
        ({"AVISIT": "Unscheduled", "AVISITN": 99}, {}),
        ({"AVISIT": "Week 2", "AVISITN": 2}, {"keep": {"AVISITN": [4, 8, 12]}}),
    ],
)
def test_a_subject_stays_when_all_their_rows_are_set_aside(marks, options, tmp_path):
    theirs = TABLE["USUBJID"].isin(["P1", "P2"])
    with_rows(TABLE[~theirs].assign(ANL01FL="Y"), TABLE[theirs].assign(ANL01FL="Y").assign(**marks)).to_csv(
        tmp_path / "a.csv", index=False
    )
    study = study_of(read_table(tmp_path / "a.csv", **options))
    assert_same_study(study, study_of(TABLE.assign(CHG=TABLE["CHG"].mask(theirs))))
    assert "includes 2 subjects (P1 and P2)" in " ".join(study.notices)
    assert study.including(["SEX"]).rows["SEX"].notna().all()


def test_subjects_are_not_brought_back_into_a_table_that_was_filtered_afterwards(tmp_path):
    TABLE.assign(DTYPE=np.where(TABLE["USUBJID"] == "P1", "LOCF", "")).to_csv(tmp_path / "a.csv", index=False)
    table = read_table(tmp_path / "a.csv")
    study = study_of(table[table["TRTP"] == "placebo"])
    assert (study.arms, "1 subject (P1)" in cautions(study)) == (("placebo",), True)


@pytest.mark.parametrize("layout", [{"visit": None}, {"visit": None, "time": "AVISITN"}])
def test_an_unflagged_value_is_missing_in_the_other_layouts(layout):
    table = TABLE if "time" in layout else BY_SUBJECT.head(1)
    study = study_of(table.assign(ANL01FL=np.where(table["USUBJID"] == "P1", "", "Y")), **layout)
    own = study.rows[study.rows["USUBJID"] == "P1"]
    assert (len(study.subjects), own["CHG"].isna().tolist(), own["TRTP"].tolist()) == (60, [True], ["drug"])


@pytest.mark.parametrize(
    ("kind", "dtypes"),
    [
        ("imputed", ["LOCF", "wocf", "BLOCF", "BC", "WC", "MOTH", "INTERP", "PHANTOM", "NRI", "LOCF HALFLLOQ"]),
        ("measured", ["AVERAGE", "MAXIMUM", "HALFLLOQ", "LLOQ/2", "ULOQ", "LLOD", "BLQ IMPUTATION"]),
        ("unknown", ["ADJUDICATED"]),
    ],
)
def test_a_dtype_is_imputed_or_measured(kind, dtypes):
    assert {derivation(dtype) for dtype in dtypes} == {kind}


def test_an_unknown_dtype_is_questioned_and_can_be_kept():
    table = TABLE.assign(DTYPE=np.where(TABLE.index % 7, None, "ADJUDICATED"))
    assert "measured, or imputed?" in cautions(study_of(table))
    assert effect({"file": {"keep": {"DTYPE": [None, "ADJUDICATED"]}}}, table) == effect({}, TABLE)


def test_an_average_stands_for_its_replicates():
    replicates = [TABLE.assign(CHG=TABLE["CHG"] + step) for step in (-1, 1)]
    assert_same_study(study_of(with_rows(*replicates, TABLE.assign(DTYPE="AVERAGE"))), study_of(TABLE))


def test_a_visits_name_and_number_stand_for_each_other():
    named = TABLE.replace({"AVISIT": {"Week 4": "Titration", "Week 8": "Plateau", "Week 12": "Taper"}})
    study = study_of(named.iloc[::-1], visit="AVISIT")
    assert (study.visits, study.visit_named("8")) == (("Titration", "Plateau", "Taper"), "Plateau")
    assert study.rows["AVISITN"].tolist() == [4, 8, 12] * 60
    assert_same_study(study_of(TABLE.assign(AVISITN=TABLE["AVISITN"].mask(TABLE.index % 9 == 0))), study_of(TABLE))
    assert effect({"analysis": {"visit": "Week 8"}}, TABLE) == effect({"analysis": {"visit": 8}}, TABLE)
    assert "8 is 'Week 8' and 'Week 9'" in cautions(
        study_of(TABLE.assign(AVISIT=TABLE["AVISIT"].mask((TABLE["AVISITN"] == 8) & (TABLE.index < 9), "Week 9")))
    )


def test_keep_takes_numbers_lists_and_any_case(tmp_path):
    TABLE.to_csv(tmp_path / "a.csv", index=False)
    kept = read_table(tmp_path / "a.csv", keep={"sex": "f", "AVISITN": [4.0, "12"]})
    pd.testing.assert_index_equal(kept.index, TABLE.query("SEX == 'F' and AVISITN != 8").index, exact=False)
    for keep, message in (
        ({"SEXX": "F"}, "Did you mean 'SEX'"),
        ({"PARAMCD": "SCOR"}, "Did you mean 'SCORE'"),
        ({"SEX": []}, "at least one value"),
        ({"AVISITN": 4, "AVISIT": "Week 8"}, "No row is left"),
    ):
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / "a.csv", keep=keep)


def test_an_analysis_that_ignores_censoring_warns():
    table = BY_SUBJECT.head(1).assign(CNSR=np.arange(60) % 2)
    plan = {"data": ROLES | {"visit": None, "outcome": "AVAL"}, "method": {"name": "observed_only"}}
    assert "Surv(AVAL, CNSR == 0)" in " ".join(run_plan(plan, table).notices)


def test_the_pilot_study_gives_its_published_table():
    path, keep = real_file("cdisc/adadas.json"), {"PARAMCD": "ACTOT", "EFFFL": "Y"}
    roles = ROLES | {"control": "Placebo"}
    plan = {"file": {"keep": keep}, "data": roles, "analysis": {"formula": "CHG ~ TRTP + factor(SITEGR1) + BASE"}}
    doses = run_plan(plan | {"method": {"name": "locf"}}, path).tables["pooled"].iloc[1:3]
    np.testing.assert_allclose(doses[["estimate", "std_error"]], [[-1.0060, 0.8405], [-0.4668, 0.8180]], atol=5e-5)
    subjects = read_table(real_file("cdisc/adsl.xpt"))
    study = study_of(read_table(path, keep=keep), control="Placebo", covariates=["MMSETOT"], subjects=subjects)
    assert (np.bincount(study.arm_of_subject).tolist(), cautions(study)) == ([79, 74, 81], "")
    assert roles.items() <= guess_roles(read_table(path)).to_json().items()


def renamed(*names):
    return TABLE.replace({"AVISIT": dict(zip(("Week 4", "Week 8", "Week 12"), names, strict=True))})


@pytest.mark.parametrize(
    "names",
    [
        ("Follow-up 1", "Follow-up 2", "Follow-up 3"),
        ("1-month follow-up", "2-month follow-up", "3-month follow-up"),
        ("Week 4", "Week 8", "Week 12/EOT"),
        ("Week 4", "Week 8", "End of Study"),
        ("Week 4", "Week 8", "Last follow-up"),
        ("Week 4", "Week 8", "Withdrawal Week 4"),
        ("Week 4", "Week 8", "12 weeks after baseline"),
        ("Week 4", "Week 8", "Randomized Withdrawal Week 12"),
        ("Weeks 1-4", "Weeks 5-8", "Weeks 9-12"),
        ("Pretest", "Midtest", "Posttest"),
    ],
)
@pytest.mark.parametrize("summary", [None, ("Endpoint", 99), ("LVCF", 13)])
def test_a_summary_is_told_from_scheduled_visits_whatever_those_are_called(names, summary):
    more = [SUMMARIES["last"].assign(AVISIT=summary[0], AVISITN=summary[1])] if summary else []
    assert_same_study(study_of(with_rows(renamed(*names), *more)), study_of(TABLE))


def test_a_derived_visit_is_a_summary_and_a_sparse_scheduled_one_stays():
    late = TABLE[TABLE["AVISITN"] > 4].groupby("USUBJID", as_index=False).agg({"TRTP": "first", "CHG": "mean"})
    table = with_rows(TABLE, late.assign(AVISIT="Weeks 8-12", AVISITN=812, DTYPE="AVERAGE"))
    assert_same_study(study_of(table), study_of(TABLE))
    sparse = TABLE.tail(20).query("AVISITN == 4").assign(AVISIT="Month 12 Follow-up", AVISITN=52, CHG=0.25)
    assert study_of(with_rows(TABLE, sparse)).visits[-1] == "52"


def test_irregular_times_follow_the_analysis_visits():
    table = with_rows(BASELINE, TABLE, SUMMARIES["last"].assign(AVISIT="End of Treatment", AVISITN=99))
    study = study_of(table.assign(ADY=7 * table["AVISITN"].clip(upper=12)), visit=None, time="ADY")
    assert (len(study.rows), study.source_roles.set_aside) == (len(TABLE), ("0", "99"))


def test_a_baseline_among_the_analysed_visits_is_warned_of():
    plan = {"data": ROLES | {"outcome": "AVAL"}, "method": {"name": "observed_only"}, "analysis": {"visit": "all"}}
    assert "dilutes the effect" in " ".join(run_plan(plan, with_rows(BASELINE, TABLE)).notices)
    assert "dilutes the effect" not in " ".join(run_plan(plan, TABLE).notices)


def test_a_screen_failure_is_named_and_stays_out():
    failure = BASELINE.head(1).assign(USUBJID="X1", TRTP=None, AVISIT="Screening")
    study = study_of(with_rows(failure, TABLE))
    assert_same_study(study, study_of(TABLE))
    assert "leaves out 1 subject (X1) with no arm" in " ".join(study.notices)
