"""Least squares for many completed data sets at once."""

import numpy as np

from imputers.analysis.models.data import Data, Fits, by_group
from imputers.core.arrays import Floats
from imputers.core.messages import InputError


def fit_linear(data: Data, sets: int) -> Fits:
    """With groups, the covariance is the sandwich estimate times G/(G − 1), on G − 1 df."""
    design, (rows, width) = data.x, data.x.shape[1:]
    response = np.broadcast_to(data.y - data.offset, (sets, rows))
    q, r = np.linalg.qr(design)
    diagonal = np.abs(np.diagonal(r, axis1=1, axis2=2))
    if (diagonal <= 1e-11 * np.linalg.norm(design, axis=1)).any():
        raise InputError(
            "In some imputations a term is constant or repeats other terms, so the model cannot be fitted "
            "to all of them. Remove terms that rest on a rare imputed value."
        )
    inverse = np.linalg.inv(r)
    rotated = response[:, None, :] @ q  # data sets x 1 x coefficients
    estimates = (rotated @ inverse.transpose(0, 2, 1))[:, 0]
    residuals = response - (rotated @ q.transpose(0, 2, 1))[:, 0]
    squares = np.sum(residuals**2, axis=1)
    require_residuals(squares, response)
    if data.groups is None:
        df = rows - width
        covariances = squares[:, None, None] / df * (inverse @ inverse.transpose(0, 2, 1))
    else:
        df = int(data.groups.max())
        influence = residuals[..., None] * (q @ inverse.transpose(0, 2, 1))
        influence = by_group(influence.swapaxes(0, 1), data.groups).swapaxes(0, 1)
        covariances = influence.swapaxes(1, 2) @ influence * (df + 1) / df
    return Fits(estimates, covariances, df, np.zeros(estimates.shape, dtype=bool), np.empty((sets, 0)))


def require_residuals(squares: Floats, response: Floats) -> None:
    """`squares` is the residual sum of squares. The response has its rows on the last axis."""
    if (squares <= 1e-26 * np.sum(response**2, axis=-1)).any():
        raise InputError(
            "The model fits the outcome exactly, so it has no standard errors. Check that the outcome varies "
            "at this visit, and that no predictor is a copy of it."
        )
