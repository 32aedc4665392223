"""Rubin's rules, with the degrees of freedom of Barnard and Rubin (1999)."""

from dataclasses import dataclass, fields
from math import ceil, inf, nan, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from imputers.core.arrays import Floats
from imputers.core.messages import InputError

ONE_IMPUTATION = "One imputation cannot be pooled, because the variance between imputations is unknown. Use at least 2."
STABLE = 0.05


class Estimates(NamedTuple):
    """One quantity in each completed data set."""

    values: Floats
    variances: Floats
    df: float  # in complete data


@dataclass(frozen=True)
class Pooled:
    estimate: float
    std_error: float
    df: float
    ci_low: float
    ci_high: float
    p_value: float
    riv: float  # relative increase in variance
    fmi: float  # fraction of missing information
    mc_error: float  # of the estimate
    within: float
    between: float


def pool(estimates: ArrayLike, variances: ArrayLike, df_complete: float | None = None, level: float = 0.95) -> Pooled:
    """Pool one quantity. `variances` are squared standard errors; no `df_complete` means a large sample."""
    q, u = _checked(estimates, variances)
    complete = inf if df_complete is None else float(df_complete)
    if not complete > 0:
        raise InputError(f"The complete-data degrees of freedom must be above 0, not {df_complete}.")
    if not 0 < level < 1:
        raise InputError(f"The confidence level must lie between 0 and 1, as 0.95 does, not {level}.")
    m = len(q)
    within = float(u.mean())
    between = float(q.var(ddof=1)) if np.ptp(q) else 0.0
    added = (1 + 1 / m) * between
    total = within + added
    df = _barnard_rubin(m, added / total, within / total, complete)
    riv = added / within
    fmi = (riv + 2 / (df + 3)) / (1 + riv)
    estimate = float(q.mean())
    limits = interval_and_p_value(estimate, sqrt(total), df, level)
    return Pooled(estimate, sqrt(total), df, *limits, riv, fmi, sqrt(between / m), within, between)


def pool_any(estimates: Floats, variances: Floats, df: float, level: float) -> Pooled:
    """Also for a single data set, which cannot tell how much information is missing: its riv and fmi are NaN."""
    if not (np.isfinite(estimates).all() and np.isfinite(variances).all() and variances.any()):
        return Pooled(*[nan] * len(fields(Pooled)))
    if len(estimates) > 1:
        return pool(estimates, variances, df, level)
    estimate, variance = float(estimates[0]), float(variances[0])
    limits = interval_and_p_value(estimate, sqrt(variance), df, level)
    return Pooled(estimate, sqrt(variance), df, *limits, nan, nan, 0.0, variance, nan)


def imputations_needed(pooled: Pooled) -> int:
    """For the estimate's Monte Carlo error, and the SE's (von Hippel 2020), to be under STABLE times the SE."""
    share = pooled.between / (pooled.within + pooled.between)
    return max(ceil(share / STABLE**2), ceil(1 + (share / STABLE) ** 2 / 2), 2)


def _checked(estimates: ArrayLike, variances: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    try:
        q, u = np.asarray(estimates, dtype=float), np.asarray(variances, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The estimates and the variances must each be a list of numbers.") from None
    if q.ndim != 1 or q.shape != u.shape:
        raise InputError("Give one estimate and one variance for each imputation, as two lists of equal length.")
    if len(q) < 2:
        raise InputError(ONE_IMPUTATION)
    if not (np.isfinite(q).all() and np.isfinite(u).all()):
        raise InputError("An estimate or a variance is missing or infinite. Check the fit to that imputation.")
    if (u < 0).any() or not u.any():
        raise InputError("The variances are squared standard errors: none can be negative, nor all be 0.")
    return q, u


def _barnard_rubin(m: int, share_missing: float, share_observed: float, complete: float) -> float:
    # In reciprocals, so that no variance between imputations, or an infinite df, needs no special case.
    reciprocal = share_missing**2 / (m - 1)
    if complete < inf:
        reciprocal += (complete + 3) / ((complete + 1) * complete * share_observed)
    return 1 / reciprocal if reciprocal else inf


def interval_and_p_value(estimate: float, std_error: float, df: float, level: float) -> tuple[float, float, float]:
    """The confidence limits and the two-sided p-value."""
    statistic = -abs(estimate) / std_error
    if df > 1e10:
        quantile = -ndtri((1 - level) / 2)
        tail = ndtr(statistic)
    else:
        quantile = -stdtrit(df, (1 - level) / 2)
        tail = stdtr(df, statistic)
    return float(estimate - quantile * std_error), float(estimate + quantile * std_error), float(2 * tail)
