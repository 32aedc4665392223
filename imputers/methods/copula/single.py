"""The paper's single imputation: each gap gets r'R⁻¹y, the mean of its score given the subject's other scores.

After dropout that is ρ·Σy / (1 + (k − 2)·ρ) under compound symmetry, and ρ·y_last under AR(1).
"""

from typing import Literal

import numpy as np
import pandas as pd

from imputers.core.arrays import Floats, Integers
from imputers.core.messages import InputError
from imputers.methods.multivariate.covariance import Structure, correlation_matrix, lowest_rho
from imputers.sampling.gaps import Gaps

Coefficient = Literal["pearson", "spearman"]
_MARGIN = 1e-6


def observed_spreads(values: Floats, arm: Integers, otherwise: Floats) -> Floats:
    """Arms x visits. `otherwise` serves where an arm has one value, or equal ones."""
    by_arm = pd.DataFrame(values).groupby(arm)
    return np.where(by_arm.max() > by_arm.min(), by_arm.std(), otherwise)


def estimate_rho(w: Floats, structure: Structure, visits: Integers, coefficient: Coefficient) -> float:
    """The mean correlation of all pairs of visits, or of neighbours under AR(1), weighted by their subjects."""
    if len(visits) == 1:
        return 0.0
    # Rounded, so that equal scores of different arms stay tied in any units.
    pairs = pd.DataFrame(w.round(9)).corr(coefficient, min_periods=3).to_numpy()
    seen = ~np.isnan(w) * 1.0
    lags = visits - visits[:, None]
    used = (lags == 1 if structure == "ar1" else lags > 0) & ~np.isnan(pairs)
    if not used.any():
        raise InputError("No two visits share 3 subjects, so ρ cannot be estimated. Give 'rho' as a number.")
    rho = np.average(pairs[used], weights=(seen.T @ seen)[used])
    if coefficient == "spearman":
        rho = 2 * np.sin(np.pi * rho / 6)
    return float(np.clip(rho, lowest_rho(structure, len(visits)) + _MARGIN, 1 - _MARGIN))


def conditional_means(w: Floats, structure: Structure, visits: Integers, rho: float) -> Floats:
    lowest = lowest_rho(structure, len(visits))
    if not lowest < rho < 1:
        raise InputError(f"With these visits and this structure, ρ must lie between {lowest:.3g} and 1. Change it.")
    precision = np.linalg.inv(correlation_matrix(structure, np.array(rho), visits))
    return Gaps(np.isnan(w)).fill(w[None], precision[None, None])
