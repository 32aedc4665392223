"""The rising, piecewise linear map h from a value w to its normal score, one for each arm and visit.

With one piece the margin is normal. `slopes` is lanes x arms x visits x pieces, unless a docstring says otherwise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from imputers.arrays import Floats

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
    """A Metropolis-Hastings step for p(γ) ∝ exp(−½·γ'Aγ) × Π γ^power. Arrays are lanes x slopes (x slopes).

    The proposal is autoregressive about the normal approximation, which does not depend on the current value.
    A chain that is `settling` goes to the mode, since from far away every proposal would be refused.
    """
    identity = np.eye(current.shape[1])
    mode = np.sqrt(powers.sum(axis=1) / quadratic.sum(axis=(1, 2)))[:, None] * np.ones(current.shape)
    for _ in range(_NEWTON_STEPS):
        curvature = quadratic + (powers / mode**2)[..., None] * identity
        mode = np.maximum(np.linalg.solve(curvature, (2 * powers / mode)[..., None])[..., 0], mode / 4)
    if settling:
        return mode
    root = np.linalg.cholesky(curvature).swapaxes(1, 2)

    def log_weight(slopes: Floats) -> Floats:
        target = np.sum(powers * np.log(slopes) - 0.5 * slopes * (quadratic @ slopes[..., None])[..., 0], axis=1)
        return target + 0.5 * np.sum((root @ (slopes - mode)[..., None]) ** 2, axis=(1, 2))

    weight = log_weight(current)
    noise = np.linalg.solve(root, rng.standard_normal((*current.shape, 3)))
    for fresh, deviation in zip((1.0, 0.5, 0.1), np.moveaxis(noise, -1, 0), strict=True):
        proposed = mode + np.sqrt(1 - fresh) * (current - mode) + np.sqrt(fresh) * deviation
        proposed = np.where((proposed > 0).all(axis=1, keepdims=True), proposed, current)
        proposed_weight = log_weight(proposed)
        accepted = -rng.standard_exponential(len(current)) < proposed_weight - weight
        current, weight = np.where(accepted[:, None], proposed, current), np.where(accepted, proposed_weight, weight)
    return current
