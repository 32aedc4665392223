"""The scale on which the outcome is modelled, and the way back."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from imputers.core.arrays import Floats
from imputers.core.messages import InputError

# Standardised values are rounded, so that a change of units gives the very same chain.
DECIMALS = 7


@dataclass(frozen=True)
class OutcomeScale:
    """A value on a bound is censored: it stands for any z beyond `limits`, and any such z maps back onto the bound."""

    bounds: tuple[float, float]
    is_logit: bool
    limits: tuple[float, float]  # before standardising
    center: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, observed: Floats, bounds: tuple[float, float], is_logit: bool, standardise: bool) -> "OutcomeScale":
        low, high = limits = bounds
        inside = observed[(low < observed) & (observed < high)]
        if len(np.unique(inside)) < 2:
            raise InputError(
                "The outcome has fewer than two different values inside its bounds, so it cannot be modelled. "
                "Check the column and the bounds."
            )
        if is_logit:
            # A bound has no logit, so a pile there is censored halfway to the nearest value inside.
            nearest = (np.array([inside.min(), inside.max()]) - low) / (high - low)
            limits = (
                logit(nearest[0] / 2) if low in observed else -np.inf,
                -logit((1 - nearest[1]) / 2) if high in observed else np.inf,
            )
        scale = cls(bounds, is_logit, limits)
        values = scale._transformed(observed)
        # The priors scale with the spread, so a stray value must not set it.
        tamed = values.clip(np.quantile(values, 0.005, method="higher"), np.quantile(values, 0.995, method="lower"))
        if np.ptp(tamed):
            values = tamed
        return replace(scale, center=values.mean(), spread=values.std()) if standardise else scale

    def _transformed(self, values: Floats) -> Floats:
        low, high = self.bounds
        return np.clip(logit((values - low) / (high - low)), *self.limits) if self.is_logit else values

    def to_model(self, values: Floats) -> Floats:
        z = (self._transformed(values) - self.center) / self.spread
        return z if (self.center, self.spread) == (0, 1) else z.round(DECIMALS)

    def to_outcome(self, z: Floats) -> Floats:
        (low, high), values = self.bounds, self.center + self.spread * z
        inside = low + (high - low) * expit(values) if self.is_logit else values
        return np.where(values <= self.limits[0], low, np.where(values >= self.limits[1], high, inside))
