"""Which correlation structure fits the scores best: each is fitted by EM, and they are compared by AIC."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from imputers.core.arrays import Floats, Integers
from imputers.core.steps import Progress, Steps
from imputers.methods.multivariate.covariance import (
    RIDGE,
    Structure,
    correlation_matrix,
    correlation_of,
    lowest_rho,
    precision_of,
    structured_whitening,
)
from imputers.methods.multivariate.table import VisitFits
from imputers.sampling.gaps import Gaps

Correlation = Literal["ar1", "compound", "unstructured"]
TITLES = {"ar1": "AR(1)", "compound": "Compound symmetry", "unstructured": "Unstructured"}
_MOST_STEPS, _SETTLED = 200, 0.01
_GRID = expit(np.linspace(-8, 8, 801))


@dataclass(frozen=True, eq=False)
class Fitted:
    correlation: Floats
    rho: float
    parameters: int
    deviance: float

    @property
    def aic(self) -> float:
        return self.deviance + 2 * self.parameters


@dataclass(frozen=True, eq=False)
class Comparison:
    observed: Floats  # pairwise, among those seen at both visits
    fitted: dict[Correlation, Fitted]  # without `unstructured`, if there are too few subjects for it

    def best(self, structured_only: bool = False) -> Correlation:
        names = [name for name in self.fitted if not (structured_only and name == "unstructured")]
        # With two visits the structures are one model, and only rounding tells them apart.
        return names[0] if len(self.observed) < 3 else min(names, key=lambda name: self.fitted[name].aic)


def fewest_for_unstructured(visits: int, predictors: int) -> int:
    """Subjects at every visit. Below this the estimate is unstable, and AIC favours it for fitting noise."""
    return 2 * visits + predictors + 3


def compare_structures(w: Floats, x: Floats, visits: Integers) -> Steps[Comparison]:
    fits = VisitFits.of(w, x)
    seen = ~np.isnan(w)
    anyone = seen.any(axis=1)
    residuals = (fits.residuals / fits.spread(w))[anyone]
    x = x[anyone]
    names: list[Correlation] = ["ar1", "compound"]
    if seen.sum(axis=0).min() >= fewest_for_unstructured(len(visits), x.shape[1]):
        names.append("unstructured")
    gaps = Gaps(np.isnan(residuals))
    fitted = {}
    for name in names:
        fitted[name] = yield from _fit(name, residuals, x, gaps, visits)
    return Comparison(pd.DataFrame(residuals).corr(min_periods=3).to_numpy(), fitted)


def _fit(name: Correlation, values: Floats, x: Floats, gaps: Gaps, visits: Integers) -> Steps[Fitted]:
    """The means are refitted at each step, so that dropout on earlier values does not bias them."""
    size = len(values)
    identity = np.eye(len(visits))
    projection = np.linalg.pinv(x, rcond=1e-9)
    grid = None if name == "unstructured" else _Grid(name, visits)
    # A visit with few subjects could be fitted exactly; a structure is for such data, so its variances are held up.
    weight = 2 if grid else RIDGE
    covariance: Floats = identity
    means = np.zeros(values.shape)
    rho = np.nan
    before = np.inf
    for _ in range(_MOST_STEPS):
        yield Progress(0.0, "Comparing correlation structures")
        precision = np.linalg.inv(covariance)
        residuals = gaps.fill((values - means)[None], precision[None, None])[0]
        unknown, log_determinant = gaps.uncertainty(precision)
        deviance = size * np.linalg.slogdet(covariance)[1] - log_determinant + np.sum(residuals @ precision * residuals)
        if abs(before - deviance) < _SETTLED:
            break
        step = x @ (projection @ residuals)
        means, residuals, before = means + step, residuals - step, deviance
        products = residuals.T @ residuals + unknown
        covariance = (products + weight * identity) / (size + weight)
        if grid:
            rho, covariance = grid.nearest(products / size, np.sqrt(np.diag(covariance)))
    pairs = len(visits) * (len(visits) - 1) // 2
    return Fitted(correlation_of(covariance), rho, min(pairs, 1) if grid else pairs, float(deviance))


class _Grid:
    def __init__(self, structure: Structure, visits: Integers) -> None:
        lowest = lowest_rho(structure, len(visits))
        self.rhos = lowest + (1 - lowest) * _GRID
        self.matrix_for = partial(correlation_matrix, structure, visits=visits)
        whitening = structured_whitening(structure, self.rhos, visits)
        self.inverses = precision_of(whitening).reshape(len(self.rhos), -1)
        self.log_determinants = -2 * np.log(np.diagonal(whitening, axis1=1, axis2=2)).sum(axis=1)

    def nearest(self, covariance: Floats, spread: Floats) -> tuple[float, Floats]:
        """The likeliest ρ given each visit's SD, and the covariance with it."""
        scale = np.outer(spread, spread)
        best = np.argmin(self.log_determinants + self.inverses @ (covariance / scale).ravel())
        return float(self.rhos[best]), self.matrix_for(self.rhos[best]) * scale
