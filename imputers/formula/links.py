"""From the linear predictor to the mean."""

import numpy as np
from scipy.special import expit, ndtr

from imputers.core.arrays import Floats
from imputers.formula.families import Link


def mean_and_slope(link: Link, eta: Floats) -> tuple[Floats, Floats]:
    """The mean, and its derivative in η."""
    match link:
        case "identity":
            return eta, np.ones(eta.shape)
        case "inverse":
            return 1 / eta, -1 / eta**2
        case "log":
            mean = np.exp(np.minimum(eta, 300))
            return mean, mean
        case "logit":
            mean = expit(eta)
            return mean, mean * (1 - mean)
        case "probit":
            return ndtr(eta), np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)
        case "cloglog":
            rate = np.exp(np.minimum(eta, 300))
            return -np.expm1(-rate), rate * np.exp(-rate)
