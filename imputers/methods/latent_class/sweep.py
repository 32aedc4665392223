"""One sweep of the Gibbs sampler: a function for each full conditional. Shapes are as in `model`.

The paper's e_ij is σ_k·u_ij here, with u ~ Exp(1) whatever the class. Given u, the model is normal:

    z_ij ~ N(x_ij'β_k + b_ij'θ + v_ij'γ_i + κ₁·σ_k·u_ij,  c_k·u_ij),   c_k = κ₂·σ_k²

The order matters. Steps that integrate u out come before u is drawn, and those that integrate γ out before γ is.
"""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.methods.latent_class.model import Observations, Priors, State, pick
from imputers.sampling import laplace
from imputers.sampling.gaussian import TinyCholesky, draw_from_precision
from imputers.sampling.multinomial import draw_categories, softmax, update_logit

Generator = np.random.Generator


class Allocation:
    """Moves values between classes (L x K) and their subjects (L x n)."""

    def __init__(self, classes: Integers, count: int) -> None:
        self.one_hot: Floats = (classes[:, None] == np.arange(count)[:, None]).astype(float)  # L x K x n
        self.sizes = self.one_hot.sum(axis=-1)
        self._cells = classes + count * np.arange(len(classes))[:, None]

    def of(self, by_class: Floats) -> Floats:
        return by_class.take(self._cells)

    def total(self, by_subject: Floats | Integers) -> Floats:
        return (self.one_hot @ by_subject[..., None])[..., 0]


@dataclass(frozen=True)
class Normal:
    """The model given u."""

    u: Floats  # L x N
    weights: Floats  # 1/u
    variance: Floats  # c: L x K
    shift: Floats  # κ₁·σ: L x K
    products: list[list[Floats]]  # A_i = Σ_j v·v'/u: q x q of L x n


def sweep(rng: Generator, data: Observations, priors: Priors, state: State, hold_classes: bool) -> Floats | None:
    """Update the state in place. Unless the classes are held, gives their conditional probabilities, L x K x n."""
    groups, count = data.groups, state.scale.shape[1]
    members = Allocation(state.classes, count)

    fitted = state.fitted(data)
    state.scale = draw_scale(rng, data, priors, members, state.completed(data) - fitted, state.level)
    scale = groups.expand(members.of(state.scale))
    if len(data.censored):
        state.latent = draw_latent(rng, data, fitted, scale, state.level)
    z = state.completed(data)
    u = laplace.draw_mixing(rng, (z - fitted) / scale, state.level)
    weights = 1 / u
    variance = laplace.dispersion(state.level) * state.scale**2
    shift = laplace.skew(state.level) * state.scale
    normal = Normal(u, weights, variance, shift, data.effect_products(weights))

    unshared = z - state.shared @ data.b
    probabilities = None
    if count > 1 and not hold_classes:
        probabilities = class_probabilities(data, state, normal, unshared)
        state.classes = draw_categories(rng, probabilities)
        members = Allocation(state.classes, count)
        state.membership = update_logit(rng, state.membership, data.w, members.one_hot, priors.membership_sd)

    target = unshared - groups.expand(members.of(shift)) * u if shift.any() else unshared
    state.own = draw_own(rng, data, priors, state, normal, members, target)
    residuals = target - pick(state.own @ data.x, groups.expand(state.classes))
    sums = data.effect_sums(weights * residuals)
    state.effect_variance = update_effect_variance(rng, priors, state.effect_variance, normal, members, sums)
    effects = draw_effects(rng, state.effect_variance, normal, members, sums)
    state.effects = np.stack(effects, axis=1)
    state.effect_variance = draw_effect_variance(rng, priors, members, effects)
    if len(data.b):
        precisions = weights / groups.expand(members.of(variance))
        state.shared = draw_shared(rng, data, priors, state, precisions, residuals - data.effects_on_rows(effects))
    return probabilities


