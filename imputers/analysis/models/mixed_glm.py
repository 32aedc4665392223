"""Logistic and Poisson models with a random intercept, by adaptive Gauss-Hermite quadrature.

The linear predictor is x'β + σ·u with u ~ N(0, 1), so that σ = 0 is an ordinary point. σ is the last parameter.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import expit, logsumexp

from imputers.analysis.models.data import Data, Fit, by_group
from imputers.analysis.models.newton import maximise
from imputers.core.arrays import Floats

NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
WEIGHTS = _WEIGHTS / _WEIGHTS.sum()

# At η: the cumulant b in log p(y) = y·η − b(η), the mean b' and the variance b''.
Cumulants = Callable[[Floats], tuple[Floats, Floats, Floats]]


def logistic(eta: Floats) -> tuple[Floats, Floats, Floats]:
    mean = expit(eta)
    return np.logaddexp(0, eta), mean, mean * (1 - mean)


def poisson(eta: Floats) -> tuple[Floats, Floats, Floats]:
    mean = np.exp(np.minimum(eta, 100))
    return mean, mean, mean


def fit_mixed_glm(cumulants: Cumulants, data: Data) -> Fit:
    groups, x, y = data.groups, data.x, data.y
    assert groups is not None
    modes = np.zeros(groups.max() + 1)

    def nodes(fixed: Floats, sigma: float) -> tuple[Floats, Floats]:
        """Groups x nodes, placed about each group's likeliest u, and the logs of their weights."""
        for _ in range(100):
            _, mean, variance = cumulants(fixed + sigma * modes[groups])
            curvature = 1 + sigma**2 * np.bincount(groups, variance)
            step = (sigma * np.bincount(groups, y - mean) - modes) / curvature
            modes[:] += step / np.maximum(1, np.abs(sigma * step))
            if np.abs(step).max() < 1e-7:
                break
        u = modes[:, None] + NODES / np.sqrt(curvature)[:, None]
        return u, np.log(WEIGHTS) + (NODES**2 - u**2 - np.log(curvature)[:, None]) / 2

    def objective(parameters: Floats) -> tuple[float, Floats, Floats]:
        """The information is the expected complete-data one less the variance of the score (Louis 1982)."""
        fixed = x @ parameters[:-1] + data.offset
        u, log_weights = nodes(fixed, parameters[-1])
        eta = fixed[:, None] + parameters[-1] * u[groups]
        cumulant, mean, variance = cumulants(eta)
        joint = log_weights + by_group(y[:, None] * eta - cumulant, groups)
        marginal = logsumexp(joint, axis=1, keepdims=True)
        posterior = np.exp(joint - marginal)
        residuals = y[:, None] - mean
        scores = np.stack(
            [*(by_group(residuals * one[:, None], groups) for one in x.T), by_group(residuals, groups) * u]
        )
        expected = np.sum(scores * posterior, axis=-1)
        spread = ((scores - expected[..., None]) * np.sqrt(posterior)).reshape(len(scores), -1)
        moments = [np.sum(variance * (posterior * u**power)[groups], axis=1) for power in range(3)]
        edge = moments[1] @ x
        complete = np.block([[x.T * moments[0] @ x, edge[:, None]], [edge, moments[2].sum()]])
        return float(marginal.sum()), expected.sum(axis=1), complete - spread @ spread.T

    rough = np.log(y + 0.5) - data.offset if cumulants is poisson else 2 * y - 1
    fit = maximise(objective, np.append(np.linalg.lstsq(x, rough)[0], 0.7))
    return replace(fit, spreads=np.abs(fit.estimates[-1:]).round(4))
