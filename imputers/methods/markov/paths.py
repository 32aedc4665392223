"""Subjects' paths through the states. `states` is subjects x visits, with −1 for a gap."""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers
from imputers.sampling.multinomial import draw_categories

GAP_KINDS = ("forward", "backward", "intermittent", "initial")


def gap_kinds(states: Integers) -> Integers:
    """For each gap its position in GAP_KINDS; −1 where the state is known."""
    seen = states >= 0
    before = np.logical_or.accumulate(seen, axis=1)
    after = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    return np.select([seen, before & after, before, after], [-1, 2, 0, 1], 3)


def contradicting(states: Integers, allowed: Flags) -> Flags:
    """The subjects whose records no allowed path joins."""
    fits = _fits(states, len(allowed))
    possible = fits[:, 0]
    for visit in range(1, states.shape[1]):
        possible = (possible @ allowed) & fits[:, visit]
    return possible.sum(axis=1) == 0


@dataclass(frozen=True, eq=False)
class Transitions:
    """P(to | from, subject) ∝ onward[from, to] × leaning[to, subject], so no subject needs a matrix of their own."""

    leaning: Floats  # lanes x visits x states x subjects; at the first visit, the states' probabilities
    onward: Floats  # lanes x (visits − 1) x from x to

    def draw_paths(self, rng: np.random.Generator, states: Integers) -> Integers:
        """Lanes x visits x subjects, by forward filtering and backward sampling: exact for every kind of gap."""
        lanes, visits, size, subjects = self.leaning.shape
        fits = np.ascontiguousarray(_fits(states, size).transpose(1, 2, 0))
        filtered = _normalised(self.leaning[:, 0] * fits[0])
        leaving = []
        for visit in range(1, visits):
            onward, leaning = self.onward[:, visit - 1], self.leaning[:, visit]
            leaving.append(filtered / (onward @ leaning))
            filtered = _normalised(onward.swapaxes(1, 2) @ leaving[-1] * leaning * fits[visit])
        paths = np.empty((lanes, visits, subjects), dtype=np.intp)
        paths[:] = states.T
        paths[:, -1] = draw_categories(rng, filtered)
        for visit in reversed(range(visits - 1)):
            gaps = np.flatnonzero(states[:, visit] < 0)
            following = paths[:, visit + 1].take(gaps, axis=1)
            arriving = np.take_along_axis(self.onward[:, visit], following[:, None], axis=2)
            paths[:, visit, gaps] = draw_categories(rng, _normalised(leaving[visit][..., gaps] * arriving))
        return paths

    def averaged(self, paths: Integers) -> Floats:
        """Lanes x from x to, over the subjects and visits that leave each state; over everyone if none does."""
        leaning = self.leaning[:, 1:]
        weights = (paths[:, :-1, None] == np.arange(leaning.shape[2])[:, None]) + 1e-9
        totals = self.onward * ((weights / (self.onward @ leaning)) @ leaning.swapaxes(2, 3))
        return totals.sum(axis=1) / np.maximum(weights.sum(axis=(1, 3)), 1e-300)[..., None]


def _fits(states: Integers, size: int) -> Flags:
    """Subjects x visits x states."""
    return (states[..., None] == np.arange(size)) | (states < 0)[..., None]


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=1, keepdims=True)
