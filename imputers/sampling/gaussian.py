"""Normal draws for many chains or subjects at once."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from imputers.arrays import Floats


def draw_from_precision(rng: np.random.Generator, precision: Floats, information: Floats) -> Floats:
    """N(P⁻¹h, P⁻¹) for chains x d x d precisions P and chains x d vectors h."""
    noise = np.linalg.cholesky(precision) @ rng.standard_normal((*information.shape, 1))
    return np.linalg.solve(precision, information[..., None] + noise)[..., 0]


def draw_truncated(rng: np.random.Generator, mean: Floats, sd: Floats | float, low: Floats, high: Floats) -> Floats:
    """N(mean, sd²) between `low` and `high`, by inversion in whichever tail keeps its precision."""
    below, above = (low - mean) / sd, (high - mean) / sd
    sign = np.where(below > 0, -1.0, 1.0)
    start, end = ndtr(sign * below), ndtr(sign * above)
    level = (start + rng.random(start.shape) * (end - start)).clip(1e-300, 1 - 1e-16)
    return np.clip(mean + sd * sign * ndtri(level), low, high)


class TinyCholesky:
    """M = L·L' for very many matrices of one or two rows, given entry by entry: M[a][b] is an array, for b ≤ a.

    LAPACK would be called once for each matrix, which is far slower at this size.
    """

    def __init__(self, matrix: Sequence[Sequence[Floats]]) -> None:
        self._first = np.sqrt(matrix[0][0])
        self._is_pair = len(matrix) == 2
        if self._is_pair:
            self._below = matrix[1][0] / self._first
            # Rounding can leave nothing of a nearly singular matrix.
            self._second = np.sqrt(np.maximum(matrix[1][1] - self._below**2, 1e-14 * matrix[1][1]))

    def log_determinant(self) -> Floats:
        """Of L: half that of M."""
        return np.log(self._first * self._second if self._is_pair else self._first)

    def solve(self, vector: Sequence[Floats] | Floats) -> list[Floats]:
        """L⁻¹·vector."""
        first = vector[0] / self._first
        return [first, (vector[1] - self._below * first) / self._second] if self._is_pair else [first]

    def solve_transposed(self, vector: Sequence[Floats] | Floats) -> list[Floats]:
        """L'⁻¹·vector."""
        if not self._is_pair:
            return [vector[0] / self._first]
        second = vector[1] / self._second
        return [(vector[0] - self._below * second) / self._first, second]
