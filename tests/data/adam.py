"""The simulated trial under ADaM's names."""

import numpy as np
import pandas as pd

from imputers import Study
from tests.trials import trial

ROLES = {
    "subject": "USUBJID",
    "visit": "AVISITN",
    "outcome": "CHG",
    "arm": "TRTP",
    "control": "placebo",
    "covariates": ["BASE"],
}


def bds(**settings):
    rows = trial(weeks=(4, 8, 12), **settings).dropna().reset_index(drop=True)
    names = {"id": "USUBJID", "arm": "TRTP", "base": "BASE", "sex": "SEX", "week": "AVISITN", "y": "AVAL"}
    rows = rows.rename(columns=names).assign(PARAMCD="SCORE")
    return rows.assign(AVISIT="Week " + rows["AVISITN"].astype(str), CHG=(rows["AVAL"] - rows["BASE"]).round(3))


def adsl(table):
    subjects = table.drop_duplicates("USUBJID")[["USUBJID", "TRTP", "BASE", "SEX"]]
    return subjects.rename(columns={"TRTP": "TRT01P"}).reset_index(drop=True)


def with_rows(table, *more):
    return pd.concat([table, *more], ignore_index=True)


def study_of(table, **roles):
    return Study.from_long(table, **ROLES | roles)


def assert_same_study(found, expected):
    assert (list(found.subjects), found.arms) == (list(expected.subjects), expected.arms)
    np.testing.assert_array_equal(found.outcome_grid(), expected.outcome_grid())
    np.testing.assert_array_equal(found.arm_of_subject, expected.arm_of_subject)
    np.testing.assert_array_equal(found.values(found.roles.covariates[0]), expected.values("BASE"))
