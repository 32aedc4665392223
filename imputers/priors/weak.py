"""The default prior: weak, and scaled to the data."""

from typing import TYPE_CHECKING

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.core.messages import InputError
from imputers.priors.prior import PlacedPrior, VisitPrior

if TYPE_CHECKING:  # the first page is up before pandas is here
    from imputers.data.study import Study

WEAK_WIDTH = 5  # prior SDs, in SDs of the data
_LEAST_RESIDUAL_DF = 3


def final_sd(grid: Floats) -> float:
    """The SD of the observed final values; of all values, if those do not vary."""
    sd = _sd(grid[:, -1]) or _sd(grid)
    if not sd:
        raise InputError("The outcome has the same value everywhere, so it cannot be modelled. Check the column.")
    return sd


def weak_priors(study: "Study") -> list[PlacedPrior]:
    """One for each early visit. Each pivots on that visit's mean, so the outcome's zero and unit do not matter."""
    grid = study.outcome_grid()
    spread = final_sd(grid)
    return [
        PlacedPrior(
            VisitPrior(
                alpha_mean=_mean(grid[:, -1], grid),
                alpha_sd=WEAK_WIDTH * spread,
                beta_mean=0,
                beta_sd=WEAK_WIDTH * spread / (_sd(early) or spread),
                lambda_center=_residual_sd(early, grid[:, -1], study.arm_of_subject) or spread,
                lambda_weight=1,
            ),
            pivot=_mean(early, grid),
        )
        for early in grid.T[:-1]
    ]


def _mean(values: Floats, otherwise: Floats) -> float:
    return float(np.nanmean(otherwise if np.isnan(values).all() else values))


def _sd(values: Floats) -> float:
    observed = values[~np.isnan(values)]
    return float(observed.std(ddof=1)) if len(observed) > 1 and np.ptp(observed) > 0 else 0.0


def _residual_sd(early: Floats, final: Floats, arms: Integers) -> float:
    """Around one slope with an intercept an arm; 0 if the data cannot tell.

    The final values' own SD would not do as λ's center: where visits are highly correlated, one
    pseudo-subject of that size outweighs all the real residuals and inflates the standard error.
    """
    both = ~np.isnan(early + final)
    intercepts = arms[both, None] == np.unique(arms[both])
    df = both.sum() - intercepts.shape[1] - 1
    if df < _LEAST_RESIDUAL_DF:
        return 0.0
    x, y = (
        values - intercepts @ (values @ intercepts / intercepts.sum(axis=0)) for values in (early[both], final[both])
    )
    slope = x @ y / (x @ x) if x @ x > 1e-20 * (early[both] @ early[both]) else 0.0
    sd = float(np.sqrt(np.sum((y - slope * x) ** 2) / df))
    return sd if sd > 1e-8 * _sd(final) else 0.0
