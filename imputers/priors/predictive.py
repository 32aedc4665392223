"""The distribution of N(0, sd²) + center × Student-t(weight), by quadrature: no simulation, so no jitter.

The first page draws it, so it does without SciPy, which would double that page's wait in a browser.
"""

import math
from statistics import NormalDist

import numpy as np

from imputers.core import limits
from imputers.core.arrays import Floats

_NEGLIGIBLE = 36.0  # a drop in the log density
_erf = np.vectorize(math.erf, otypes=[float])


def normal_half_width(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)


def predictive_half_width(sd: Floats, center: float, weight: float, level: float) -> Floats:
    """For each `sd`, the x with P(|sum| ≤ x) = level. Infinite where a weight near 0 puts it out of range."""
    spreads, probabilities = scatter_nodes(weight)
    if _erf(limits.MAGNITUDE / math.sqrt(2) / spreads) @ probabilities < level:
        return np.full_like(sd, np.inf)
    (t_quantile,) = _widened(np.zeros(1), spreads[None], probabilities, level)
    # The sum is wider than either part.
    start = np.maximum(center * t_quantile, normal_half_width(level) * sd)
    return _widened(start, np.hypot(sd[:, None], center * spreads), probabilities, level)


def predictive_tail(x: Floats, sd: Floats, center: float, weight: float) -> Floats:
    """P(sum > x), for each pair of `x` and `sd`."""
    spreads, probabilities = scatter_nodes(weight)
    with np.errstate(over="ignore"):
        inside = _erf(x[:, None] / math.sqrt(2) / np.hypot(sd[:, None], center * spreads)) @ probabilities
    return (1 - np.where(np.isinf(x), np.sign(x), inside)) / 2


def scatter_nodes(weight: float) -> tuple[Floats, Floats]:
    """Falling values of λ/center and their probabilities: the trapezoid rule in u = log(χ²/weight).

    Values so large that no interval within range holds any of their normal are left out, however heavy the tail.
    """
    shape = weight / 2
    if shape > 1e12:
        return np.ones(1), np.ones(1)
    drop = _NEGLIGIBLE / shape
    reach = drop + math.sqrt(2 * drop)
    step = min(0.3, 0.5 / math.sqrt(shape))
    u = np.arange(-min(reach, 2 * (math.log(limits.MAGNITUDE) + _NEGLIGIBLE)), math.log1p(reach) + step, step)
    constant = shape * math.log(shape) - shape - math.lgamma(shape)
    if shape > 1e3:  # Stirling's series, where the exact form would cancel
        constant = math.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape) + 1 / (360 * shape**3)
    return np.exp(-u / 2), step * np.exp(constant + shape * (u - np.expm1(u)))


def _widened(x: Floats, sds: Floats, probabilities: Floats, level: float) -> Floats:
    """Newton's method for each row's mixture of normals. P(|sum| ≤ x) is concave, so from below it never overshoots."""
    x, open_rows = x.copy(), np.arange(len(x))
    while len(open_rows):
        z = np.minimum(x[open_rows, None] / sds[open_rows], 40)
        short = level - _erf(z / math.sqrt(2)) @ probabilities
        slope = math.sqrt(2 / math.pi) * (np.exp(-z * z / 2) / sds[open_rows]) @ probabilities
        step = np.where(short > 1e-15 * level, short / slope, 0)
        x[open_rows] += step
        open_rows = open_rows[step > 1e-7 * x[open_rows]]  # the error left is about the square of the step
    return x
