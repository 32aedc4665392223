"""Simulated studies with latent classes, and how well a method recovers their truth. The benchmarks use this too."""

import numpy as np
import pandas as pd
from scipy.special import comb, expit

from imputers import Study

VISITS = 8
SHARES, INTERCEPTS = np.array([0.4, 0.35, 0.25]), np.array([0.0, 4.0, 8.0])
# With the second set, the upper two classes meet at the last visit.
SLOPES, MEETING_SLOPES = np.array([0.0, 0.2, 0.4]), np.array([0.0, 0.4, -0.2])


def mixture(seed, size=500, errors="normal", classes=3, missing=0.35, floor=None, slopes=SLOPES):
    """The table, with the hidden values in `truth`. Gaps depend on x, and so does a heteroscedastic spread."""
    rng = np.random.default_rng(seed)
    group = rng.choice(classes, size, p=SHARES[:classes] / SHARES[:classes].sum())
    x, time = rng.integers(2, size=(size, 1)), np.arange(VISITS)
    noise = rng.standard_normal((size, VISITS))
    noise = {
        "normal": noise,
        "log-normal": np.exp(noise) - 1,
        "heteroscedastic": (np.exp(noise / np.sqrt(1 + x)) - 1) * (0.5 + time / 7),
    }[errors]
    truth = INTERCEPTS[group, None] + slopes[group, None] * time + 0.5 * x + rng.normal(0, 0.5, (size, 1)) + noise
    truth = truth if floor is None else np.maximum(truth - floor, 0)
    hidden = rng.random(truth.shape) < missing * 2 * expit(x - 0.5)
    columns = {"id": np.arange(size)[:, None], "visit": time, "x": x, "group": group[:, None], "truth": truth}
    columns["z"] = np.where(hidden, np.nan, truth)
    return pd.DataFrame({name: np.broadcast_to(values, truth.shape).ravel() for name, values in columns.items()})


def final_mean(errors, classes=3):
    """The population's mean at the last visit."""
    noise = {
        "normal": 0,
        "log-normal": np.exp(0.5) - 1,
        "heteroscedastic": 1.5 * ((np.exp(0.5) + np.exp(0.25)) / 2 - 1),
    }
    return np.average((INTERCEPTS + SLOPES * (VISITS - 1))[:classes], weights=SHARES[:classes]) + 0.25 + noise[errors]


def mixture_study(table, **roles):
    return Study.from_long(table, **{"subject": "id", "visit": "visit", "outcome": "z", "covariates": ["x"]} | roles)


def adjusted_rand(first, second):
    """Hubert and Arabie (1985)."""
    counts = pd.crosstab(np.asarray(first), np.asarray(second)).to_numpy()
    both, rows, columns = (comb(sizes, 2).sum() for sizes in (counts, counts.sum(axis=1), counts.sum(axis=0)))
    expected = rows * columns / comb(counts.sum(), 2)
    return (both - expected) / ((rows + columns) / 2 - expected)


def class_recovery(filled):
    return adjusted_rand(filled.tables["classes"]["class"], filled.study.rows["group"][::VISITS])


def hidden_and_imputed(filled):
    cells = filled.cells["z"]
    return filled.study.rows["truth"].to_numpy()[cells.rows], cells.values


def interval_coverage(truth, imputed, level=0.8):
    # With these plotting positions, a calibrated interval holds its level whatever the number of imputations.
    low, high = np.quantile(imputed, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    return np.mean((low <= truth) & (truth <= high))
