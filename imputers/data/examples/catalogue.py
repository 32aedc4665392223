"""The examples that the app offers, each with its true effect and the settings that it needs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from imputers.data.examples import adam, simulated


@dataclass(frozen=True)
class Example:
    title: str
    truth: str
    simulate: Callable[[], pd.DataFrame]
    # Settings in a plan's format, for examples where the guessed roles or the default analysis do not suit.
    roles: Mapping[str, object] = field(default_factory=dict)
    analysis: Mapping[str, Any] = field(default_factory=dict)
    file: Mapping[str, object] = field(default_factory=dict)
    simulate_subjects: Callable[[], pd.DataFrame] | None = None

    def content(self) -> bytes:
        """As a CSV file, so that an example takes the same path as an upload."""
        return _csv(self.simulate())

    def subjects_content(self) -> bytes | None:
        return _csv(self.simulate_subjects()) if self.simulate_subjects else None


def _csv(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, float_format="%g", lineterminator="\n").encode()


EXAMPLES = {
    "depression": Example(
        "Depression: two arms, long", "The true effect of Active at week 8 is −3 points.", simulated.depression
    ),
    "blood-pressure": Example(
        "Blood pressure: three arms, wide",
        "The true effects at week 12 are −4 mmHg (low dose) and −8 mmHg (high dose).",
        simulated.blood_pressure,
    ),
    "adam": Example(
        "Pain: ADaM files",
        "The true effect of Active at week 12 is −6 points on PAIN, and −2 on SLEEP.",
        adam.efficacy,
        file={"keep": {"PARAMCD": "PAIN"}},
        simulate_subjects=adam.subject_level,
    ),
    "medication": Example(
        "Medication use: four classes",
        "There are four classes, and each point of use_index truly lowers damage by 0.04.",
        simulated.medication,
        roles={"outcome": "use_index", "covariates": ["activity", "damage"], "bounds": [0, 100]},
        analysis={"formula": "damage ~ use_index + month + activity", "visit": "all"},
    ),
    "cohort": Example(
        "Cohort: missing covariates",
        "Smoking truly adds 5 mmHg to sbp, and each unit of bmi adds 1.",
        simulated.cohort,
        roles={
            "outcome": "sbp",
            "covariates": ["age", "sex", "bmi", "smoker", "exercise", "work"],
            "levels": {"exercise": simulated.EXERCISE},
            "ordered": ["exercise"],
        },
    ),
    "smoking": Example(
        "Smoking: categories over years",
        "The true odds ratios for a cough are 1.5 (former) and 3 (current), and nobody returns to never.",
        simulated.smoking,
        roles={"outcome": "smoking", "covariates": ["age", "cough"], "levels": {"smoking": simulated.SMOKING}},
        analysis={"family": "logistic", "formula": "cough ~ smoking + age", "visit": "all"},
    ),
    "survival": Example(
        "Survival, with a repeated marker",
        "The true hazard ratios are 0.61 for Active and 2.2 for a unit of biomarker. It needs the joint model.",
        simulated.survival,
        roles={"outcome": "biomarker", "covariates": ["age", "albumin"]},
        analysis={"formula": "Surv(followed, died) ~ arm + age + albumin + biomarker"},
    ),
}
