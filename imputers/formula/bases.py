"""The columns of ns(), bs() and poly(), as R defines them. Once made, a basis is the same function of any values."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from imputers.core.arrays import Floats
from imputers.core.messages import InputError, count, quote
from imputers.formula.arguments import Arguments

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

_HIGHEST_DEGREE = 20


@dataclass(frozen=True, eq=False)
class Spline:
    knots: Floats
    boundary: Floats
    curves: list["BSpline"]
    end_slopes: Floats | None  # of a natural spline, which goes on straight past its boundary: 2 x columns
    origin: float | None  # where every column is 0

    @property
    def size(self) -> int:
        return len(self.curves)

    def column(self, values: Floats, number: int) -> Floats:
        """Columns are counted from 1, as in R."""
        curve = self.curves[number - 1]
        if self.end_slopes is None:
            return curve(values)
        within = values.clip(*self.boundary)
        below, above = self.end_slopes[:, number - 1]
        return curve(within) + (values - within) * np.where(values < within, below, above)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """From p₀ = 1, by the recurrence  scale[k]·pₖ₊₁ = (x − centre[k])·pₖ − carry[k]·pₖ₋₁."""

    centres: Floats
    carries: Floats
    scales: Floats
    origin: float | None  # where every column is 0

    @property
    def size(self) -> int:
        return len(self.centres)

    def column(self, values: Floats, number: int) -> Floats:
        previous, current = np.zeros(1), np.ones(1)
        with np.errstate(over="ignore", invalid="ignore"):
            for centre, carry, scale in zip(self.centres[:number], self.carries, self.scales, strict=False):
                previous, current = current, ((values - centre) * current - carry * previous) / scale
        return current


Basis = Spline | Polynomial


def polynomial(arguments: Arguments, observed: Floats) -> Polynomial:
    """Unless it is raw, its columns are orthonormal over the observed values, and orthogonal to a constant."""
    degree = arguments.whole("degree", 1, least=1, most=_HIGHEST_DEGREE)
    if arguments.flag("raw", False):
        return Polynomial(np.zeros(degree), np.zeros(degree), np.ones(degree), 0.0)
    _require_distinct(arguments, observed, degree + 1)
    steps: list[Floats] = []
    previous, current = np.zeros(len(observed)), np.ones(len(observed))
    for _ in range(degree):
        centre = observed @ current**2 / (current @ current)
        following = (observed - centre) * current
        carry = following @ previous / (previous @ previous) if steps else 0.0
        following -= carry * previous
        scale = np.linalg.norm(following)
        previous, current = current, following / scale
        steps.append(np.array([centre, carry, scale]))
    centres, carries, scales = np.array(steps).T
    return Polynomial(centres, carries, scales, centres[0] if degree == 1 else None)


def spline(arguments: Arguments, observed: Floats) -> Spline:
    from scipy.interpolate import BSpline

    is_natural = arguments.call.calls("ns")
    degree = arguments.whole("degree", 3, least=1, most=_HIGHEST_DEGREE)
    intercept = arguments.flag("intercept", False)
    boundary = _boundary(arguments, observed)
    knots = _inner_knots(arguments, observed, boundary, fewest_df=(1 if is_natural else degree) + intercept)
    every_knot = np.concatenate([np.repeat(boundary[0], degree + 1), knots, np.repeat(boundary[1], degree + 1)])
    # Each column is a combination of the B-splines.
    weights = np.eye(len(knots) + degree + 1)[:, 0 if intercept else 1 :]
    end_slopes = None
    if is_natural:
        # Only combinations with no curvature at either end are kept. Householder's QR picks the same ones as R.
        curvatures = BSpline(every_knot, weights, degree)(boundary, nu=2)
        weights = weights @ np.linalg.qr(curvatures.T + 0.0, mode="complete")[0][:, 2:]  # a −0 would flip a sign
        end_slopes = BSpline(every_knot, weights, degree)(boundary, nu=1)
    curves = [BSpline(every_knot, column, degree) for column in weights.T]
    return Spline(knots, boundary, curves, end_slopes, None if intercept else boundary[0])


def _boundary(arguments: Arguments, observed: Floats) -> Floats:
    if "Boundary.knots" not in arguments.given:
        _require_distinct(arguments, observed, 2)
        return np.array([observed.min(), observed.max()])
    boundary = arguments.numbers("Boundary.knots")
    if len(boundary) != 2 or not np.isfinite(boundary).all() or boundary[0] == boundary[1]:
        raise arguments.wrong("Boundary.knots", "two different finite numbers, as in c(0, 52)")
    return boundary


def _inner_knots(arguments: Arguments, observed: Floats, boundary: Floats, fewest_df: int) -> Floats:
    low, high = boundary
    if "knots" in arguments.given:
        knots = arguments.numbers("knots")
        if knots[0] <= low or knots[-1] >= high:
            raise arguments.wrong("knots", f"strictly between the boundary knots, {low:g} and {high:g}")
        return knots
    number = arguments.whole("df", fewest_df, least=fewest_df) - fewest_df
    inside = observed[(low <= observed) & (observed <= high)]
    if not len(inside):
        raise arguments.wrong("Boundary.knots", "around some of the observed values")
    knots = np.quantile(inside, np.linspace(0, 1, number + 2)[1:-1])
    if np.isin(knots, boundary).any():
        raise InputError(
            f"So many values are tied at an end of their range that a knot of {quote(arguments.call)} falls there. "
            f"Lower df, or choose knots between {low:g} and {high:g} with knots = c(...)."
        )
    return knots


def _require_distinct(arguments: Arguments, observed: Floats, least: int) -> None:
    distinct = len(np.unique(observed))
    if distinct < least:
        raise InputError(
            f"{quote(arguments.call)} needs at least {least} different values, but the analysed rows have "
            f"{count(distinct, 'value')} of {quote(arguments.call.parts[0])}. Use a simpler term; or, for a curve "
            "over time, analyse all visits."
        )
