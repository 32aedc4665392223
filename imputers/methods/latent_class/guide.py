"""A normal approximation to each subject's γ under each class, from weights that stand in for the Laplace errors."""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Floats
from imputers.methods.latent_class.model import Observations, State, effect_factor


@dataclass(frozen=True, eq=False)
class Guide:
    """γ_ik has about the precision M = A + diag(1/φ²) and the mean M⁻¹·(Σ_j weight·v·(z − b'θ + pull) − G·β_k).

    Any weights leave the sampler exact, if they stay fixed. Good ones make it mix.
    """

    weights: Floats  # L x K x N
    pull: Floats  # L x K x the censored rows
    products: list[list[Floats]]  # A = Σ_j weight·v·v': q x q of L x K x n
    cross: list[Floats]  # G = Σ_j weight·v·x': q of L x K x p x n

    @classmethod
    def near(cls, data: Observations, state: State) -> "Guide":
        weights, pull = weights_at(data, state)
        weights /= 2 * state.scale[..., None]
        by_term = [data.effect_sums(weights * term) for term in data.x]
        cross = [np.stack(sums, axis=2) for sums in zip(*by_term, strict=True)]
        return cls(weights, pull, data.effect_products(weights), cross)

    def sums(self, data: Observations, unshared: Floats) -> list[Floats]:
        weighted = self.weights * unshared
        weighted[..., data.censored] += self.weights[..., data.censored] * self.pull
        return data.effect_sums(weighted)


def weights_at(data: Observations, state: State) -> tuple[Floats, Floats]:
    """`robust_weights` near γ's mode, which is found as if errors were normal and then reweighted once."""
    residuals, scale = state.residuals_by_class(data), state.scale[..., None]
    precisions = [2 * scale / variance for variance in state.variances_by_effect(data)]
    weights, working = np.broadcast_to(0.5 / scale, residuals.shape), residuals.copy()
    for _ in range(2):
        factor = effect_factor(data.effect_products(weights), precisions)
        middle = factor.solve_transposed(factor.solve(data.effect_sums(weights * working)))
        weights, pull = robust_weights(data, residuals - data.effects_on_rows(middle), scale, scale**2)
        working[..., data.censored] = residuals[..., data.censored] + pull
    return weights, pull


def robust_weights(data: Observations, errors: Floats, scale: Floats, softening: Floats) -> tuple[Floats, Floats]:
    """Weights under which least squares is a step towards the median fit, and what to add to z at the censored rows.

    The weight is 1/√(error² + softening). A censored row always pulls the fit past its limit, but ever more weakly.
    """
    weights = errors * errors
    weights += softening
    np.reciprocal(np.sqrt(weights, out=weights), out=weights)
    side, at_limit = data.side[..., None, :], errors[..., data.censored]
    reach = np.hypot(np.minimum(at_limit * side, 0), scale)
    weights[..., data.censored] = censored_pull(at_limit * side / scale) / reach
    return weights, -side * reach - at_limit


def censored_pull(past: Floats) -> Floats:
    """The slope of a censored row's log likelihood, over an observed row's, with the fit this many σ past the limit."""
    outside = 0.5 * np.exp(-0.5 * np.maximum(past, 0))
    return outside / (1 - outside)
