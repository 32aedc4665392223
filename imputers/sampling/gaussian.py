"""Normal draws for many chains or subjects at once."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.special import ndtr, ndtri

from imputers.core.arrays import Floats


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
    """M = L·L' for very many matrices of a few rows, given entry by entry: M[a][b] is an array, for b ≤ a.

    LAPACK would be called once for each matrix, which is far slower at this size.
    """

    def __init__(self, matrix: Sequence[Sequence[Floats]]) -> None:
        self._rows: list[list[Floats]] = []
        for at, given in enumerate(matrix):
            row = self.solve(given)
            # Rounding can leave nothing of a nearly singular matrix.
            left = np.maximum(given[at] - sum(entry**2 for entry in row), 1e-14 * given[at]) if at else given[at]
            self._rows.append([*row, np.sqrt(left)])

    def take(self, which: np.ndarray) -> "TinyCholesky":
        """Some of the matrices, by their last axis."""
        some = TinyCholesky([])
        some._rows = [[entry[..., which] for entry in row] for row in self._rows]
        return some

    def log_determinant(self) -> Floats:
        """Of L: half that of M."""
        return np.log(reduce(np.multiply, (row[-1] for row in self._rows)))

    def solve(self, vector: Sequence[Floats] | Floats) -> list[Floats]:
        """L⁻¹·vector."""
        found: list[Floats] = []
        for row, value in zip(self._rows, vector, strict=False):
            for entry, earlier in zip(row, found, strict=False):
                value = value - entry * earlier
            found.append(value / row[-1])
        return found

    def times_transposed(self, vector: Sequence[Floats]) -> list[Floats]:
        """L'·vector."""
        return [
            reduce(np.add, (row[at] * value for row, value in zip(self._rows[at:], vector[at:], strict=True)))
            for at in range(len(vector))
        ]

    def solve_transposed(self, vector: Sequence[Floats] | Floats) -> list[Floats]:
        """L'⁻¹·vector."""
        found = list(vector)
        for at, row in reversed(list(enumerate(self._rows))):
            found[at] = found[at] / row[at]
            for earlier in range(at):
                found[earlier] = found[earlier] - row[earlier] * found[at]
        return found
