"""One Gibbs sweep of the model   h(w_it) = x_i'·B_t + r_it,   r_i ~ N(0, Σ of the subject's arm).

Values after a subject's last visit are integrated out, and only the gaps before it are drawn. With dropout alone,
the sweep is therefore close to an independent draw. `normal` fixes h to the identity; `copula` estimates it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtrtri

from imputers.core.arrays import Flags, Floats, Integers
from imputers.methods.multivariate.covariance import Covariance, Structured, Unstructured
from imputers.methods.multivariate.intervals import Intervals
from imputers.methods.multivariate.margins import Pieces
from imputers.methods.multivariate.slopes import draw_slopes
from imputers.methods.multivariate.sums import Subjects, Sums
from imputers.sampling.gaps import Gaps


@dataclass(frozen=True)
class State:
    w: Floats  # lanes x the subjects who have an unknown value x visits; meaningless after a subject's last visit
    slopes: Floats  # lanes x arms x visits x pieces
    coefficients: Floats  # lanes x predictors x visits
    covariance: Covariance

    @classmethod
    def joined(cls, states: Sequence["State"]) -> "State":
        """All their lanes."""
        parts = [(s.w, s.slopes, s.coefficients, s.covariance.whitening, s.covariance.position) for s in states]
        w, slopes, coefficients, whitening, position = map(np.concatenate, zip(*parts, strict=True))
        return cls(w, slopes, coefficients, Covariance(whitening, position))

    def lanes(self, chosen: Integers) -> "State":
        covariance = Covariance(self.covariance.whitening[chosen], self.covariance.position[chosen])
        return State(self.w[chosen], self.slopes[chosen], self.coefficients[chosen], covariance)


@dataclass(frozen=True, eq=False)
class Given:
    """What stays the same from sweep to sweep."""

    x: Floats  # lanes (or 1) x the subjects who have an unknown value x predictors
    sums: Sums  # of the other subjects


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
    # Where w is known only to lie between limits, as a tied rank is: (low, high) x subjects x visits, NaN elsewhere.
    # The arms must then share their covariance.
    limits: Floats | None = None

    @cached_property
    def _intermittent(self) -> Flags:
        return np.isnan(self.w) & (np.arange(self.w.shape[1]) < self.reach[:, None])

    @cached_property
    def _unknown(self) -> Flags:
        return self._intermittent if self.limits is None else self._intermittent | ~np.isnan(self.limits[0])

    def _subjects(self, who: Integers) -> Subjects:
        return Subjects(who, self.arm[who], self.reach[who], int(self.arm.max()) + 1, self.w.shape[1])

    @cached_property
    def _open(self) -> Subjects:
        """Those who have an unknown value. A sweep has no need to visit the others."""
        return self._subjects(np.flatnonzero(self._unknown.any(axis=1)))

    @cached_property
    def _gaps(self) -> Gaps:
        return Gaps(self._intermittent[self._open.who], self._open.kinds)

    @cached_property
    def _intervals(self) -> Intervals | None:
        if self.limits is None:
            return None
        return Intervals.of(self.limits[:, self._open.who], self._open.reach, self._open.margin, self.pieces)

    @cached_property
    def _open_unknown(self) -> Flags:
        return self._unknown[self._open.who]

    def given(self, x: Floats) -> Given:
        """`x` is lanes x subjects x predictors, or 1 x ...."""
        known = self._subjects(np.flatnonzero(~self._unknown.any(axis=1) & (self.reach > 0)))
        sums = known.sums(self.pieces, np.nan_to_num(self.w[None, known.who]), x[:, known.who])
        return Given(x[:, self._open.who], sums)

    def start(self, lanes: int, x: Floats) -> State:
        arms = self.arm.max() + 1
        visits = self.w.shape[1]
        slope = np.ones(visits) if self.slope_rates is None else np.sqrt(self.slope_rates.min() / self.slope_rates)
        return State(
            np.tile(np.nan_to_num(self.w[self._open.who]), (lanes, 1, 1)),
            np.tile(slope[:, None], (lanes, arms, 1, self.pieces.size)),
            np.zeros((lanes, x.shape[-1], visits)),
            Covariance(np.tile(np.eye(visits), (lanes, arms, 1, 1)), np.zeros(lanes)),
        )

    def sweep(self, rng: np.random.Generator, state: State, given: Given, settling: bool = False) -> State:
        w = self._draw_open(rng, state, given.x)
        sums = self._open.sums(self.pieces, w, given.x, given.sums)
        slopes, coefficients = self._draw_means(rng, state, sums, settling)
        covariance = self.covariance.draw(rng, sums.of_residuals(slopes, coefficients), state.covariance)
        return State(w, slopes, coefficients, covariance)

    def everyones(self, w: Floats) -> Floats:
        """Lanes x subjects x visits, from a state's w."""
        whole = np.tile(np.nan_to_num(self.w), (len(w), 1, 1))
        whole[:, self._open.who] = w
        return whole

    def draw_unknown_values(self, rng: np.random.Generator, state: State, x: Floats) -> Floats:
        """Everyone's w, up to their last visit."""
        return self.everyones(self._draw_open(rng, state, x[:, self._open.who]))

    def _draw_open(self, rng: np.random.Generator, state: State, x: Floats) -> Floats:
        """w at intermittent gaps and within its limits, given the subject's other values up to their last."""
        if not len(self._open.who):
            return state.w
        rows = state.covariance.whitening
        precisions = np.cumsum(rows[..., :, None] * rows[..., None, :], axis=2)
        maps, margin, means = self.pieces.maps(state.slopes), self._open.margin, x @ state.coefficients
        residuals: Floats = maps.forward(state.w, margin) - means
        residuals = self._gaps.fill(residuals, precisions.reshape(len(rows), -1, *rows.shape[2:]), rng)
        if self._intervals:
            residuals = self._intervals.draw(rng, residuals, means, precisions[:, 0], maps)
        return np.where(self._open_unknown, maps.inverse(residuals + means, margin), state.w)

    def _draw_means(self, rng: np.random.Generator, state: State, sums: Sums, settling: bool) -> tuple[Floats, Floats]:
        """The slopes γ with B integrated out, then B | γ.

        Σ|W·r|² = γ'·own·γ − 2·B'·cross·γ + B'·precision·B, and each value adds the log of its piece's slope.
        """
        lanes, arms, visits, pieces = state.slopes.shape
        rows, products, split = state.covariance.whitening, sums.products, visits * pieces
        pairs = (rows[..., :, None] * rows[..., None, :]).reshape(lanes, arms * visits, -1)
        precision = pairs.swapaxes(1, 2) @ products[..., split:, split:].reshape(lanes, arms * visits, -1)
        precision = precision.reshape(lanes, visits, visits, *2 * [products.shape[-1] - split]).swapaxes(2, 3)
        precision = precision.reshape(lanes, *self.coefficient_prior.shape) + self.coefficient_prior
        weighted = products[..., :split] * np.repeat(rows, pieces, axis=-1)[..., None, :]
        columns = rows.swapaxes(2, 3)
        by_arm = (columns @ weighted[..., split:, :].reshape(lanes, arms, visits, -1)).reshape(lanes, arms, -1, split)
        # With precision = L·L', the rest is in terms of L'·B, whose precision is the identity.
        inverse = np.array([dtrtri(root, lower=True)[0] for root in np.linalg.cholesky(precision)])
        cross = inverse @ by_arm.swapaxes(1, 2).reshape(lanes, -1, arms * split)
        slopes = state.slopes.reshape(lanes, -1)
        if self.slope_rates is not None:
            by_visit = weighted[..., :split, :].reshape(lanes, arms, visits, visits, -1).swapaxes(2, 3)
            own = (columns[..., None, :] @ by_visit).reshape(lanes, arms, split, split)
            own += np.diag(np.repeat(self.slope_rates, pieces))
            quadratic = -cross.swapaxes(1, 2) @ cross
            for arm in range(arms):
                block = slice(arm * split, (arm + 1) * split)
                quadratic[:, block, block] += own[:, arm]
            slopes = draw_slopes(rng, slopes, quadratic, 1.0 + sums.sizes, settling)
        coefficients = inverse.swapaxes(1, 2) @ (cross @ slopes[..., None] + rng.standard_normal((*cross.shape[:2], 1)))
        return slopes.reshape(state.slopes.shape), coefficients.reshape(lanes, visits, -1).swapaxes(1, 2)


def coefficient_prior(predictors: int, arms: int, total_sd: Floats) -> Floats:
    """The arms' means are flat. A covariate's effects are N(0, (2 × the visit's SD)²), correlated 0.75 across visits.

    That weighs little, but gives a rare category a sensible effect at a visit where nobody in it was seen.
    """
    covariance = 4 * np.outer(total_sd, total_sd) * (0.75 + 0.25 * np.eye(len(total_sd)))
    return np.kron(np.linalg.inv(covariance), np.diag(np.arange(predictors) >= arms))
