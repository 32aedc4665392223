"""Who is missing when, in a study with scheduled visits."""

import re

import numpy as np
import pandas as pd

from imputers.core.arrays import Flags, Integers
from imputers.data import columns, layout
from imputers.data.study import Study

KINDS = ("Complete", "Dropout", "Intermittent", "Intermittent, then dropout", "No outcome")
NO_REASON = "No reason given"
_MOST_REASONS = 12
# Likeliest first: ADaM's names, then plain words.
_REASON_NAMES = (r"^DC[ST]?REAS(CD)?$", r"^DCDECOD$|^DSDECOD$", r"reason|discont|withdr|^why")


def latest_observed(observed: Flags) -> Integers:
    """Each subject's last visit with a value, or -1."""
    return np.where(observed, np.arange(observed.shape[1]), -1).max(axis=1, initial=-1)


def pattern_kinds(observed: Flags) -> Integers:
    """Each row's position in KINDS."""
    latest = latest_observed(observed)
    left_early = latest < observed.shape[1] - 1
    came_back = observed.sum(axis=1) < latest + 1
    return np.where(latest < 0, KINDS.index("No outcome"), left_early + 2 * came_back)


def counts_by_visit(study: Study) -> pd.DataFrame:
    """Subjects with an outcome: arms x visits."""
    observed = pd.DataFrame(~np.isnan(study.outcome_grid()), columns=study.visits)
    return observed.groupby(study.arm_of_subject).sum().set_axis(study.arms)


def counts_by_kind(study: Study) -> pd.DataFrame:
    """Subjects with each kind of pattern: arms x kinds."""
    counts = np.zeros((len(study.arms), len(KINDS)), dtype=int)
    np.add.at(counts, (study.arm_of_subject, pattern_kinds(~np.isnan(study.outcome_grid()))), 1)
    return pd.DataFrame(counts, index=study.arms, columns=KINDS)


def patterns(study: Study) -> tuple[Flags, Integers]:
    """The distinct patterns (patterns x visits, True where observed) and their sizes, commonest first."""
    distinct, sizes = np.unique(~np.isnan(study.outcome_grid()), axis=0, return_counts=True)
    order = np.lexsort((-distinct.sum(axis=1), -sizes))
    return distinct[order], sizes[order]


def still_in_study(study: Study) -> pd.DataFrame:
    """Subjects who were observed at the visit or after it: arms x visits."""
    latest = latest_observed(~np.isnan(study.outcome_grid()))
    staying = pd.DataFrame(latest[:, None] >= np.arange(len(study.visits)), columns=study.visits)
    return staying.groupby(study.arm_of_subject).sum().set_axis(study.arms)


def reason_columns(study: Study) -> list[str]:
    """Those that are named like a reason for leaving, and give each subject at most one of a few."""
    named = (name for pattern in _REASON_NAMES for name in study.rows if re.search(pattern, name, re.IGNORECASE))
    return [
        name
        for name in dict.fromkeys(named)
        if name not in study.roles.principal
        and not re.search(r"date|day|time|week|visit", name, re.IGNORECASE)
        and 0 < study.rows[name].nunique() <= _MOST_REASONS
        and not layout.varies_within(study.rows[name], study.subject_of_row).any()
    ]


def subject_reasons(study: Study, column: str) -> pd.Series:
    """Each subject's value in one of the `reason_columns`, as text."""
    return columns.labels(study.rows[column]).astype(object).groupby(study.subject_of_row).first()


def reasons_by_arm(study: Study, column: str) -> pd.DataFrame:
    """Subjects with no outcome at the final visit: reasons x arms, commonest first."""
    lacking = np.isnan(study.outcome_grid()[:, -1])
    reasons = subject_reasons(study, column).where(pd.notna, NO_REASON)
    counts = pd.crosstab(reasons.to_numpy()[lacking], study.arm_of_subject[lacking])
    counts = counts.reindex(columns=range(len(study.arms)), fill_value=0).set_axis(study.arms, axis=1)
    return counts.loc[counts.sum(axis=1).sort_values(ascending=False, kind="stable").index]
