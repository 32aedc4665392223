"""Metropolis-Hastings steps for many chains at once."""

from collections.abc import Callable

import numpy as np

from imputers.core.arrays import Flags, Floats

_STEPS = 3


class Approximation:
    """N(mode, curvature⁻¹), for each chain or for all."""

    def __init__(self, mode: Floats, curvature: Floats) -> None:
        # A view would come back from a worker with other strides, and so round differently.
        self.mode, self.root = mode, np.ascontiguousarray(np.linalg.cholesky(curvature).swapaxes(1, 2))
        self.inverse = np.linalg.inv(self.root)


def glide(
    rng: np.random.Generator,
    current: Floats,
    near: Approximation,
    evaluate: Callable[[Floats], tuple[Floats, Floats]],
    turn: Floats | float = 1.0,
) -> tuple[Floats, Flags]:
    """A Hamiltonian move (Shahbaba et al. 2014), for where the normal approximation is only rough; and who moved.

    `evaluate` gives the log density and its gradient. The approximation's own motion, a rotation, is exact; only the
    remainder is stepped. A quarter turn is an independent draw; some turns are shorter, to get out of corners.
    """
    mode, root, inverse = near.mode, near.root, near.inverse

    def at(position: Floats) -> tuple[Floats, Floats, Floats]:
        point = mode + (inverse @ position[..., None])[..., 0]
        value, gradient = evaluate(point)
        return point, value, (gradient[:, None] @ inverse)[:, 0] + position

    angle = turn * np.pi / 2 / _STEPS * np.minimum(1, rng.uniform(0.1, 2.5, (len(current), 1)))
    position = (root @ (current - mode)[..., None])[..., 0]
    momentum = rng.standard_normal(current.shape)
    # A path that flies off ends as infinity or NaN, and is refused.
    with np.errstate(all="ignore"):
        point, value, force = at(position)
        before = value - 0.5 * np.sum(momentum**2, axis=1)
        for _ in range(_STEPS):
            momentum = momentum + angle / 2 * force
            cos = np.cos(angle)
            sin = np.sin(angle)
            position, momentum = position * cos + momentum * sin, momentum * cos - position * sin
            point, value, force = at(position)
            momentum = momentum + angle / 2 * force
        accepted = before - rng.standard_exponential(len(current)) < value - 0.5 * np.sum(momentum**2, axis=1)
    return np.where(accepted[:, None], point, current), accepted
