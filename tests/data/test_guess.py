import numpy as np
import pandas as pd
import pytest

from imputers import read_table
from imputers.data.examples import EXAMPLES
from imputers.data.guess import guess_roles
from imputers.data.read import parse_table
from imputers.data.study import build_study
from tests.trials import real_file, study_of, trial


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("depression", {"subject": "subject", "visit": "week", "outcome": "change", "covariates": ["baseline"]}),
        ("blood-pressure", {"arm": "treatment", "control": "Placebo", "outcome": "sbp"}),
        ("antidepressant.csv", {"visit": "VISIT", "outcome": "CHANGE", "arm": "THERAPY", "control": "PLACEBO"}),
        ("fireworks_wide.csv", {"subject": "id", "visit_columns": ["yc1", "yc2", "yc3"], "control": "C"}),
        ("toenail.csv", {"subject": "ID", "visit": "visit", "outcome": "outcome", "arm": "treatment"}),
        ("pbc_long.csv", {"subject": "id", "time": "year", "arm": "trt"}),
    ],
)
def test_roles_are_guessed(name, expected):
    table = parse_table(EXAMPLES[name].content()) if name in EXAMPLES else read_table(real_file(name))
    guessed = guess_roles(table).to_json()
    assert {role: guessed.get(role) for role in expected} == expected


@pytest.mark.parametrize(
    "arms",
    [
        ("TAU", "CBT"),
        ("Waitlist", "ACT"),
        ("Treatment as usual", "Exercise"),
        ("Placebo + SoC", "Drug + SoC"),
        ("Placebo", "Drug + placebo"),
        ("PBO QD", "Active"),
        ("Usual care", "CBT with usual care"),
        ("TAU alone", "CBT + TAU"),
        ("Usual care", "Tight glucose control"),
        ("Placebo A + Placebo B", "Drug + Placebo B"),
        ("Kontrolle", "Intervention"),
        ("No treatment", "Acupuncture"),
        ("0 mg", "-5 mg"),
    ],
)
def test_the_usual_names_of_a_control_arm(arms):
    assert guess_roles(trial(arms=arms)).control == arms[0]


@pytest.mark.parametrize(
    "extra",
    [
        {"X": lambda rows: rows.index + 1},
        {"...1": lambda rows: rows.index * 3 + 1},
        {"lfd": lambda rows: rows.index[::-1]},
        {"vnum": lambda rows: rows["week"] + 100},
        {"QSSEQ": lambda rows: rows.index % 7, "sample_id": lambda rows: rows.index * 7919 % 1000},
        {"raterID": lambda rows: rows.index * 7 % 5, "X.1": lambda rows: rows.index * 7919 % 1000},
        {"QSDY": lambda rows: rows["week"] * 7 + rows.index % 5},
    ],
)
def test_a_column_that_only_counts_is_never_the_outcome(extra):
    table = trial().rename(columns={"y": "madrs"}).assign(**extra)
    table = table[[*extra, *table.columns.drop(list(extra))]]
    roles = guess_roles(table)
    assert (roles.subject, roles.visit, roles.outcome) == ("id", "week", "madrs")
    assert guess_roles(table.drop(columns="madrs")).outcome is None


@pytest.mark.parametrize(
    ("names", "event"),
    [(("record_id", "redcap_event_name"), "week_{}_arm_{}"), (("Record ID", "Event Name"), "Week {} (Arm {}: {})")],
)
def test_redcap_events_of_several_arms_are_the_same_visits(names, event):
    rows = trial().iloc[::-1]
    events = [event.format(week, 1 + (arm == "drug"), arm) for week, arm in zip(rows["week"], rows["arm"], strict=True)]
    export = pd.DataFrame({names[0]: rows["id"], names[1]: events, "phq": rows["y"], "phq_complete": 2})
    table = parse_table(export.to_csv(index=False).encode())
    study = build_study(table, guess_roles(table))
    np.testing.assert_array_equal(study.outcome_grid(), study_of(trial()).outcome_grid())
    np.testing.assert_array_equal(study.arm_of_subject, study_of(trial()).arm_of_subject)


def test_a_redcap_export_with_a_repeating_form():
    rows = trial()
    export = pd.DataFrame({"studyno": rows["id"], "redcap_event_name": rows["week"].map("week_{}_arm_1".format)})
    export = export.assign(redcap_repeat_instrument=None, group=rows["arm"], phq=rows["y"])
    events = export.head(2).assign(redcap_repeat_instrument="adverse_event", group=None, phq=np.nan)
    table = parse_table(pd.concat([export, events]).to_csv(index=False).encode())
    np.testing.assert_array_equal(build_study(table, guess_roles(table)).outcome_grid(), study_of(rows).outcome_grid())
