"""Data for the tests: simulated trials, reference values, and real files where they are at hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from imputers import Study
from imputers.data.examples import simulate_visits

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = ROOT / "tests" / "reference"
ROLES = {"subject": "id", "visit": "week", "outcome": "y", "arm": "arm", "control": "placebo", "covariates": ["base"]}
ANTIDEPRESSANT = {
    "subject": "PATIENT",
    "visit": "VISIT",
    "outcome": "CHANGE",
    "arm": "THERAPY",
    "control": "PLACEBO",
    "covariates": ["BASVAL", "GENDER"],
}


def real_file(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is real data, and is not part of the repository")
    return path


def trial(size=60, arms=("placebo", "drug"), weeks=(2, 4, 10), seed=0, dropout=0.15):
    """Long, with gaps as empty cells. Each arm ends 2 below the one before."""
    rng = np.random.default_rng(seed)
    arm, base = np.arange(size) % len(arms), rng.normal(20, 3, size).round(1)
    means = 10 + 0.3 * base[:, None] - np.outer(2 * arm, np.array(weeks) / weeks[-1])
    return pd.DataFrame(
        {
            "id": np.repeat([f"P{number}" for number in range(size)], len(weeks)),
            "arm": np.repeat(np.array(arms)[arm], len(weeks)),
            "base": np.repeat(base, len(weeks)),
            "sex": np.repeat(rng.choice(["F", "M"], size), len(weeks)),
            "week": list(weeks) * size,  # an array would have 32 bits in Pyodide, unlike a file's column
            "y": simulate_visits(rng, means, 3, 0.7, dropout, dropout / 2).ravel().round(3),
        }
    )


def study_of(table, **roles):
    return Study.from_long(table, **ROLES | roles)


def wide_study(values, arm=None, bounds=None, **covariates):
    """From subjects x visits. Arm 0 is the control."""
    table = pd.DataFrame(np.array(values, dtype=float)).add_prefix("v")
    roles = {"visit_columns": list(table), "outcome": "y", "covariates": list(covariates), "bounds": bounds}
    if arm is not None:
        table["arm"], roles = arm, roles | {"arm": "arm", "control": 0}
    return Study.from_wide(table.assign(**covariates), **roles)


def grids(filled):
    """Imputations x subjects x visits."""
    study = filled.study
    values = filled.stacked(study.outcome, np.arange(len(study.rows)), slice(None))
    return values.reshape(len(values), len(study.subjects), -1)