def draw_scale(
    rng: Generator, data: Observations, priors: Priors, members: Allocation, residuals: Floats, level: Floats
) -> Floats:
    """σ_k, with u integrated out: inverse gamma with shape c₀ + N_k and scale d₀ + Σρ_τ(residual)."""
    losses = members.total(data.groups.sum(laplace.check_loss(residuals, level)))
    return (priors.scale[1] + losses) / rng.standard_gamma(priors.scale[0] + members.total(data.groups.sizes))


def draw_latent(rng: Generator, data: Observations, fitted: Floats, scale: Floats, level: Floats) -> Floats:
    """z at the censored rows, with u integrated out: asymmetric Laplace, truncated at the limit."""
    middle, signed_scale = fitted[:, data.censored], scale[:, data.censored] * data.side
    reflected = 0.5 + (level - 0.5) * data.side
    return middle + signed_scale * laplace.draw_below(
        rng, (data.z[..., data.censored] - middle) / signed_scale, reflected
    )


def effect_factor(products: list[list[Floats]], ratios: list[Floats]) -> TinyCholesky:
    """Of M_i = A_i + diag(c/φ²), which is c times γ_i's conditional precision. `ratios` is c/φ² for each effect."""
    return TinyCholesky([[*row[:-1], row[-1] + ratio] for row, ratio in zip(products, ratios, strict=True)])


def _ratios(variance: Floats, effect_variance: Floats, effects: int) -> list[Floats]:
    """c/φ²: q of L x K."""
    return [variance / effect_variance[..., effect % effect_variance.shape[-1]] for effect in range(effects)]


def class_probabilities(data: Observations, state: State, normal: Normal, unshared: Floats) -> Floats:
    """P(C_i = k), with γ_i integrated out. With r the residuals under class k and g = Σ_j v·r/u, its log is

    w_i'δ_k − (N_i/2)·log c_k − (Σ_j r²/u − g'M⁻¹g) / (2c_k) − ½·log|M| + ½·Σ log(c_k/φ_k²)
    """
    residuals = unshared[:, None] - state.own @ data.x
    if normal.shift.any():
        residuals -= normal.shift[..., None] * normal.u[:, None]
    weighted = residuals * normal.weights[:, None]
    ratios = [ratio[..., None] for ratio in _ratios(normal.variance, state.effect_variance, len(data.v))]
    factor = effect_factor([[entry[:, None] for entry in row] for row in normal.products], ratios)
    explained = sum(part**2 for part in factor.solve(data.effect_sums(weighted)))
    residuals *= weighted
    variance = normal.variance[..., None]
    log_likelihood = (explained - data.groups.sum(residuals)) / (2 * variance) - factor.log_determinant()
    log_likelihood += 0.5 * (sum(np.log(ratio) for ratio in ratios) - data.groups.sizes * np.log(variance))
    return softmax(log_likelihood + state.membership @ data.w)


def draw_own(
    rng: Generator,
    data: Observations,
    priors: Priors,
    state: State,
    normal: Normal,
    members: Allocation,
    target: Floats,
) -> Floats:
    """β, with γ integrated out: normal. With y = z − b'θ − κ₁σu and G_i = Σ_j v·x'/u, class k's members add

    precision    (Σ x·x'/u − Σ_i G_i'M_i⁻¹G_i) / c_k
    information  (Σ x·y/u − Σ_i G_i'M_i⁻¹·Σ_j v·y/u) / c_k
    """
    lanes, count, terms = state.own.shape
    class_weights = data.groups.expand(members.one_hot)
    class_weights *= normal.weights[:, None]
    pairs, positions = data.x_pairs
    precision = (class_weights.reshape(lanes * count, -1) @ pairs.T)[:, positions].reshape(lanes, count, terms, terms)
    class_weights *= target[:, None]
    information = (class_weights.reshape(lanes * count, -1) @ data.x.T).reshape(lanes, count, terms)

    ratios = [members.of(ratio) for ratio in _ratios(normal.variance, state.effect_variance, len(data.v))]
    factor = effect_factor(normal.products, ratios)
    cross = factor.solve(data.effect_sums(data.x[:, None] * normal.weights))
    for whitened_x, whitened_y in zip(cross, factor.solve(data.effect_sums(normal.weights * target)), strict=True):
        by_lane = whitened_x.transpose(1, 0, 2)[:, None]
        in_class = by_lane * members.one_hot[:, :, None]
        precision -= in_class @ by_lane.transpose(0, 1, 3, 2)
        information -= (in_class @ whitened_y[:, None, :, None])[..., 0]

    joint = np.einsum("lkab,kh->lkahb", precision / normal.variance[..., None, None], np.eye(count))
    joint = joint.reshape(lanes, count * terms, count * terms) + priors.own_precision
    information = (information / normal.variance[..., None]).reshape(lanes, -1)
    return draw_from_precision(rng, joint, information).reshape(lanes, count, terms)


