"""The linear mixed model by REML:  y = X·β + Z·b + e,  b ~ N(0, σ²·Λ·Λ') for each group,  e ~ N(0, σ²·I).

Statsmodels' MixedLM loops over the groups in Python, which is too slow to repeat for every imputation.
"""

import numpy as np

from imputers.analysis.models.data import Data, Fit, FitFailed, by_group
from imputers.core.arrays import Floats


def fit_mixed_linear(data: Data) -> Fit:
    from scipy.optimize import minimize

    assert data.groups is not None
    (rows, width), size = data.x.shape, data.z.shape[1]
    z, to_z = np.linalg.qr(data.z / np.sqrt(rows))
    z = z * np.sqrt(rows)
    response = data.y - data.offset
    rough = np.linalg.lstsq(data.x, response)[0]
    unit = np.std(response - data.x @ rough)
    both = np.column_stack([data.x, (response - data.x @ rough) / unit])
    zz, zb = (by_group(z[:, :, None] * other[:, None, :], data.groups) for other in (z, both))
    total = both.T @ both
    lower = np.tril_indices(size)

    def profile(entries: Floats) -> tuple[float, Floats, Floats, Floats, Floats]:
        """The deviance with β and σ profiled out and its gradient; then β, its covariance and that of b."""
        factor = np.zeros((size, size))
        factor[lower] = entries
        inner = np.eye(size) + factor.T @ zz @ factor
        shrink = factor @ np.linalg.inv(inner) @ factor.T  # V⁻¹ = I − Z·shrink·Z'
        weighted = total - np.tensordot(zb, shrink @ zb, axes=((0, 1), (0, 1)))
        inverse = np.linalg.inv(weighted[:-1, :-1])
        beta = inverse @ weighted[:-1, -1]
        variance = (weighted[-1, -1] - beta @ weighted[:-1, -1]) / (rows - width)
        deviance = np.linalg.slogdet(inner)[1].sum() - np.linalg.slogdet(inverse)[1] + (rows - width) * np.log(variance)
        left = np.eye(size) - zz @ shrink
        zx = left @ zb[..., :-1]
        zr = (left @ zb) @ np.append(-beta, 1)
        slope = np.sum(left @ zz - zx @ inverse @ zx.swapaxes(1, 2), axis=0) - zr.T @ zr / variance
        return deviance, 2 * (slope @ factor)[lower], beta, variance * inverse, variance * factor @ factor.T

    optimum = minimize(lambda entries: profile(entries)[:2], np.eye(size)[lower], jac=True, method="BFGS")
    if not np.abs(optimum.jac * np.maximum(np.abs(optimum.x), 1)).max() < 1e-3 * np.sqrt(rows):
        raise FitFailed
    _, _, beta, covariance, between = profile(optimum.x)
    back = np.linalg.inv(to_z)
    spreads = unit * np.sqrt(np.diag(back @ between @ back.T))
    return Fit(rough + unit * beta, unit**2 * covariance, spreads=spreads)


def containment_df(data: Data) -> Floats:
    """For each coefficient. One that the random effects could stand in for is judged between groups; others within."""
    assert data.groups is not None
    z = np.linalg.qr(data.z)[0]
    zz, zx = (by_group(z[:, :, None] * other[:, None, :], data.groups) for other in (z, data.x))
    left = data.x - np.einsum("nq,nqp->np", z, (np.linalg.pinv(zz, rcond=1e-10) @ zx)[data.groups])
    between = np.linalg.norm(left, axis=0) <= 1e-6 * np.linalg.norm(data.x, axis=0)
    within_df = len(z) - np.linalg.matrix_rank(zz, rtol=1e-10).sum() - np.sum(~between)
    between_df = len(zz) - np.ceil(between.sum() / z.shape[1])
    return np.maximum(np.where(between, between_df, max(within_df, between_df)), 1.0)
