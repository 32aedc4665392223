"""The prior for one early visit, and what it claims about the final value."""

import warnings
from dataclasses import dataclass, fields
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field

from imputers.core import limits
from imputers.core.arrays import Floats
from imputers.core.messages import InputError
from imputers.core.settings import Number, Settings
from imputers.priors import elicitation
from imputers.priors.predictive import normal_half_width, predictive_half_width, predictive_tail


def _computable(value: float) -> float:
    if value < 1 / limits.MAGNITUDE:
        raise InputError(f"give a number no smaller than {1 / limits.MAGNITUDE:g}.")
    return value


_Spread = Annotated[Number, Field(ge=0)]
_Positive = Annotated[Number, Field(gt=0), AfterValidator(_computable)]


@dataclass(frozen=True)
class VisitPrior(Settings):
    """For final = α + β·early + N(0, λ²): normal α and β, and λ² ~ InvGamma(weight/2, center²·weight/2).

    An SD of 0 fixes a parameter. The defaults suit an outcome of size 10 or so.
    """

    alpha_mean: Number = 0.0
    alpha_sd: _Spread = 2.0
    beta_mean: Number = 1.0
    beta_sd: _Spread = 2.0
    lambda_center: _Positive = 5.0
    lambda_weight: _Positive = 3.0

    @classmethod
    def from_statements(
        cls,
        early: ArrayLike,
        expected: ArrayLike,
        give_or_take: ArrayLike,
        *,
        scatter: float,
        worth: float,
        level: float = 0.95,
    ) -> "VisitPrior":
        """At each early value, the mean final value is `expected` ± `give_or_take` with probability `level`.

        `scatter` is one patient's SD about that mean, a belief worth `worth` patients. A miss raises a warning.
        """
        return cls._elicited(elicitation.from_statements(early, expected, give_or_take, scatter, worth, level))

    @classmethod
    def from_summary(
        cls, *, early_mean: float, early_sd: float, final_mean: float, final_sd: float, correlation: float, worth: float
    ) -> "VisitPrior":
        """From a publication's figures. `worth` is its sample size, or less to trust it less."""
        return cls._elicited(elicitation.from_summary(early_mean, early_sd, final_mean, final_sd, correlation, worth))

    @classmethod
    def from_pairs(cls, early: ArrayLike, final: ArrayLike, worth: float | None = None) -> "VisitPrior":
        """From an earlier trial's patients who have both values, discounted to be worth `worth` of them."""
        return cls._elicited(elicitation.from_pairs(early, final, worth))

    @classmethod
    def _elicited(cls, found: elicitation.Elicited) -> "VisitPrior":
        for text in found.warnings:
            warnings.warn(text, stacklevel=3)
        return cls(*found.numbers)

    def mean_interval(self, early: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """The central interval for α + β·early. `early` is a number or an array, and so is each limit."""
        middle, sd = self._line(early, level)
        return _around(middle, normal_half_width(level) * sd)

    def predictive_interval(self, early: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """The central interval for one subject's final value, given their early one."""
        middle, sd = self._line(early, level)
        half_width = predictive_half_width(sd.ravel(), self.lambda_center, self.lambda_weight, level)
        return _around(middle, half_width.reshape(sd.shape))

    def _line(self, early: ArrayLike, level: float) -> tuple[Floats, Floats]:
        if not 0 < level < 1:
            raise InputError(f"The level must lie between 0 and 1, as 0.95 does; it is {level}.")
        values = np.asarray(early, dtype=float)
        if not np.isfinite(values).all():
            raise InputError("The early value must be a finite number.")
        return self.alpha_mean + self.beta_mean * values, np.hypot(self.alpha_sd, self.beta_sd * values)


PRIOR_FIELDS = tuple(item.name for item in fields(VisitPrior))


@dataclass(frozen=True)
class PlacedPrior:
    """A prior for the line in (early − pivot). Users' priors have the pivot 0."""

    prior: VisitPrior
    pivot: float = 0.0


def share_outside(prior: VisitPrior, early: Floats, low: float, high: float) -> float:
    """The predictive's weight outside the outcome's range, averaged over these early values."""
    middle = prior.alpha_mean + prior.beta_mean * early
    spread = np.hypot(prior.alpha_sd, prior.beta_sd * early), prior.lambda_center, prior.lambda_weight
    return float(np.mean(predictive_tail(high - middle, *spread) + predictive_tail(middle - low, *spread)))


def _around(middle: Floats, half_width: Floats) -> tuple[Any, Any]:
    low, high = middle - half_width, middle + half_width
    return (low, high) if np.ndim(middle) else (float(low), float(high))