def update_effect_variance(
    rng: Generator, priors: Priors, current: Floats, normal: Normal, members: Allocation, sums: list[Floats]
) -> Floats:
    """A random-walk step on log φ_k², with γ integrated out. The conjugate draw alone creeps when φ is near 0."""
    variance = members.of(normal.variance)

    def log_target(effect_variance: Floats) -> Floats:
        ratios = [members.of(ratio) for ratio in _ratios(normal.variance, effect_variance, len(sums))]
        factor = effect_factor(normal.products, ratios)
        by_subject = sum(part**2 for part in factor.solve(sums)) / (2 * variance) - factor.log_determinant()
        logs = np.log(effect_variance)
        log_prior = -np.sum(priors.effect[0] * logs + priors.effect[1] / effect_variance, axis=-1)
        return members.total(by_subject) - 0.5 * len(sums) * members.sizes * logs.mean(axis=-1) + log_prior

    # Step sizes from 0.1 to 3, since the right one depends on how well the data fix φ.
    steps = 0.1 * 30 ** rng.random(current.shape) * rng.standard_normal(current.shape)
    proposed = current * np.exp(steps)
    accepted = -rng.standard_exponential(members.sizes.shape) < log_target(proposed) - log_target(current)
    return np.where(accepted[..., None], proposed, current)


def draw_effects(
    rng: Generator, effect_variance: Floats, normal: Normal, members: Allocation, sums: list[Floats]
) -> list[Floats]:
    """γ_i ~ N(M_i⁻¹g_i, c·M_i⁻¹), where `sums` is g_i = Σ_j v·r/u."""
    ratios = [members.of(ratio) for ratio in _ratios(normal.variance, effect_variance, len(sums))]
    factor = effect_factor(normal.products, ratios)
    spread = members.of(np.sqrt(normal.variance))
    return factor.solve_transposed([part + spread * rng.standard_normal(part.shape) for part in factor.solve(sums)])


def draw_effect_variance(rng: Generator, priors: Priors, members: Allocation, effects: list[Floats]) -> Floats:
    """φ_k²: inverse gamma with shape ν₀ + n_k/2 and scale ω₀ + ½Σγ², summed over the effects that share it."""
    squares = np.stack([members.total(effect**2) for effect in effects], axis=-1)
    sizes = np.repeat(members.sizes[..., None], len(effects), axis=-1)
    if priors.one_effect_variance:
        squares, sizes = squares.sum(axis=-1, keepdims=True), sizes.sum(axis=-1, keepdims=True)
    return (priors.effect[1] + squares / 2) / rng.standard_gamma(priors.effect[0] + sizes / 2)


def draw_shared(
    rng: Generator, data: Observations, priors: Priors, state: State, precisions: Floats, residuals: Floats
) -> Floats:
    """θ: a normal regression on b with precisions 1/(c·u). `residuals` are those of the current θ."""
    cells, distinct = data.b_cells
    by_cell = np.stack([np.bincount(cells, lane, len(distinct)) for lane in precisions])
    precision = (distinct.T * by_cell[:, None]) @ distinct
    information = (precisions * residuals) @ data.b.T + (precision @ state.shared[..., None])[..., 0]
    return draw_from_precision(rng, precision + np.eye(len(data.b)) / priors.shared_sd**2, information)
