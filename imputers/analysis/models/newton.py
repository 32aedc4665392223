"""Maximum likelihood by Newton's method."""

from collections.abc import Callable

import numpy as np

from imputers.analysis.models.data import Fit, FitFailed
from imputers.core.arrays import Floats


def inverse_information(information: Floats) -> Floats:
    """A flat or wrongly curved direction gets a large variance, so that a step still climbs and separation shows."""
    values, vectors = np.linalg.eigh(information)
    return vectors / np.maximum(np.abs(values), 1e-9) @ vectors.T


def maximise(objective: Callable[[Floats], tuple[float, Floats, Floats]], start: Floats) -> Fit:
    """`objective` gives the log likelihood, its gradient and the information. Outside the model's range, −∞."""
    estimates = start
    value, gradient, information = objective(start)
    for _ in range(200 if np.isfinite(value) else 0):
        covariance = inverse_information(information)
        step = covariance @ gradient
        if gradient @ step < 1e-7:
            return Fit(estimates + step, covariance)
        for size in min(1, 5 / np.abs(step).max()) * 0.5 ** np.arange(16):
            trial = objective(estimates + size * step)
            # Quadrature moves the value by a little that the gradient does not see.
            if trial[0] > value - 1e-4:
                break
        else:
            break
        estimates = estimates + size * step
        value, gradient, information = trial
    raise FitFailed
