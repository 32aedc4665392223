"""The quantile levels other than the median. The default draw does not use them, so they are fitted on request."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from imputers.core.arrays import Floats
from imputers.core.steps import Steps, within
from imputers.methods.latent_class.chains import Chain, Lanes, Stretch
from imputers.methods.latent_class.median import MedianFit
from imputers.methods.latent_class.problem import Problem
from imputers.sampling.job import Job

_HELD, _FREE = 4, 5  # the first part of each stream's key


@dataclass(frozen=True, eq=False)
class OtherLevels:
    problem: Problem
    median: MedianFit
    levels: Floats
    burn_in: int
    kept: int

    def for_curves(self, seed: int) -> Steps[list[Chain]]:
        """With each subject held in their likeliest class."""
        return self._fit(Job(0, seed), _HELD, Stretch(self.kept, hold_classes=True))

    def for_draws(self, job: Job) -> Steps[list[Chain]]:
        return self._fit(job, _FREE, Stretch(self.kept, snapshots=job.m))

    def _fit(self, job: Job, key: int, stretch: Stretch) -> Steps[list[Chain]]:
        """A chain for each level, from the median fit's last state."""
        if not len(self.levels):
            return []
        first = self.median.chains[0].snapshots.lanes([-1] * len(self.levels))
        first.level = self.levels[:, None]
        if stretch.hold_classes:
            first.classes = np.tile(self.median.probabilities.argmax(axis=0), (len(self.levels), 1))
        activity = "Fitting the other quantile levels"
        lanes = Lanes(partial(job.stream, key), self.problem, first, self.median.probabilities, activity)
        burnt = self.burn_in / (self.burn_in + self.kept)
        yield from within(0, burnt, lanes.burn_in(job, self.burn_in, stretch.hold_classes))
        return (yield from within(burnt, 1, lanes.advance(job, stretch)))
