"""Quantiles of N(0, sd²) + center × Student-t(weight), by quadrature: no simulation, so no jitter."""

from collections.abc import Callable

import numpy as np
from scipy.special import gammainccinv, gammaincinv, gammaln, ndtr, ndtri, stdtr, stdtrit

from imputers.core.arrays import Floats

_NEGLIGIBLE = 1e-14


def predictive_half_width(sd: Floats, center: float, weight: float, level: float) -> Floats:
    """For each `sd`, the x with P(|sum| ≤ x) = level. Infinite where a weight near 0 puts it out of range."""
    tail = (1 - level) / 2
    scale = sd / center
    t_quantile = -stdtrit(weight, tail)
    if not np.isclose(stdtr(weight, -t_quantile), tail, rtol=1e-6, atol=0) or t_quantile > 1e100:
        return np.full_like(scale, np.inf)
    if not scale.any():
        return np.full_like(scale, center * t_quantile)
    upper_tail = predictive_tail(scale, weight)
    # The sum is wider than either part, and exceeds a + b only if one part exceeds its share.
    low = np.maximum(t_quantile, -ndtri(tail) * scale)
    high = np.minimum(-stdtrit(weight, tail / 2), 1e101) - ndtri(tail / 2) * scale
    while (high > low * (1 + 1e-11)).any():
        middle = np.sqrt(low * high)
        too_small = upper_tail(middle) > tail
        low, high = np.where(too_small, middle, low), np.where(too_small, high, middle)
    return center * high


def predictive_tail(scale: Floats, weight: float) -> Callable[[Floats], Floats]:
    """P(N(0, scale²) + Student-t(weight) > x) for each scale: the t's own tail, plus what the normal adds at each λ."""
    spreads, probabilities = _mixing_nodes(weight, scale.max() or 1.0)
    combined = np.hypot(scale[:, None], spreads)
    return lambda x: stdtr(weight, -x) + (ndtr(-x[:, None] / combined) - ndtr(-x[:, None] / spreads)) @ probabilities


def _mixing_nodes(weight: float, largest_scale: float) -> tuple[Floats, Floats]:
    """Values of λ/center and their probabilities: the trapezoid rule in u = log(χ²/weight).

    Where λ dwarfs the normal part, that part adds nothing, so the nodes stop there however heavy the tail.
    """
    shape = weight / 2
    with np.errstate(divide="ignore"):
        lowest = np.log(gammaincinv(shape, _NEGLIGIBLE) / shape)
    highest = np.log(gammainccinv(shape, _NEGLIGIBLE) / shape)
    dwarfed = min(-2 * np.log(1e6 * largest_scale), highest - 1)
    if shape > 1e12:
        return np.ones(1), np.ones(1)
    step = min(0.3, 0.5 / np.sqrt(shape))
    u = np.arange(max(lowest, dwarfed), highest + step, step)
    # Stirling's series, where the exact form would cancel.
    constant = shape * np.log(shape) - shape - gammaln(shape)
    if shape > 1e4:
        constant = np.log(shape / (2 * np.pi)) / 2 - 1 / (12 * shape)
    return np.exp(-u / 2), step * np.exp(constant + shape * (u - np.expm1(u)))
