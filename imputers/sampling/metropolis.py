"""Metropolis-Hastings steps for many chains at once."""

from collections.abc import Callable

import numpy as np

from imputers.arrays import Floats


def steps_about_mode(
    rng: np.random.Generator, current: Floats, mode: Floats, curvature: Floats, log_density: Callable[[Floats], Floats]
) -> Floats:
    """Three steps whose proposals leave N(mode, curvature⁻¹) invariant, the first an independent draw from it.

    The shorter ones still move where that approximation is poor. It must not depend on `current`.
    Points are chains x d.
    """
    root = np.linalg.cholesky(curvature).swapaxes(1, 2)

    def log_weight(point: Floats) -> Floats:
        return log_density(point) + 0.5 * np.sum((root @ (point - mode)[..., None]) ** 2, axis=(1, 2))

    weight = log_weight(current)
    noise = np.linalg.solve(root, rng.standard_normal((*current.shape, 3)))
    for fresh, deviation in zip((1.0, 0.5, 0.1), np.moveaxis(noise, -1, 0), strict=True):
        proposed = mode + np.sqrt(1 - fresh) * (current - mode) + np.sqrt(fresh) * deviation
        proposed_weight = log_weight(proposed)
        accepted = weight - rng.standard_exponential(len(current)) < proposed_weight
        current, weight = np.where(accepted[:, None], proposed, current), np.where(accepted, proposed_weight, weight)
    return current
