"""The rising, piecewise linear map h from a value w to its normal score, one for each arm and visit.

With one piece the margin is normal. `slopes` is lanes x arms x visits x pieces, unless a docstring says otherwise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from imputers.arrays import Floats
from imputers.sampling.metropolis import steps_about_mode

_NEWTON_STEPS = 4


@dataclass(frozen=True)
class Pieces:
    """Joined at fixed values of w, with h(0) = 0. Here `slopes` has w's shape, then the pieces."""

    size: int

    @cached_property
    def edges(self) -> Floats:
        # Stretched toward the tails, where selection bends the map most.
        return 1.3 * ndtri(np.arange(self.size + 1) / self.size)

    def basis(self, w: Floats) -> Floats:
        """How much of each piece lies between 0 and w, so that h(w) = basis · slopes."""
        low, high = self.edges[:-1], self.edges[1:]
        return w[..., None].clip(low, high) - np.clip(0, low, high)

    def forward(self, w: Floats, slopes: Floats) -> Floats:
        return np.einsum("...k,...k->...", self.basis(w), slopes)

    def inverse(self, scores: Floats, slopes: Floats) -> Floats:
        if self.size == 1:
            return scores / slopes[..., 0]
        joins = slopes @ self.basis(self.edges[1:-1]).T
        w = self.edges[1] + np.minimum(scores - joins[..., 0], 0) / slopes[..., 0]
        for piece in range(1, self.size):
            w += np.clip((scores - joins[..., piece - 1]) / slopes[..., piece], 0, np.diff(self.edges)[piece])
        return w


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
