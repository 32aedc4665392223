"""From each arm's observed values at a visit to scores that look normal, and back."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from imputers.core.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class StandardScores:
    """For normal marginals: the distance from the arm's observed mean, in a unit of each visit's own."""

    w: Floats  # subjects x visits
    centres: Floats  # arms x visits
    units: Floats
    limits = None

    @classmethod
    def of(cls, values: Floats, arm: Integers, units: Floats) -> "StandardScores":
        """`units` is visits, or arms x visits."""
        centres = np.array([np.nanmean(values[arm == one], axis=0) for one in range(arm.max() + 1)])
        units = np.broadcast_to(units, centres.shape)
        return cls((values - centres[arm]) / units[arm], centres, units)

    def quantiles(self, w: Floats, arm: Integers) -> Floats:
        return self.centres[arm] + self.units[arm] * w

    def to_outcome(self, w: Floats, arm: Integers) -> Floats:
        return self.quantiles(w, arm)


@dataclass(frozen=True, eq=False)
class RankScores:
    """For empirical marginals: the normal score of a value's rank within its arm and visit."""

    w: Floats  # at the middle of its rank, or of its ties' ranks
    limits: tuple[Floats, Floats]  # the ends of that stretch
    ordered: list[list[Floats]]  # by arm and visit
    seen: Floats  # every distinct value in the study

    @classmethod
    def of(cls, values: Floats, arm: Integers) -> "RankScores":
        below, up_to = np.full((2, *values.shape), np.nan)
        ordered: list[list[Floats]] = [[] for _ in range(arm.max() + 1)]
        for one, visit in np.ndindex(len(ordered), values.shape[1]):
            who = (arm == one) & ~np.isnan(values[:, visit])
            own = np.sort(values[who, visit])
            below[who, visit] = np.searchsorted(own, values[who, visit], side="left") / len(own)
            up_to[who, visit] = np.searchsorted(own, values[who, visit], side="right") / len(own)
            ordered[one].append(own)
        return cls(
            ndtri((below + up_to) / 2), (ndtri(below), ndtri(up_to)), ordered, np.unique(values[~np.isnan(values)])
        )

    def quantiles(self, w: Floats, arm: Integers) -> Floats:
        """Between the ordered values; past them, at the slope of their outer tenth. `w` ends in subjects x visits."""
        values = np.empty(w.shape)
        for one, visit in np.ndindex(len(self.ordered), w.shape[-1]):
            own, asked = self.ordered[one][visit], w[..., arm == one, visit]
            scores = ndtri((np.arange(len(own)) + 0.5) / len(own))
            found = np.interp(asked, scores, own)
            if inner := min(max(len(own) // 10, 3), len(own) - 1):
                width = scores[inner] - scores[0]
                found += np.minimum(asked - scores[0], 0) * (own[inner] - own[0]) / width
                found += np.maximum(asked - scores[-1], 0) * (own[-1] - own[-1 - inner]) / width
            values[..., arm == one, visit] = found
        return values

    def to_outcome(self, w: Floats, arm: Integers) -> Floats:
        """The nearest value that anyone had at any visit, so that whole numbers stay whole and a floor holds."""
        return self.seen[np.searchsorted((self.seen[1:] + self.seen[:-1]) / 2, self.quantiles(w, arm))]
