"""One sweep of the Gibbs sampler: a function for each full conditional. Shapes are as in `model`.

The paper's e_ij is σ_k·u_ij here, with u ~ Exp(1) whatever the class. Given u, the model is normal:

    z_ij ~ N(x_ij'β_k + b_ij'θ + v_ij'γ_i + κ₁·σ_k·u_ij,  c_k·u_ij),   c_k = κ₂·σ_k²

The order matters. A step that integrates out u, γ or a censored z comes before that is drawn again. `class_move` has
the draw of the classes.
"""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.methods.latent_class.class_move import ClassMove
from imputers.methods.latent_class.model import Observations, Priors, State, effect_factor, pick
from imputers.methods.latent_class.steering import Steering
from imputers.sampling import laplace
from imputers.sampling.gaussian import draw_from_precision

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

    weights: Floats  # 1/u: L x N
    variance: Floats  # c: L x K
    products: list[list[Floats]]  # A_i = Σ_j v·v'/u: q x q of L x n


class Sampler:
    """Updates a state in place."""

    def __init__(self, rng: Generator, data: Observations, priors: Priors, state: State) -> None:
        self.rng, self.data, self.priors, self.state = rng, data, priors, state
        self.steering: Steering | None = None  # of the class move

    def sweep(self, hold_classes: bool = False, tune: bool = False) -> Floats:
        """Gives the probabilities that the classes were drawn with, L x K x n."""
        if hold_classes or self.state.scale.shape[1] == 1:
            probabilities = Allocation(self.state.classes, self.state.scale.shape[1]).one_hot
        else:
            probabilities = self._move_classes(tune)
        update_within_classes(self.rng, self.data, self.priors, self.state)
        return probabilities

    def _move_classes(self, tune: bool) -> Floats:
        given = (self.rng, self.data, self.priors, self.state)
        steering = self.steering = self.steering or Steering.first(*given)
        probabilities, moved = ClassMove(*given, steering.guide).make(steering.near, steering.turn)
        if tune:
            steering.learn(*given, moved)
        return probabilities


def update_within_classes(rng: Generator, data: Observations, priors: Priors, state: State) -> None:
    groups, members = data.groups, Allocation(state.classes, state.scale.shape[1])
    fitted = state.fitted(data)
    if len(data.censored):
        state.latent = draw_latent(rng, data, fitted, groups.expand(members.of(state.scale)), state.level)
    z = state.completed(data)
    state.scale = draw_scale(rng, data, priors, members, z - fitted, state.level)
    u = laplace.draw_mixing(rng, (z - fitted) / groups.expand(members.of(state.scale)), state.level)
    weights = 1 / u
    variance = laplace.dispersion(state.level) * state.scale**2
    shift = laplace.skew(state.level) * state.scale
    normal = Normal(weights, variance, data.effect_products(weights))

    unshared = z - state.shared @ data.b
    target = unshared - groups.expand(members.of(shift)) * u if shift.any() else unshared
    state.own = draw_own(rng, data, priors, state, normal, members, target)
    residuals = target - pick(state.own @ data.x, groups.expand(state.classes))
    sums = data.effect_sums(weights * residuals)
    state.effect_variance = update_effect_variance(rng, priors, state.effect_variance, normal, members, sums)
    effects = draw_effects(rng, state.effect_variance, normal, members, sums)
    state.effects = np.stack(effects, axis=1)
    if len(data.b):
        precisions = weights / groups.expand(members.of(variance))
        state.shared = draw_shared(rng, data, priors, state, precisions, residuals - data.effects_on_rows(effects))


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


def _ratios(variance: Floats, effect_variance: Floats, effects: int) -> list[Floats]:
    """c/φ²: q of L x K."""
    return [variance / effect_variance[..., effect % effect_variance.shape[-1]] for effect in range(effects)]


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
    """Random-walk steps on log φ_k², with γ integrated out. A draw given γ would creep when φ is small."""
    variance, (a, b, c) = members.of(normal.variance), priors.effect

    def log_target(effect_variance: Floats) -> Floats:
        ratios = [members.of(ratio) for ratio in _ratios(normal.variance, effect_variance, len(sums))]
        factor = effect_factor(normal.products, ratios)
        by_subject = sum(part**2 for part in factor.solve(sums)) / (2 * variance) - factor.log_determinant()
        logs = np.log(effect_variance)
        log_prior = -np.sum(a * logs + b / effect_variance + c * effect_variance, axis=-1)
        return members.total(by_subject) - 0.5 * len(sums) * members.sizes * logs.mean(axis=-1) + log_prior

    # The steps suit a class whose effects are known, and then one whose effects are much less sure.
    value, least_sd = log_target(current), np.sqrt(2 / (1 + members.sizes[..., None]))
    for size in (2, 4, 10):
        proposed = current * np.exp(np.minimum(size * least_sd, 3) * rng.standard_normal(current.shape))
        proposed_value = log_target(proposed)
        accepted = value - rng.standard_exponential(value.shape) < proposed_value
        current, value = np.where(accepted[..., None], proposed, current), np.where(accepted, proposed_value, value)
    return current


def draw_effects(
    rng: Generator, effect_variance: Floats, normal: Normal, members: Allocation, sums: list[Floats]
) -> list[Floats]:
    """γ_i ~ N(M_i⁻¹g_i, c·M_i⁻¹), where `sums` is g_i = Σ_j v·r/u."""
    ratios = [members.of(ratio) for ratio in _ratios(normal.variance, effect_variance, len(sums))]
    factor = effect_factor(normal.products, ratios)
    spread = members.of(np.sqrt(normal.variance))
    return factor.solve_transposed([part + spread * rng.standard_normal(part.shape) for part in factor.solve(sums)])


def draw_shared(
    rng: Generator, data: Observations, priors: Priors, state: State, precisions: Floats, residuals: Floats
) -> Floats:
    """θ: a normal regression on b with precisions 1/(c·u). `residuals` are those of the current θ."""
    precision = data.shared_products(precisions)
    information = (precisions * residuals) @ data.b.T + (precision @ state.shared[..., None])[..., 0]
    return draw_from_precision(rng, precision + np.eye(len(data.b)) / priors.shared_sd**2, information)
