"""Values that are known only to lie between limits, as a tied rank is, and their Gibbs draws."""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.methods.multivariate.margins import Maps, Pieces
from imputers.sampling.gaussian import draw_truncated


@dataclass(frozen=True, eq=False)
class Intervals:
    """They are listed a visit at a time."""

    subject: Integers
    visit: Integers
    last: Integers  # that subject's last visit
    limits: Floats  # (low, high) x values
    places: Integers  # of the limits, among the slopes
    stretches: list[tuple[int, slice]]  # each visit that has some, and where they are listed

    @classmethod
    def of(cls, limits: Floats, reach: Integers, margin: Integers, pieces: Pieces) -> "Intervals":
        """`limits` is (low, high) x subjects x visits, with NaN for a value that has none."""
        visit, subject = np.nonzero(~np.isnan(limits[0].T))
        own = limits[:, subject, visit]
        stretches = [(one, slice(*np.searchsorted(visit, [one, one + 1]))) for one in np.unique(visit).tolist()]
        return cls(subject, visit, reach[subject] - 1, own, pieces.places(own, margin[subject, visit]), stretches)

    def draw(
        self, rng: np.random.Generator, residuals: Floats, means: Floats, precisions: Floats, maps: Maps
    ) -> Floats:
        """The residuals (lanes x subjects x visits), with each of these drawn given the subject's others.

        With Ω the precision of the visits up to their last, r_t ~ N(r_t − (Ω·r)_t / Ω_tt, 1 / Ω_tt), truncated.
        `precisions` is lanes x last visits x visits x visits.
        """
        lanes, subjects, visits = residuals.shape
        own_means = means.reshape(lanes, -1).take(self.subject * visits + self.visit, axis=1)
        low, high = (maps.forward_fixed(*end) - own_means for end in zip(self.limits, self.places, strict=True))
        diagonal = np.diagonal(precisions, axis1=2, axis2=3).reshape(lanes, -1)
        sd = 1 / np.sqrt(diagonal.take(self.last * visits + self.visit, axis=1))
        by_visit = residuals.swapaxes(1, 2).copy()
        among_pulls = self.last * subjects + self.subject
        for visit, these in self.stretches:
            by_visit[:, visit, self.subject[these]] = 0
            # One product for every possible last visit is quicker than looking up each subject's own row.
            pulls = (precisions[:, :, visit] @ by_visit).reshape(lanes, -1).take(among_pulls[these], axis=1)
            by_visit[:, visit, self.subject[these]] = draw_truncated(
                rng, -pulls * sd[:, these] ** 2, sd[:, these], low[:, these], high[:, these]
            )
        return by_visit.swapaxes(1, 2)
