"""What the normal model learned, on the outcome's scale."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from imputers.core.arrays import Floats, Integers
from imputers.methods.multivariate.table import VisitTable
from imputers.methods.normal.strategies import STRATEGIES, after_dropout, assumed_means
from imputers.sampling.gaps import Gaps


def arm_means(x: Floats, coefficients: Floats, arm: Integers) -> tuple[Floats, Floats]:
    """Lanes x subjects x visits: the subjects' means in their own arm, and as if they were controls."""
    own = x @ coefficients
    return own, own - coefficients[:, arm] + coefficients[:, :1]


@dataclass(frozen=True, eq=False)
class Assumptions:
    """For one subject, at each visit of the model."""

    own_mean: Floats
    control_mean: Floats
    expected: Floats  # strategies x visits, given the subject's observed values


@dataclass(frozen=True, eq=False)
class NormalFit:
    table: VisitTable
    strategy: Integers  # of each subject
    coefficients: Floats  # posterior means: predictors x visits
    covariances: Floats  # arms x visits x visits
    posterior: pd.DataFrame

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"posterior": self.posterior}

    @property
    def dropouts(self) -> Integers:
        """Those outside the control arm, for whom the strategies differ."""
        return np.flatnonzero((self.table.reach < len(self.table.visits)) & (self.table.study.arm_of_subject > 0))

    def assumptions(self, subject: int) -> Assumptions:
        table = self.table
        copies = np.full(len(STRATEGIES), subject)
        arm = table.study.arm_of_subject[copies]
        reach = table.reach[copies]
        strategy = np.arange(len(STRATEGIES))
        own, control = arm_means(table.x[None, copies], self.coefficients[None], arm)
        precisions = np.linalg.inv(self.covariances)[None]
        values = own + Gaps(table.missing[copies], arm).fill(table.values[copies] - own, precisions)
        expected = after_dropout(values, assumed_means(own, control, reach, strategy), precisions, arm, reach, strategy)
        return Assumptions(own[0, 0], control[0, 0], expected[0])
