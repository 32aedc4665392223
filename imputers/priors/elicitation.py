"""A visit's six prior numbers from what people know: statements, published summaries, or an earlier trial."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from imputers.core import limits
from imputers.core.arrays import Floats
from imputers.core.messages import InputError, count, listing
from imputers.priors.predictive import normal_half_width

_CLOSE = 0.05  # of a stated margin


@dataclass(frozen=True)
class Elicited:
    numbers: tuple[float, ...]  # in the order of VisitPrior's fields
    warnings: tuple[str, ...] = ()


def from_statements(
    early: ArrayLike, expected: ArrayLike, give_or_take: ArrayLike, scatter: float, worth: float, level: float
) -> Elicited:
    """The line by least squares, the surer statements counting more; then SD² = α_sd² + β_sd²·early², likewise."""
    x, y, margin = _columns("early values, expected values and margins", early, expected, give_or_take)
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, as 0.95 does; it is {level}.")
    if np.isnan([x, y, margin]).any() or (margin < 0).any():
        raise InputError("Each statement needs an early value, an expected final value, and a margin of 0 or more.")
    if len(np.unique(np.abs(x))) < 2:
        raise InputError("Give statements for at least two early values that differ in more than their sign.")
    z = normal_half_width(level)
    unit = np.abs(x).max()
    weights = 1 / np.maximum(margin, 1e-3 * margin.max() or 1)
    alpha, slope = np.linalg.lstsq(np.column_stack([weights, weights * x / unit]), weights * y)[0]
    squares = np.column_stack([np.ones(len(x)), (x / unit) ** 2])
    rows = squares * (weights / weights.max())[:, None] ** 2
    size = margin.max() or 1
    asked = (margin / size * weights / weights.max()) ** 2
    variances = size**2 * _not_negative_fit(rows, asked)
    notices = []
    if len(off := x[np.abs(alpha + slope * x / unit - y) > _CLOSE * margin + 1e-9 * np.abs(y).max()]):
        notices.append(f"The expected values are not on one straight line, so the prior misses them at {_values(off)}.")
    if len(off := x[np.abs(np.sqrt(squares @ variances) - margin) > _CLOSE * margin + 1e-6 * margin.max()]):
        notices.append(
            f"Independent α and β cannot give the margins asked for at {_values(off)}: they are always surest at an "
            "early value of 0, and less sure in step with the distance from it. Widen the margins far from 0, or "
            "analyse the change from baseline."
        )
    alpha_sd, slope_sd = np.sqrt(variances) / z
    return Elicited((alpha, alpha_sd, slope / unit, slope_sd / unit, scatter, worth), tuple(notices))


def from_summary(
    early_mean: float, early_sd: float, final_mean: float, final_sd: float, correlation: float, worth: float
) -> Elicited:
    """The regression that the summaries imply, with the standard errors of `worth` patients."""
    (given,) = _columns("summaries", [early_mean, early_sd, final_mean, final_sd, correlation, worth])
    if np.isnan(given).any() or min(early_sd, final_sd, worth) <= 0:
        raise InputError("Give every mean and SD. The SDs and the number of patients must be above 0.")
    if not -1 < correlation < 1:
        raise InputError(f"A correlation with the final visit must lie strictly between −1 and 1, not {correlation:g}.")
    beta = correlation * final_sd / early_sd
    spread = final_sd * np.sqrt(1 - correlation**2)
    distance = early_mean / early_sd
    standard_error = spread / np.sqrt(worth)
    warning = (
        "The early values lie far from 0, where α is defined. Since α and β are independent, the prior for a typical "
        "patient's mean is worth far fewer patients than asked. A change from baseline would keep more."
    )
    numbers = (
        final_mean - beta * early_mean,
        standard_error * np.hypot(1, distance),
        beta,
        standard_error / early_sd,
        spread,
        worth,
    )
    return Elicited(numbers, (warning,) if abs(distance) > 2 else ())


def from_pairs(early: ArrayLike, final: ArrayLike, worth: float | None) -> Elicited:
    """From the patients with both values, discounted to `worth` of them."""
    x, y = _columns("early and final values", early, final)
    x, y = x[~np.isnan(x + y)], y[~np.isnan(x + y)]
    if len(x) < 4 or not np.ptp(x) or not np.ptp(y):
        raise InputError(f"A line needs at least 4 patients with both values, and both must vary; there are {len(x)}.")
    correlation = float(np.corrcoef(x, y)[0, 1])
    if abs(correlation) > 1 - 1e-12:
        raise InputError("The final values are an exact line in the early ones, so they show no scatter. Check them.")
    asked = len(x) if worth is None else worth
    found = from_summary(x.mean(), x.std(ddof=1), y.mean(), y.std(ddof=1), correlation, min(asked, len(x)))
    capped = f"Only {count(len(x), 'patient')} had both values, so the prior is worth that many, not {asked:g}."
    return Elicited(found.numbers, found.warnings + ((capped,) if asked > len(x) else ()))


def correlations_with_final(structure: str, given: list[float], visits: int) -> list[float]:
    """For each early visit: as "typed", or from one number under "compound" symmetry or "ar1"."""
    needed = visits - 1 if structure == "typed" else 1
    if len(given) != needed:
        raise InputError(f"Give {count(needed, 'correlation')}, not {len(given)}.")
    if structure == "typed":
        return given
    if not -1 < given[0] < 1:
        raise InputError(f"The correlation must lie strictly between −1 and 1, not {given[0]:g}.")
    return [given[0] ** (steps if structure == "ar1" else 1) for steps in range(visits - 1, 0, -1)]


def _not_negative_fit(rows: Floats, asked: Floats) -> Floats:
    """Least squares for two numbers of 0 or more, where no entry is negative: the free fit, or else one alone."""
    free = np.linalg.lstsq(rows, asked)[0]
    if (free >= 0).all():
        return free
    alone = np.diag(asked @ rows / np.sum(rows**2, axis=0))
    return min(alone, key=lambda fit: np.sum((rows @ fit - asked) ** 2))


def _columns(what: str, *given: ArrayLike) -> list[Floats]:
    try:
        columns = [np.asarray(one, dtype=float) for one in given]
    except (TypeError, ValueError):
        raise InputError(f"The {what} must be numbers.") from None
    if any(
        one.ndim != 1 or one.shape != columns[0].shape or (np.abs(one) > limits.MAGNITUDE**0.5).any() for one in columns
    ):
        raise InputError(f"The {what} must be lists of finite numbers, all of one length.")
    return columns


def _values(early: Floats) -> str:
    return listing(f"{value:g}" for value in early)
