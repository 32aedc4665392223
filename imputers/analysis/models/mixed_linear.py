"""The linear mixed model by REML, with nested and crossed random terms.

Statsmodels' MixedLM loops over the groups in Python, which is too slow to repeat for every imputation.
"""

from collections.abc import Callable

import numpy as np

from imputers.analysis.models.data import Data, Fit, FitFailed, by_group
from imputers.analysis.models.linear import require_residuals
from imputers.analysis.models.nesting import Nesting
from imputers.analysis.models.reml import Profile, profile
from imputers.core.arrays import Floats
from imputers.core.memory import require_memory

_ZERO = 1e-4  # an entry of Λ under this is on the boundary, which the optimiser only approaches
_STEP = 1e-4  # of a finite difference, relative to the parameter
_FLAT = 1e-4  # the curvature, in the same units, under which the data say nothing of a direction


def fit_mixed_linear(data: Data, satterthwaite: bool = False) -> Fit:
    from scipy.optimize import minimize

    (rows, width), size = data.x.shape, data.z.shape[1]
    # Each term's columns are made orthonormal, so that Λ = I is a fair start. Λ has a lower triangle for each term.
    z, from_z, counts = np.empty(data.z.shape), np.zeros((size, size)), np.zeros((size, size))
    for term in data.randoms:
        block = np.ix_(term.effects, term.effects)
        basis, triangle = np.linalg.qr(data.z[:, term.effects] / np.sqrt(rows))
        z[:, term.effects], from_z[block] = basis * np.sqrt(rows), np.linalg.inv(triangle)
        counts[block] = term.groups.max() + 1
    free = np.nonzero(np.tril(counts))
    require_memory(8 * 5 * len(free[0]) ** 2, "The random effects' covariances", "Use fewer random slopes")
    response = data.y - data.offset
    rough = np.linalg.lstsq(data.x, response)[0]
    residuals = response - data.x @ rough
    require_residuals(np.sum(residuals**2, keepdims=True), response)
    unit = np.std(residuals)
    nesting = Nesting.of(data.randoms)
    products = nesting.products(z, np.column_stack([data.x, residuals / unit]))

    def factor(entries: Floats) -> Floats:
        matrix = np.zeros((size, size))
        matrix[free] = entries
        return matrix

    def at(entries: Floats) -> tuple[Profile, Floats]:
        found = profile(nesting, products, factor(entries), rows - width)
        return found, found.gradient[free]

    # The curvature in a term's entries grows with its number of groups. Evening that out saves steps.
    scales = 1 / np.sqrt(counts[free])

    def objective(scaled: Floats) -> tuple[float, Floats]:
        found, gradient = at(scaled * scales)
        return found.deviance, gradient * scales

    start = np.eye(size)[free] / scales
    # A looser tolerance can stop at a saddle, where an entry of Λ is near 0.
    entries = scales * minimize(objective, start, jac=True, method="BFGS", options={"gtol": 1e-7}).x
    best, gradient = at(entries)
    if not np.abs(gradient * np.maximum(np.abs(entries), 1)).max() < 1e-3 * np.sqrt(rows):
        raise FitFailed
    rounded = np.where(np.abs(entries) < _ZERO, 0, entries)
    spreads = unit * np.sqrt(best.variance) * np.linalg.norm(from_z @ factor(rounded), axis=1)
    errors = unit**2 * _covariance_errors(at, entries, best, rows - width) if satterthwaite else None
    return Fit(rough + unit * best.beta, unit**2 * best.covariance, spreads=spreads, covariance_errors=errors)


def _covariance_errors(
    at: Callable[[Floats], tuple[Profile, Floats]], entries: Floats, best: Profile, residual_df: int
) -> Floats:
    """By the delta method. Λ has the covariance 2·H⁻¹, for the deviance's Hessian H; given Λ, σ² is a scaled χ²."""
    units = np.maximum(np.abs(entries), 0.1)
    hessian, slopes = [], []
    for step in np.diag(_STEP * units):
        (above, gradient_above), (below, gradient_below) = at(entries + step), at(entries - step)
        hessian.append((gradient_above - gradient_below) * units / (2 * _STEP))
        slopes.append((above.covariance - below.covariance) / (2 * _STEP))
    curvatures, directions = np.linalg.eigh(np.array(hessian))
    known = curvatures > _FLAT
    of_factor = np.tensordot((directions[:, known] * np.sqrt(2 / curvatures[known])).T, np.array(slopes), axes=1)
    return np.concatenate([of_factor, np.sqrt(2 / residual_df) * best.covariance[None]])


def containment_df(data: Data) -> Floats:
    """With one random term. A coefficient that its effects could stand in for is judged between groups, not within."""
    assert data.groups is not None
    z = np.linalg.qr(data.z)[0]
    zz, zx = (by_group(z[:, :, None] * other[:, None, :], data.groups) for other in (z, data.x))
    left = data.x - np.einsum("nq,nqp->np", z, (np.linalg.pinv(zz, rcond=1e-10) @ zx)[data.groups])
    between = np.linalg.norm(left, axis=0) <= 1e-6 * np.linalg.norm(data.x, axis=0)
    within_df = len(z) - np.linalg.matrix_rank(zz, rtol=1e-10).sum() - np.sum(~between)
    between_df = len(zz) - np.ceil(between.sum() / z.shape[1])
    return np.maximum(np.where(between, between_df, max(within_df, between_df)), 1.0)
