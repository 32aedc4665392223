"""A model's random effects b ~ N(0, D), with a set for each linear predictor.

Arrays have the effects on their first axes, then chains, then groups or rows: the matrices are too many and too small
for LAPACK. With H a group's information from its rows, P = H + D⁻¹ is the precision of its effects. Moving b by
−P⁻¹·(Z'·weights·Δη) then undoes as much of a change Δη as the data would have it undo, which lets a coefficient or a
covariate move although it is confounded with b.
"""

from functools import reduce

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.methods.joint.hyperparameters import Hyperparameters
from imputers.sampling.gaussian import TinyCholesky


class Effects:
    def __init__(
        self, names: list[str], z: Floats, groups: Integers, chains: int, predictors: int, priors: Hyperparameters
    ) -> None:
        """`z` is terms x rows, and `groups` is sorted and skips no number."""
        self.names, self.groups, self.priors, self.predictors = names, groups, priors, predictors
        varies = np.ptp(z, axis=1) > 0
        centres = z.mean(axis=1) * varies * (not varies.all())
        spreads = np.where(varies, z.std(axis=1), 1.0)
        self.z = (z - centres[:, None]) / spreads[:, None]
        to_raw = np.diag(1 / spreads)
        to_raw[0] -= centres / spreads
        self.to_raw = np.kron(np.eye(predictors), to_raw)
        self.starts = np.flatnonzero(np.diff(groups, prepend=-1))
        self.size = predictors * len(z)
        self.b: Floats = np.zeros((self.size, chains, len(self.starts)))
        self.precision = np.tile(2 * np.eye(self.size), (chains, 1, 1))  # D⁻¹
        self.diagonal = np.ones((chains, self.size))  # of the Wishart prior
        self.weigh(np.ones((predictors, z.shape[1])))

    def weigh(self, weights: Floats) -> None:
        """Set each row's information on each predictor, up to the factor that `factorise` is given."""
        self.weighted = weights[:, None] * self.z
        blocks = self.by_group(self.weighted[:, :, None] * self.z)
        self._information = np.einsum("kl,kabg->kalbg", np.eye(self.predictors), blocks).reshape(
            self.size, self.size, 1, -1
        )

    def factorise(self, factor: Floats) -> None:
        """For the current D. `factor` is chains x 1."""
        self.factor = factor
        self.root = TinyCholesky(
            list(map(list, self._information * factor + np.moveaxis(self.precision, 0, -1)[..., None]))
        )

    def by_group(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, axis=-1)

    def solve(self, vector: Floats) -> Floats:
        """P⁻¹·vector, for effects x ... x chains x groups."""
        return np.array(self.root.solve_transposed(self.root.solve(vector)))

    def on_rows(self, b: Floats, rows: Integers | slice = slice(None), groups: Integers | None = None) -> Floats:
        """Z·b, as ... x chains x predictors x rows. `groups` indexes b's last axis, if that is not the usual one."""
        spread = b.take(self.groups[rows] if groups is None else groups, axis=-1)
        spread = spread.reshape(self.predictors, len(self.z), *spread.shape[1:])
        return np.moveaxis(reduce(np.add, (spread[:, term] * z[rows] for term, z in enumerate(self.z))), 0, -2)

    def from_rows(self, scores: list[Floats]) -> Floats:
        """Z'·scores for each group."""
        return np.array([self.by_group(score * z) for score in scores[: self.predictors] for z in self.z])

    def pull(self, b: Floats) -> Floats:
        """D⁻¹·b."""
        return np.einsum("cab,b...cg->a...cg", self.precision, b)

    def log_prior(self, b: Floats) -> Floats:
        """For each group, without the determinant."""
        return -0.5 * np.sum(b * self.pull(b), axis=0)

    def draw_precision(self, rng: np.random.Generator) -> None:
        """One effect has a gamma precision. Several have D⁻¹ ~ Wishart(size + 1, R⁻¹), with R diagonal and gamma."""
        priors, (size, chains, groups) = self.priors, self.b.shape
        squares = self.b.transpose(1, 0, 2) @ self.b.transpose(1, 2, 0)
        if size == 1:
            self.precision = rng.gamma(priors.precision_shape + groups / 2, 1 / (priors.precision_rate + squares / 2))
            return
        bartlett = np.tril(rng.standard_normal((chains, size, size)), -1)
        bartlett += np.sqrt(rng.chisquare(size + 1 + groups - np.arange(size), (chains, size)))[..., None] * np.eye(
            size
        )
        root = np.linalg.cholesky(np.linalg.inv(squares + self.diagonal[..., None] * np.eye(size))) @ bartlett
        self.precision = root @ root.swapaxes(1, 2)
        rates = priors.wishart_rate + np.diagonal(self.precision, axis1=1, axis2=2) / 2
        self.diagonal = rng.gamma(priors.wishart_shape + (size + 1) / 2, 1 / rates)

    def log_prior_of_stretch(self, effect: int, logs: Floats) -> Floats:
        """The change in the log prior, Jacobians included, when one effect and its SD are multiplied by e^logs."""
        priors = self.priors
        if self.size == 1:
            return -2 * priors.precision_shape * logs - priors.precision_rate * self.precision[:, 0, 0] * np.expm1(
                -2 * logs
            )
        return 2 * priors.wishart_shape * logs - priors.wishart_rate * self.diagonal[:, effect] * np.expm1(2 * logs)

    def stretch(self, effect: int, logs: Floats) -> None:
        factors = np.exp(logs[:, None] * (np.arange(self.size) == effect))
        self.b = self.b * factors.T[..., None]
        self.precision = self.precision / factors[:, :, None] / factors[:, None, :]
        self.diagonal = self.diagonal * factors**2
