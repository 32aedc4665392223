"""Who is missing when, in a study with scheduled visits."""

import numpy as np
import pandas as pd

from imputers.core.arrays import Flags, Integers
from imputers.data.study import Study

KINDS = ("Complete", "Dropout", "Intermittent", "Intermittent, then dropout", "No outcome")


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
