"""The rising, piecewise linear map h from a value w to its normal score, one for each arm and visit.

With one piece the margin is normal. `slopes` is lanes x arms x visits x pieces, unless a docstring says otherwise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from imputers.core.arrays import Floats, Integers
from imputers.sampling.metropolis import steps_about_mode

_NEWTON_STEPS = 4


@dataclass(frozen=True)
class Pieces:
    """Joined at fixed values of w, with h(0) = 0. Values end in subjects x visits, and `arm` is by subject."""

    size: int

    @cached_property
    def edges(self) -> Floats:
        # Stretched toward the tails, where selection bends the map most.
        return 1.3 * ndtri(np.arange(self.size + 1) / self.size)

    def basis(self, w: Floats) -> Floats:
        """How much of each piece lies between 0 and w, so that h(w) = basis · slopes."""
        low, high = self.edges[:-1], self.edges[1:]
        return w[..., None].clip(low, high) - np.clip(0, low, high)

    def holding(self, w: Floats) -> Integers:
        return np.searchsorted(self.edges[1:-1], w)

    def forward(self, w: Floats, slopes: Floats, arm: Integers) -> Floats:
        if self.size == 1:
            return w * slopes[..., 0][:, arm]
        place = self.places(self.holding(w), slopes, arm)
        return self._intercepts(slopes).take(place) + slopes.take(place) * w

    def inverse(self, scores: Floats, slopes: Floats, arm: Integers) -> Floats:
        if self.size == 1:
            return scores / slopes[..., 0][:, arm]
        joins = np.moveaxis(slopes @ self.basis(self.edges[1:-1]).T, -1, 0)
        place = self.places(np.sum(scores[..., None, :, :, :] > joins[:, :, arm], axis=-4), slopes, arm)
        return (scores - self._intercepts(slopes).take(place)) / slopes.take(place)

    def places(self, piece: Integers, slopes: Floats, arm: Integers) -> Integers:
        """Where each value's piece stands among the flattened slopes."""
        lanes, arms, visits, _ = slopes.shape
        return ((np.arange(lanes)[:, None] * arms + arm)[..., None] * visits + np.arange(visits)) * self.size + piece

    def _intercepts(self, slopes: Floats) -> Floats:
        """Of each piece's line, from a finite end of it."""
        ends = np.append(self.edges[1:-1], self.edges[-2])
        return slopes @ self.basis(ends).T - slopes * ends


def draw_slopes(rng: np.random.Generator, current: Floats, quadratic: Floats, powers: Floats, settling: bool) -> Floats:
    """Metropolis-Hastings steps for p(γ) ∝ exp(−½·γ'Aγ) × Π γ^power. Arrays are lanes x slopes (x slopes).

    A chain that is `settling` goes to the mode, since from far away every proposal would be refused.
    """
    identity = np.eye(current.shape[1])
    mode = np.sqrt(powers.sum(axis=1) / quadratic.sum(axis=(1, 2)))[:, None] * np.ones(current.shape)
    for _ in range(_NEWTON_STEPS):
        curvature = quadratic + (powers / mode**2)[..., None] * identity
        mode = np.maximum(np.linalg.solve(curvature, (2 * powers / mode)[..., None])[..., 0], mode / 4)
    if settling:
        return mode

    def log_density(slopes: Floats) -> Floats:
        inside = np.sum(
            powers * np.log(np.abs(slopes)) - 0.5 * slopes * (quadratic @ slopes[..., None])[..., 0], axis=1
        )
        return np.where((slopes > 0).all(axis=1), inside, -np.inf)

    return steps_about_mode(rng, current, mode, curvature, log_density)
