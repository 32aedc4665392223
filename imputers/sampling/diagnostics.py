"""Posterior summaries, with split R-hat and effective sample size on rank-normalised draws (Vehtari et al. 2021)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from imputers.core.arrays import Floats

POSTERIOR_COLUMNS = ["term", "mean", "sd", "q025", "q975", "ess", "rhat"]


def posterior_table(draws: Mapping[str, Floats]) -> pd.DataFrame:
    """A row for each term's chains x draws. A fixed parameter has no ESS or R-hat."""
    rows = []
    for term, chains in draws.items():
        with np.errstate(invalid="ignore", over="ignore"):
            if np.ptp(chains) == 0:
                value = chains.flat[0]
                rows.append([term, value, 0.0, value, value, np.nan, np.nan])
            else:
                low, high = np.quantile(chains, [0.025, 0.975])
                rows.append([term, chains.mean(), chains.std(ddof=1), low, high, *ess_and_rhat(chains)])
    return pd.DataFrame(rows, columns=POSTERIOR_COLUMNS)


def ess_and_rhat(chains: Floats) -> tuple[float, float]:
    """Bulk ESS, and the larger R-hat of the draws and of their distances from the median."""
    length = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :length], chains[:, -length:]])
    scores = _normal_scores(halves)
    within, total = _variances(scores)
    if not within:
        return float(len(chains)), np.inf
    folded_within, folded_total = _variances(_normal_scores(_folded(halves)))
    rhat = np.sqrt(max(total / within, folded_total / folded_within if folded_within else 1))
    correlation = 1 - (within - autocovariance(scores).mean(axis=0)) / total
    correlation[0] = 1
    # Geyer's rule: sum pairs of lags while they stay positive, and never let them rise.
    pairs = correlation[: length - length % 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1
    return scores.size / max(time, 1 / np.log10(scores.size)), rhat


def _folded(draws: Floats) -> Floats:
    """Distances from the median, plus a constant, such that rounding cannot break the two middle draws' tie."""
    middle = draws.size // 2
    below, above = np.partition(draws, (middle - 1, middle), axis=None)[middle - 1 : middle + 1]
    return np.maximum(draws - below, above - draws)


def _normal_scores(chains: Floats) -> Floats:
    ranks = pd.Series(chains.ravel()).rank().to_numpy().reshape(chains.shape)
    return ndtri((ranks - 3 / 8) / (ranks.size + 1 / 4))


def _variances(chains: Floats) -> tuple[float, float]:
    """Within chains, and in all."""
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / chains.shape[1]) + chains.mean(axis=1).var(ddof=1)


def autocovariance(chains: Floats) -> Floats:
    """Chains x lags."""
    length = chains.shape[-1]
    spectrum = np.fft.rfft(chains - chains.mean(axis=-1, keepdims=True), 2 * length)
    return np.fft.irfft(np.abs(spectrum) ** 2)[..., :length] / length
