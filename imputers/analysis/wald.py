"""A pooled Wald test of all a term's coefficients: D1 of Li, Raghunathan and Rubin (1991)."""

from math import inf

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from imputers.analysis.fitting import Fitted, average_df
from imputers.analysis.interactions import AtMeans
from imputers.core.arrays import Floats

TEST_COLUMNS = ["term", "statistic", "df_term", "df", "p_value", "riv"]


def tests_table(fitted: Fitted, at_means: AtMeans | None) -> pd.DataFrame:
    """A row for each term with several coefficients. `fitted` has combined them as `at_means` says."""
    rows = []
    averaged = at_means.names if at_means else []
    unknowable = at_means.unknowable() if at_means else set()
    for term in dict.fromkeys(filter(None, fitted.terms)):
        of_term = np.flatnonzero([other == term for other in fitted.terms])
        (estimates, within), tested, used = (fitted.estimates, fitted.within), of_term, of_term
        df = fitted.df[of_term].min()
        if at_means and term in averaged:
            estimates, within = fitted.combined
            tested = np.flatnonzero([other == term for other in averaged])
            df = average_df(fitted.combined_df[:, tested], df).min()
            used = np.flatnonzero(at_means.combinations(slice(1))[0, tested].any(axis=0))
        if len(of_term) < 2 or term in unknowable or fitted.unbounded[:, used].any():
            continue
        rows.append([term, *wald_test(estimates[:, tested], within[np.ix_(tested, tested)], df)])
    return pd.DataFrame(rows, columns=TEST_COLUMNS)


def wald_test(estimates: Floats, within: Floats, df_complete: float) -> tuple[float, int, float, float, float]:
    """F, its two df, p, and the mean relative increase in variance."""
    m, k = estimates.shape
    spread = np.sqrt(np.diag(within))
    estimates = estimates / spread
    within = within / np.outer(spread, spread)
    # Clustered errors cannot test more coefficients than there are subjects.
    if np.linalg.matrix_rank(within, tol=1e-10) < k:
        return np.nan, k, np.nan, np.nan, np.nan
    mean = estimates.mean(axis=0)
    precision = np.linalg.inv(within)
    riv = (1 + 1 / m) * np.trace(np.atleast_2d(np.cov(estimates.T)) @ precision) / k if m > 1 else 0.0
    statistic = mean @ precision @ mean / k / (1 + riv)
    df = _denominator_df(riv, k, m, df_complete) if m > 1 else df_complete
    p_value = chdtrc(k, k * statistic) if df > 1e10 else fdtrc(k, df, statistic)
    return float(statistic), k, float(df), float(p_value), float(riv) if m > 1 else np.nan


def _denominator_df(riv: float, k: int, m: int, complete: float) -> float:
    """Reiter's (2007) for a finite complete-data df, where it is defined; else combined as Barnard and Rubin do."""
    t = k * (m - 1)
    r = max(riv, 1e-100)
    large = 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2 if t > 4 else t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2
    if complete == inf:
        return large if large < 1e15 else inf
    adjusted = complete * (complete + 1) / (complete + 3)
    a = r * t / max(t - 2, 1)
    two, four = adjusted - 2 * (1 + a), adjusted - 4 * (1 + a)
    if t <= 4 or four <= 0:
        return 1 / (1 / large + (1 + r) / adjusted)
    terms = two / ((1 + a) ** 2 * four) + 8 * two / ((1 + a) * four**2) + 4 / ((1 + a) * four)
    terms += 4 / (four * two) + 16 * two / four**3 + 8 / four**2
    return 4 + 1 / (1 / four + a**2 * terms / (t - 4))
