"""What the copula method learned, and how normal each visit's values are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from imputers.core.arrays import Floats
from imputers.methods.copula.structures import Comparison, Correlation
from imputers.methods.multivariate.table import VisitFits, VisitTable

_MOST_TESTED = 5000  # Shapiro-Wilk's p-value is not known for more


@dataclass(frozen=True, eq=False)
class CopulaFit:
    table: VisitTable
    comparison: Comparison
    used: Correlation
    posterior: pd.DataFrame | None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {} if self.posterior is None else {"posterior": self.posterior}

    @property
    def residuals(self) -> list[Floats]:
        """For each visit, sorted: the observed values about their arm and covariates, in each arm's own SDs."""
        residuals = pd.DataFrame(
            VisitFits.of(self.table.values, self.table.predictors.unranked.matrix(slice(1))[0]).residuals
        )
        spread = residuals.groupby(self.table.study.arm_of_subject).transform("std")
        standard = residuals / spread.where(spread > 1e-9 * np.nanstd(self.table.values, axis=0))
        return [np.sort(column.dropna().to_numpy()) for _, column in standard.items()]

    @property
    def skewness(self) -> Floats:
        return np.array([pd.Series(values, dtype=float).skew() for values in self.residuals])

    def normality(self) -> pd.DataFrame:
        from scipy.stats import shapiro  # slow to import, and only the app asks

        tested = [values[:: 1 + len(values) // _MOST_TESTED] for values in self.residuals]
        return pd.DataFrame(
            {
                "visit": self.table.labels,
                "observed": (~self.table.missing).sum(axis=0),
                "skewness": self.skewness,
                "p_value": [shapiro(values).pvalue if len(values) > 4 else np.nan for values in tested],
            }
        )
