"""One random term's effects b ~ N(0, D), with a set for each linear predictor.

Arrays have the effects on their first axes, then chains, then groups or rows: the matrices are too many and too small
for LAPACK. With H a group's information from its rows, P = H + D⁻¹ is the precision of its effects. Moving b by
−P⁻¹·(Z'·weights·Δη) then undoes as much of a change Δη as the data would have it undo, which lets a coefficient or a
covariate move although it is confounded with b.
"""

from functools import reduce

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.methods.joint.covariance import covariance_prior
from imputers.methods.joint.hyperparameters import Hyperparameters
from imputers.sampling.gaussian import TinyCholesky


class Effects:
    def __init__(
        self, names: list[str], z: Floats, groups: Integers, chains: int, predictors: int, priors: Hyperparameters
    ) -> None:
        """`z` is terms x rows, and `groups` skips no number."""
        self.names, self.groups, self.predictors = names, groups, predictors
        varies = np.ptp(z, axis=1) > 0
        centres = z.mean(axis=1) * varies * (names[0] == "(Intercept)")
        spreads = np.where(varies, z.std(axis=1), 1.0)
        self.z = (z - centres[:, None]) / spreads[:, None]
        to_raw = np.diag(1 / spreads)
        to_raw[0] -= centres / spreads
        self.to_raw = np.kron(np.eye(predictors), to_raw)
        self._order = np.argsort(groups, kind="stable") if (np.diff(groups) < 0).any() else slice(None)
        self._starts = np.flatnonzero(np.diff(groups[self._order], prepend=-1))
        self.size, self.count = predictors * len(z), len(self._starts)
        self.prior = covariance_prior(priors, self.size)
        self.b: Floats = np.zeros((self.size, chains, self.count))
        self.precision: Floats = np.tile(2 * np.eye(self.size), (chains, 1, 1))  # D⁻¹

    def weigh(self, weights: Floats) -> None:
        """Set each row's information, predictors x predictors x rows, up to the factor that `factorise` is given."""
        self.weighted = (weights[:, None] * self.z[:, None]).reshape(self.size, *weights.shape[1:])  # Z'·weights
        self._information = self.cross(self.z[:, None]).reshape(self.size, self.size, 1, -1)

    def cross(self, x: Floats) -> Floats:
        """Z'·weights·X for columns x chains x rows, as effects x predictors x columns x chains x groups."""
        return np.array([[self.by_group(x * one) for one in effect] for effect in self.weighted])

    def factorise(self, factor: Floats) -> None:
        """For the current D. `factor` is chains x 1."""
        self.factor = factor
        self.information = self._information * factor
        self.root = posterior_root(self.information, self.precision)

    def by_group(self, values: Floats) -> Floats:
        return np.add.reduceat(values[..., self._order], self._starts, axis=-1)

    def solve(self, vector: Floats) -> Floats:
        """P⁻¹·vector, for effects x ... x chains x groups."""
        return np.array(self.root.solve_transposed(self.root.solve(vector)))

    def on_rows(self, b: Floats, rows: Integers | slice = slice(None), groups: Integers | None = None) -> Floats:
        """Z·b, as ... x chains x predictors x rows. `groups` indexes b's last axis, if that is not the usual one."""
        spread = b.take(self.groups[rows] if groups is None else groups, axis=-1)
        spread = spread.reshape(self.predictors, len(self.z), *spread.shape[1:])
        total = reduce(np.add, (spread[:, term] * z[rows] for term, z in enumerate(self.z)))
        return total.transpose(*range(1, total.ndim - 1), 0, -1)

    def from_rows(self, scores: list[Floats]) -> Floats:
        """Z'·scores for each group."""
        return np.array([self.by_group(score * z) for score in scores[: self.predictors] for z in self.z])

    def pull(self, b: Floats) -> Floats:
        """D⁻¹·b."""
        return np.einsum("cab,b...cg->a...cg", self.precision, b)

    def log_prior(self, b: Floats) -> Floats:
        """For each group, without the determinant."""
        return -0.5 * (b * self.pull(b)).sum(axis=0)

    def draw_precision(self, rng: np.random.Generator) -> None:
        squares = self.b.transpose(1, 0, 2) @ self.b.transpose(1, 2, 0)
        self.precision = self.prior.draw(rng, self.precision, squares, self.count)


def posterior_root(information: Floats, precision: Floats) -> TinyCholesky:
    """Of H + D⁻¹."""
    return TinyCholesky(list(map(list, information + precision.transpose(1, 2, 0)[..., None])))
