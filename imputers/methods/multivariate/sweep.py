"""One Gibbs sweep of the model   h(w_it) = x_i'·B_t + r_it,   r_i ~ N(0, Σ of the subject's arm).

Values after a subject's last visit are integrated out, and only the gaps before it are drawn. With dropout alone,
the sweep is therefore close to an independent draw. `normal` fixes h to the identity; `copula` estimates it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers
from imputers.methods.multivariate.covariance import Covariance, Structured, Unstructured
from imputers.methods.multivariate.margins import Pieces, draw_slopes
from imputers.sampling.gaps import Gaps
from imputers.sampling.gaussian import draw_from_precision, draw_truncated


@dataclass(frozen=True)
class State:
    w: Floats  # lanes x subjects x visits; meaningless after a subject's last visit
    slopes: Floats  # lanes x arms x visits x pieces
    coefficients: Floats  # lanes x predictors x visits
    covariance: Covariance

    def lanes(self, chosen: Integers) -> "State":
        covariance = Covariance(self.covariance.whitening[chosen], self.covariance.position[chosen])
        return State(self.w[chosen], self.slopes[chosen], self.coefficients[chosen], covariance)


@dataclass(frozen=True, eq=False)
class Model:
    w: Floats  # subjects x visits, with NaN for a gap
    arm: Integers
    reach: Integers  # visits up to each subject's last
    covariance: Unstructured | Structured
    coefficient_prior: Floats  # the precision of B, flattened a visit at a time
    pieces: Pieces
    # Each slope has the prior γ·exp(−½·rate·γ²), by visit. None fixes the slopes at 1.
    slope_rates: Floats | None = None
    # Where w is known only to lie between limits, as a rank is: subjects x visits, twice.
    limits: tuple[Floats, Floats] | None = None

    @cached_property
    def followed(self) -> Flags:
        return np.arange(self.w.shape[1]) < self.reach[:, None]

    @cached_property
    def _kinds(self) -> Integers:
        return self.arm * self.w.shape[1] + np.maximum(self.reach - 1, 0)

    @cached_property
    def _intermittent(self) -> Gaps:
        return Gaps(np.isnan(self.w) & self.followed, self._kinds)

    @cached_property
    def _groups(self) -> list[tuple[int, int, Integers]]:
        """An arm, a last visit, and the subjects who have both."""
        kinds, visits = self._kinds[self.reach > 0], self.w.shape[1]
        followed = np.flatnonzero(self.reach > 0)
        return [(kind // visits, kind % visits, followed[kinds == kind]) for kind in np.unique(kinds).tolist()]

    def start(self, lanes: int, x: Floats) -> State:
        arms = self.arm.max() + 1
        visits = self.w.shape[1]
        slope = np.ones(visits) if self.slope_rates is None else np.sqrt(self.slope_rates.min() / self.slope_rates)
        return State(
            np.tile(np.nan_to_num(self.w), (lanes, 1, 1)),
            np.tile(slope[:, None], (lanes, arms, 1, self.pieces.size)),
            np.zeros((lanes, x.shape[-1], visits)),
            Covariance(np.tile(np.eye(visits), (lanes, arms, 1, 1)), np.zeros(lanes)),
        )

    def sweep(self, rng: np.random.Generator, state: State, x: Floats, settling: bool = False) -> State:
        """`x` is lanes x subjects x predictors, or 1 x ...."""
        w = self.draw_unknown_values(rng, state, x)
        products = self._feature_products(w, x)
        slopes, coefficients = self._draw_means(rng, state, w, products, settling)
        covariance = self.covariance.draw(rng, _residual_products(products, slopes, coefficients), state.covariance)
        return State(w, slopes, coefficients, covariance)

    def draw_unknown_values(self, rng: np.random.Generator, state: State, x: Floats) -> Floats:
        """w at intermittent gaps and within its limits, given the subject's other values up to their last."""
        if self.limits is None and not self._intermittent.missing.any():
            return state.w
        rows = state.covariance.whitening
        precisions = np.cumsum(rows[..., :, None] * rows[..., None, :], axis=2).reshape(len(rows), -1, *rows.shape[2:])
        slopes, means = state.slopes, x @ state.coefficients
        residuals = self._intermittent.fill(self.pieces.forward(state.w, slopes, self.arm) - means, precisions, rng)
        if self.limits:
            low, high = (self.pieces.forward(limit, slopes, self.arm) - means for limit in self.limits)
            for visit, seen in enumerate(~np.isnan(self.w.T)):
                row = precisions[:, self._kinds[seen], visit]
                centre = residuals[:, seen, visit] - np.einsum("lnt,lnt->ln", row, residuals[:, seen]) / row[..., visit]
                residuals[:, seen, visit] = draw_truncated(
                    rng, centre, row[..., visit] ** -0.5, low[:, seen, visit], high[:, seen, visit]
                )
        return self.pieces.inverse(residuals + means, slopes, self.arm)

    def _feature_products(self, w: Floats, x: Floats) -> Floats:
        """Lanes x arms x visits x d x d: Σ f·f' over those still in at each visit, for f = (h's basis by visit, x)."""
        lanes, _, visits = w.shape
        size = visits * self.pieces.size + x.shape[-1]
        products = np.zeros((lanes, self.arm.max() + 1, visits, size, size))
        for arm, last, members in self._groups:
            basis = self.pieces.basis(w[:, members]).reshape(lanes, len(members), -1)
            own = np.concatenate([basis, np.broadcast_to(x[:, members], (lanes, len(members), x.shape[-1]))], axis=-1)
            products[:, arm, last] = own.swapaxes(1, 2) @ own
        for visit in reversed(range(visits - 1)):
            products[:, :, visit] += products[:, :, visit + 1]
        return products

    def _draw_means(
        self, rng: np.random.Generator, state: State, w: Floats, products: Floats, settling: bool
    ) -> tuple[Floats, Floats]:
        """The slopes γ with B integrated out, then B | γ.

        Σ|W·r|² = γ'·own·γ − 2·B'·cross·γ + B'·precision·B, and each value adds the log of its piece's slope.
        """
        lanes, arms, visits, pieces = state.slopes.shape
        rows, split = state.covariance.whitening, visits * pieces
        spread = np.repeat(rows, pieces, axis=-1)
        pairs = (rows[..., :, None] * rows[..., None, :]).reshape(lanes, arms * visits, -1)
        precision = pairs.swapaxes(1, 2) @ products[..., split:, split:].reshape(lanes, arms * visits, -1)
        precision = precision.reshape(lanes, visits, visits, *2 * [products.shape[-1] - split]).swapaxes(2, 3)
        precision = precision.reshape(lanes, *self.coefficient_prior.shape) + self.coefficient_prior
        by_visit = (products[..., split:, :split] * spread[..., None, :]).reshape(lanes, arms, visits, -1)
        by_arm = (rows.swapaxes(2, 3) @ by_visit).reshape(lanes, arms, -1, split)
        cross = by_arm.swapaxes(1, 2).reshape(lanes, -1, arms * split)
        slopes = state.slopes.reshape(lanes, -1)
        if self.slope_rates is not None:
            own = np.sum(products[..., :split, :split] * spread[..., :, None] * spread[..., None, :], axis=2)
            own += np.diag(np.repeat(self.slope_rates, pieces))
            quadratic = -cross.swapaxes(1, 2) @ np.linalg.solve(precision, cross)
            for arm in range(arms):
                block = slice(arm * split, (arm + 1) * split)
                quadratic[:, block, block] += own[:, arm]
            slopes = draw_slopes(rng, slopes, quadratic, 1.0 + self._piece_sizes(w, state.slopes), settling)
        coefficients = draw_from_precision(rng, precision, (cross @ slopes[..., None])[..., 0])
        return slopes.reshape(state.slopes.shape), coefficients.reshape(lanes, visits, -1).swapaxes(1, 2)

    def _piece_sizes(self, w: Floats, slopes: Floats) -> Integers:
        """Lanes x slopes: how many values lie on each piece."""
        places = self.pieces.places(self.pieces.holding(w), slopes, self.arm)[:, self.followed]
        return np.bincount(places.ravel(), minlength=slopes.size).reshape(len(w), -1)


def _residual_products(products: Floats, slopes: Floats, coefficients: Floats) -> Floats:
    """Σ r·r' from Σ f·f', since r = Θ'·f."""
    lanes, arms, visits, _ = slopes.shape
    from_basis = (slopes[..., None] * np.eye(visits)[:, None, :]).reshape(lanes, arms, -1, visits)
    theta = np.concatenate([from_basis, np.repeat(-coefficients[:, None], arms, axis=1)], axis=2)[:, :, None]
    return theta.swapaxes(-1, -2) @ products @ theta


def coefficient_prior(predictors: int, arms: int, total_sd: Floats) -> Floats:
    """The arms' means are flat. A covariate's effects are N(0, (2 × the visit's SD)²), correlated 0.75 across visits.

    That weighs little, but gives a rare category a sensible effect at a visit where nobody in it was seen.
    """
    covariance = 4 * np.outer(total_sd, total_sd) * (0.75 + 0.25 * np.eye(len(total_sd)))
    return np.kron(np.linalg.inv(covariance), np.diag(np.arange(predictors) >= arms))
