"""A categorical outcome's states, and how often each was imputed."""

import numpy as np

from imputers.core.arrays import Floats
from imputers.data.study import Study
from imputers.methods.imputations import Cells

MOST_STATES = 12


def state_names(study: Study) -> tuple[str, ...]:
    """A binary number's values are its positions, as a category's are."""
    return study.levels(study.outcome) or ("0", "1")


def state_chances(study: Study, imputed: Cells | None) -> Floats:
    """Subjects x visits x states: the share of the data sets in each. All are 0 at a gap that was left."""
    states = np.arange(len(state_names(study)))
    chances = (study.values(study.outcome)[:, None] == states) * 1.0
    if imputed:
        chances[imputed.rows] = np.column_stack([np.mean(imputed.values == state, axis=0) for state in states])
    return chances.reshape(-1, len(study.visits), len(states))
