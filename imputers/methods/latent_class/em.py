"""The median model's posterior mode, by a variational EM algorithm. Shapes are as in `model`; lanes are starts.

Under class k, γ_i is approximated by N(m_ik, S_ik), and the expected absolute error of a row by

    ξ = √(e² + (2/π)·v'Sv),   e = z − x'β_k − b'θ − v'm_ik

which is exact where e or S is 0. Since errors count by their size and not their square, a long tail does not pass for a
class; and values on a bound are censored, so neither does a pile there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from imputers.core.arrays import Floats, Integers
from imputers.methods.latent_class.guide import censored_pull, robust_weights, weights_at
from imputers.methods.latent_class.membership import Membership
from imputers.methods.latent_class.model import Observations, Priors, State, effect_factor
from imputers.sampling import laplace
from imputers.sampling.multinomial import log_softmax

_SPREAD = 2 / np.pi
_ROUNDING = 0.2  # in σ: the corner of |e| is rounded off, or the steps would stall there


@dataclass(frozen=True, eq=False)
class _Effects:
    """The approximation to every subject's γ under every class. Each entry is L x K x n."""

    means: list[Floats]
    covariance: list[list[Floats]]
    log_determinant: Floats  # of S


@dataclass(eq=False)
class Climb:
    """Several starts on their way up."""

    data: Observations
    state: State
    probabilities: Floats  # of the classes: L x K x n
    objective: Floats  # the approximate log likelihood: L
    weights: Floats  # 1/ξ: L x K x N
    pull: Floats  # what is added to z at the censored rows: L x K x their number

    @classmethod
    def of(cls, data: Observations, state: State, probabilities: Floats) -> "Climb":
        weights = np.broadcast_to(0.5 / state.scale[..., None], (*state.scale.shape, len(data.z)))
        pull = np.zeros((*state.scale.shape, len(data.censored)))
        return cls(data, state, probabilities, np.zeros(len(probabilities)), weights, pull)

    def continued(self, data: Observations) -> "Climb":
        """The same parameters, on other subjects."""
        lanes, count = self.state.scale.shape
        subjects = len(data.groups.sizes)
        state = replace(
            self.state,
            classes=np.zeros((lanes, subjects), dtype=np.intp),
            effects=np.zeros((lanes, len(data.v), subjects)),
            latent=np.tile(data.z[data.censored], (lanes, 1)),
        )
        return Climb(
            data, state, np.full((lanes, count, subjects), 1 / count), np.zeros(lanes), *weights_at(data, state)
        )

    def lanes(self, chosen: Integers) -> "Climb":
        return Climb(self.data, self.state.lanes(chosen), *(array[chosen] for array in self._arrays))

    @staticmethod
    def join(climbs: Sequence["Climb"]) -> "Climb":
        arrays = map(np.concatenate, zip(*(climb._arrays for climb in climbs), strict=True))
        return Climb(climbs[0].data, State.join([climb.state for climb in climbs]), *arrays)

    @property
    def _arrays(self) -> tuple[Floats, ...]:
        return self.probabilities, self.objective, self.weights, self.pull

    def step(self, priors: Priors, hold_classes: bool = False) -> None:
        data, state, weights = self.data, self.state, self.weights
        scale, variances = state.scale[..., None], state.variances_by_effect(data)
        working = state.residuals_by_class(data)
        working[..., data.censored] += self.pull
        products = [[entry / (2 * scale) for entry in row] for row in data.effect_products(weights)]
        effects = _fit_effects(
            products, [part / (2 * scale) for part in data.effect_sums(weights * working)], variances
        )
        working -= data.effects_on_rows(effects.means)
        scores = working * weights
        errors = working
        errors[..., data.censored] -= self.pull

        softening = _SPREAD * _variance_on_rows(data, effects.covariance) + (_ROUNDING * scale) ** 2
        self.weights, self.pull = robust_weights(data, errors, scale, softening)
        sizes, logs = self._expected_sizes_and_log_likelihood(errors, softening)
        squares = [mean**2 + effects.covariance[at][at] for at, mean in enumerate(effects.means)]
        for square, variance in zip(squares, variances, strict=True):
            logs -= 0.5 * (square / variance + np.log(variance) - 1)
        logs += 0.5 * effects.log_determinant

        if state.scale.shape[1] > 1:
            likelihoods = self.probabilities + 1e-9 if hold_classes else np.exp(logs - logs.max(axis=1, keepdims=True))
            state.membership, probabilities = Membership(data.w, priors, likelihoods).improved(state.membership)
            if not hold_classes:
                self.probabilities = probabilities
        self.objective = logsumexp(logs + log_softmax(state.membership @ data.w), axis=1).sum(axis=1)

        self._move_coefficients(priors, weights, scores, products[0][0], variances[0])
        self._move_spreads(priors, sizes, squares)

    def _expected_sizes_and_log_likelihood(self, errors: Floats, softening: Floats) -> tuple[Floats, Floats]:
        """For each subject and class, Σ E|error| and E log p(z | γ)."""
        data, scale = self.data, self.state.scale[..., None]
        sizes = 1 / np.maximum(self.weights, 1e-300)
        past = errors[..., data.censored] * data.side / scale
        sizes[..., data.censored] = scale * (2 - censored_pull(past) * past)
        totals = data.groups.sum(sizes)
        if len(data.censored):
            blur = 0.5 * (softening * self.weights)[..., data.censored]
            sizes[..., data.censored] = blur - 2 * scale * (laplace.log_cdf(past, 0.5) + np.log(4 * scale))
        losses = data.groups.sum(sizes) if len(data.censored) else totals
        return totals, -losses / (2 * scale) - data.groups.sizes * np.log(4 * scale)

    def _move_coefficients(
        self, priors: Priors, weights: Floats, scores: Floats, totals: Floats, variance: Floats
    ) -> None:
        """A Newton step for β and θ. What varies between subjects is weighed against the random intercept."""
        data, state = self.data, self.state
        lanes, count, terms = state.own.shape
        shares = data.groups.expand(self.probabilities / (2 * state.scale[..., None]))
        weights, scores = weights * shares, scores * shares
        between = self.probabilities * totals / (1 + totals * variance)
        within_pairs, between_pairs = data.split_pairs
        blocks = weights.reshape(lanes * count, -1) @ within_pairs.T
        blocks += between.reshape(lanes * count, -1) @ between_pairs.T
        first, second = np.tril_indices(terms)
        curvature = np.tile(priors.own_precision, (lanes, 1, 1)).reshape(lanes, count, terms, count, terms)
        for k, block in enumerate(blocks.reshape(lanes, count, -1).swapaxes(0, 1)):
            curvature[:, k, first, k, second] += block
            curvature[:, k, second, k, first] += block * (first != second)
        own = state.own.reshape(lanes, -1)
        gradient = (scores @ data.x.T).reshape(lanes, -1) - own @ priors.own_precision
        step = np.linalg.solve(curvature.reshape(lanes, count * terms, -1), gradient[..., None])
        state.own = state.own + step.reshape(state.own.shape)
        if len(data.b):
            curvature = data.shared_products(weights.sum(axis=1)) + np.eye(len(data.b)) / priors.shared_sd**2
            gradient = scores.sum(axis=1) @ data.b.T - state.shared / priors.shared_sd**2
            state.shared = state.shared + np.linalg.solve(curvature, gradient[..., None])[..., 0]

    def _move_spreads(self, priors: Priors, sizes: Floats, squares: Sequence[Floats]) -> None:
        """The modes of log σ and log φ²."""
        state, members = self.state, self.probabilities
        losses, rows = np.sum(members * sizes, axis=2) / 2, members @ self.data.groups.sizes
        state.scale = (priors.scale[1] + losses) / (priors.scale[0] + rows)
        totals = np.stack([np.sum(members * square, axis=2) for square in squares], axis=-1)
        subjects = members.sum(axis=2, keepdims=True)
        if priors.one_effect_variance:
            totals, subjects = totals.sum(axis=-1, keepdims=True), subjects * len(squares)
        a, b, c = priors.effect[0] + subjects / 2, priors.effect[1] + totals / 2, priors.effect[2]
        state.effect_variance = (np.sqrt(a * a + 4 * b * c) - a) / (2 * c) if c else b / a


def _fit_effects(products: Sequence[Sequence[Floats]], sums: list[Floats], variances: list[Floats]) -> _Effects:
    precisions = [1 / variance for variance in variances]
    factor = effect_factor(products, precisions)
    means = factor.solve_transposed(factor.solve(sums))
    factor = effect_factor([[_SPREAD * entry for entry in row] for row in products], precisions)
    covariance = [factor.solve_transposed(factor.solve(unit)) for unit in np.eye(len(sums))]
    return _Effects(means, covariance, -2 * factor.log_determinant())


def _variance_on_rows(data: Observations, covariance: list[list[Floats]]) -> Floats:
    """v'Sv."""
    first, *others = (data.effects_on_rows(row) for row in covariance)
    return sum((slope * other for slope, other in zip(data.v[1:], others, strict=True)), first)
