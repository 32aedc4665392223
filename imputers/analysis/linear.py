"""Least squares for many completed data sets at once."""

from dataclasses import dataclass

import numpy as np

from imputers.arrays import Floats, Integers
from imputers.messages import InputError, count


@dataclass(frozen=True, eq=False)
class Fits:
    estimates: Floats  # data sets x coefficients
    variances: Floats
    df: float


def fit_linear(design: Floats, response: Floats, clusters: Integers | None = None) -> Fits:
    """`design` is data sets x rows x coefficients and `response` data sets x rows; either may have one set.

    With `clusters` (sorted), the variances are the sandwich estimate times G/(G − 1), on G − 1 df.
    """
    rows, width = design.shape[1:]
    if rows <= width:
        raise InputError(
            f"The model has {count(width, 'coefficient')} but only {count(rows, 'complete row')}, so its "
            "standard errors cannot be estimated. Use fewer terms."
        )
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
    if (squares <= 1e-26 * np.sum(response**2, axis=1)).any():
        raise InputError(
            "The model fits the outcome exactly, so it has no standard errors. Check that the outcome varies "
            "at this visit, and that no predictor is a copy of it."
        )
    if clusters is None:
        return Fits(estimates, squares[:, None] / (rows - width) * np.sum(inverse**2, axis=2), rows - width)
    starts = np.unique(clusters, return_index=True)[1]
    if len(starts) < 2:
        raise InputError("Standard errors clustered by subject need more than one subject. Check that column.")
    influence = np.add.reduceat(residuals[..., None] * (q @ inverse.transpose(0, 2, 1)), starts, axis=1)
    return Fits(estimates, np.sum(influence**2, axis=1) * len(starts) / (len(starts) - 1), len(starts) - 1)
