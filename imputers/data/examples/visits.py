"""Repeated measures with dropout."""

import numpy as np
from scipy.special import expit

from imputers.core.arrays import Floats


def simulate_visits(
    rng: np.random.Generator, means: Floats, sd: float, correlation: float, dropout: float, skipped: float
) -> Floats:
    """Subjects x visits around `means`, with AR(1) errors and gaps that are missing at random.

    After each visit a subject leaves with a chance near `dropout`, more often after a high value.
    Each visit between the first and the final one is also missed with chance `skipped`.
    """
    errors = rng.standard_normal(means.shape)
    for visit in range(1, means.shape[1]):
        errors[:, visit] = correlation * errors[:, visit - 1] + np.sqrt(1 - correlation**2) * errors[:, visit]
    values = means + sd * errors
    standing = (values - values.mean(axis=0)) / sd
    leaves = rng.random(means.shape) < 2 * dropout * expit(1.5 * standing)
    missing = rng.random(means.shape) < skipped
    missing[:, [0, -1]] = False
    missing[:, 1:] |= np.logical_or.accumulate(leaves, axis=1)[:, :-1]
    return np.where(missing, np.nan, values)
