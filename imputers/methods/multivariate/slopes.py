"""The margins' slopes γ, with the conditional p(γ) ∝ exp(−½·γ'Aγ) × Π γ^power. Arrays are lanes x slopes (x slopes)."""

import numpy as np
from scipy.linalg.lapack import dposv, dtrtri

from imputers.core.arrays import Floats
from imputers.sampling.metropolis import Approximation, glide

_MOST_NEWTON_STEPS, _SHORT_STEP = 10, 0.15


def draw_slopes(rng: np.random.Generator, current: Floats, quadratic: Floats, powers: Floats, settling: bool) -> Floats:
    """A Hamiltonian move: among a hundred skewed slopes, most independent normal proposals would be refused.

    A chain that is `settling` goes to the mode, since from far away every move would be refused too.
    """
    near = _NearMode(quadratic, powers)
    if settling:
        return near.mode

    def evaluate(slopes: Floats) -> tuple[Floats, Floats]:
        """A negative slope has NaN for its density, and is refused."""
        pull = (quadratic @ slopes[..., None])[..., 0]
        return (powers * np.log(slopes) - 0.5 * slopes * pull).sum(axis=1), powers / slopes - pull

    return glide(rng, current, near, evaluate)[0]


class _NearMode(Approximation):
    """By Newton's method. LAPACK is called itself, since NumPy's solvers make no use of symmetry or triangles."""

    def __init__(self, quadratic: Floats, powers: Floats) -> None:
        lanes, size = powers.shape
        # The start is each slope's mode if it stood alone, times the best common factor.
        alone = np.sqrt(powers / np.diagonal(quadratic, axis1=1, axis2=2))
        mode = alone * np.sqrt(
            powers.sum(axis=1, keepdims=True) / (alone[:, None] @ quadratic @ alone[..., None])[:, 0]
        )
        for _ in range(_MOST_NEWTON_STEPS):
            curvatures = quadratic.copy()
            curvatures.reshape(lanes, -1)[:, :: size + 1] += powers / mode**2
            roots, solutions, failures = zip(
                *(
                    dposv(one.T, side, overwrite_a=True)
                    for one, side in zip(curvatures, 2 * powers / mode, strict=True)
                ),
                strict=True,
            )
            if any(failures):
                raise np.linalg.LinAlgError("The slopes' curvature is not positive definite.")
            before, mode = mode, np.maximum(solutions, mode / 4)
            if np.abs(mode / before - 1).max() < _SHORT_STEP:
                break
        self.mode, self.root = mode, np.triu(roots)
        self.inverse = np.array([dtrtri(root)[0] for root in self.root])
