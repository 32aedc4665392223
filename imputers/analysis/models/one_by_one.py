"""Fit a model to each data set in turn, on well-conditioned columns, and note where it fails or separates."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from imputers.analysis.models.data import UNBOUNDED_VARIANCE, Data, Fit, FitFailed, Fits, by_group
from imputers.core.arrays import Flags, Floats


def fit_one(
    fit: Callable[[Data], Fit], data: Data, blocks: int, cutpoints: int, centre: bool, can_separate: bool
) -> Fits | None:
    """None if it fails. There are `blocks` sets of coefficients, then any cutpoints, then other parameters."""
    means = data.x.mean(axis=0) if centre else np.zeros(data.x.shape[1])
    basis, triangle = np.linalg.qr((data.x - means) / np.sqrt(len(data.y)))
    if (np.abs(np.diag(triangle)) <= 1e-11 * np.sqrt(np.mean(data.x**2, axis=0))).any():
        return None
    try:
        # What went wrong is judged from the result, and told in our own words. Warnings are also recorded, which
        # hides them, because statsmodels turns its own back on when the first fit imports it.
        with warnings.catch_warnings(action="ignore", record=True), np.errstate(all="ignore"):
            solution = fit(replace(data, x=basis * np.sqrt(len(data.y))))
    except (FitFailed, np.linalg.LinAlgError):
        return None
    if not (np.isfinite(solution.estimates).all() and np.isfinite(solution.covariance).all()):
        return None
    back = np.eye(len(solution.estimates))
    end = blocks * len(means)
    back[:end, :end] = np.kron(np.eye(blocks), np.linalg.inv(triangle))
    back[end : end + cutpoints, : len(means)] = means @ back[: len(means), : len(means)]
    unbounded = _unbounded(solution.covariance, back) if can_separate else np.zeros(len(back), dtype=bool)
    covariance = solution.covariance
    df = solution.df
    if solution.scores is not None and data.groups is not None:
        influence = by_group(solution.scores, data.groups) @ covariance
        df = float(data.groups.max())
        covariance = influence.T @ influence * (df + 1) / df
    covariance = back @ covariance @ back.T
    errors = None if solution.covariance_errors is None else back @ solution.covariance_errors @ back.T
    unbounded |= np.diag(covariance) <= 0
    estimates = back @ solution.estimates
    return Fits(estimates[None], covariance[None], df, unbounded[None], solution.spreads[None], errors)


def _unbounded(covariance: Floats, back: Floats) -> Flags:
    """The parameters whose variance comes mostly from directions in which the likelihood is flat."""
    variances, directions = np.linalg.eigh(covariance)
    shares = (back @ directions) ** 2 * variances
    return shares[:, variances > UNBOUNDED_VARIANCE].sum(axis=1) > 0.5 * shares.sum(axis=1)
