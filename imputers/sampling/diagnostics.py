"""Posterior summaries, with split R-hat and effective sample size on rank-normalised draws (Vehtari et al. 2021)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from imputers.arrays import Floats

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
    length = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :length], chains[:, -length:]])
    ranks = pd.Series(halves.ravel()).rank().to_numpy().reshape(halves.shape)
    scores = ndtri((ranks - 3 / 8) / (ranks.size + 1 / 4))
    within = scores.var(axis=1, ddof=1).mean()
    total = within * (length - 1) / length + scores.mean(axis=1).var(ddof=1)
    correlation = 1 - (within - autocovariance(scores).mean(axis=0)) / total
    correlation[0] = 1
    # Geyer's rule: sum pairs of lags while they stay positive, and never let them rise.
    pairs = correlation[: length - length % 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1
    return scores.size / max(time, 1 / np.log10(scores.size)), np.sqrt(total / within) if within else np.inf


def autocovariance(chains: Floats) -> Floats:
    """Chains x lags."""
    length = chains.shape[-1]
    spectrum = np.fft.rfft(chains - chains.mean(axis=-1, keepdims=True), 2 * length)
    return np.fft.irfft(np.abs(spectrum) ** 2)[..., :length] / length
