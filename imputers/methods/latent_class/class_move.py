"""Move β, σ, φ and δ together with the classes summed out, and then draw each subject's class and random effects.

Given the Laplace mixing variables a subject would hardly ever leave their class, and given the classes the parameters
would creep. So, after Carlin and Chib (1995), each subject has a γ under every class k, written as

    γ_ik = m_ik + L_ik'⁻¹·ε_ik

where N(m, (LL')⁻¹) is near γ's posterior there, and follows β and φ. The subject's own class takes its ε from the
present γ, and the others draw theirs from a logistic density q. Given ε, a subject's likelihood is Σ_k π_ik·ℓ_ik, with

    ℓ_ik = p(z_i | γ_ik, class k) · N(γ_ik; 0, φ_k²) / (|L_ik|·q(ε_ik))
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from imputers.core.arrays import Flags, Floats
from imputers.methods.latent_class.guide import Guide
from imputers.methods.latent_class.membership import Membership
from imputers.methods.latent_class.model import Observations, Priors, State, effect_factor, pick
from imputers.sampling import laplace
from imputers.sampling.gaussian import TinyCholesky
from imputers.sampling.metropolis import Approximation, glide
from imputers.sampling.multinomial import draw_categories, softmax

_LOGISTIC_SCALE = 0.6  # of q, whose SD is then a little over 1


@dataclass(frozen=True, eq=False)
class Point:
    """The density at one value of the parameters. Arrays are L x K x n, in a list for the random effects."""

    log_density: Floats  # L
    gradient: Floats  # L x d
    probabilities: Floats  # of the classes
    effects: Sequence[Floats]
    # The slopes of log ℓ_ik: in each row's fitted value (L x K x N), in M_ik·m_ik, in log σ_k and in log φ_k²
    by_fit: Floats
    by_information: list[Floats]
    by_scale: Floats
    by_variance: Sequence[Floats]


class ClassMove:
    """One move, with its own ε. A position has each lane's β, log σ, log φ² and free δ in a row."""

    def __init__(
        self, rng: np.random.Generator, data: Observations, priors: Priors, state: State, guide: Guide
    ) -> None:
        self._rng, self._data, self._priors, self._state, self._guide = rng, data, priors, state, guide
        self._unshared = (data.z - state.shared @ data.b)[:, None]
        self._sums = guide.sums(data, self._unshared)
        middle, factor = self._near_effects(state)
        is_own = state.classes[:, None] == np.arange(state.scale.shape[1])[:, None]
        own = factor.times_transposed([state.effects[:, None, at] - centre for at, centre in enumerate(middle)])
        uniforms = rng.uniform(1e-12, 1, (len(middle), *is_own.shape))
        self._noise = np.where(is_own, own, _LOGISTIC_SCALE * np.log(uniforms / (1 - uniforms)))
        size = np.abs(self._noise) / _LOGISTIC_SCALE
        self._log_q = -np.sum(size + 2 * np.log1p(np.exp(-size)), axis=0)

    def make(self, near: Approximation, turn: Floats) -> tuple[Floats, Flags]:
        """Changes the state. Gives the probabilities that the classes were drawn with, and the lanes that moved."""
        state, points = self._state, list[Point]()

        def evaluate(position: Floats) -> tuple[Floats, Floats]:
            points[1:] = [self.at(self._placed(position))]  # the path's first point and its latest
            return points[-1].log_density, points[-1].gradient

        position, moved = glide(self._rng, position_of(state), near, evaluate, turn)
        vars(state).update(vars(self._placed(position)))
        (start, end), took = points, moved[:, None, None]
        probabilities = np.where(took, end.probabilities, start.probabilities)
        state.classes = draw_categories(self._rng, probabilities)
        effects = [np.where(took, *pair) for pair in zip(end.effects, start.effects, strict=True)]
        state.effects = np.stack([pick(effect, state.classes) for effect in effects], axis=1)
        return probabilities, moved

    def information(self) -> Floats:
        """The curvature, L x d x d: the sum of the subjects' squared scores, plus the priors' part."""
        data, priors, state, point = self._data, self._priors, self._state, self.at(self._state)
        own = np.stack([data.groups.sum(point.by_fit * term) for term in data.x], axis=2)
        for slope, cross in zip(point.by_information, self._guide.cross, strict=True):
            own -= slope[:, :, None] * cross
        spreads = self._by_variance(np.stack(point.by_variance, axis=2))
        members = point.probabilities[:, :, None]
        surprise = (point.probabilities - softmax(state.membership @ data.w))[:, 1:, None] * data.w
        parts = (members * own, point.probabilities * point.by_scale, members * spreads, surprise)
        scores = np.concatenate([part.reshape(len(own), -1, own.shape[-1]) for part in parts], axis=1)
        of_spreads = np.eye(state.scale[0].size + state.effect_variance[0].size)
        of_membership = np.kron(priors.membership_precision[1:, 1:], np.eye(len(data.w)))
        return scores @ scores.swapaxes(1, 2) + block_diag(priors.own_precision, of_spreads, of_membership)

    def at(self, state: State) -> Point:
        data, priors = self._data, self._priors
        middle, factor = self._near_effects(state)
        effects = [centre + step for centre, step in zip(middle, factor.solve_transposed(self._noise), strict=True)]
        errors = self._unshared - state.own @ data.x
        errors -= data.effects_on_rows(effects)
        logs, by_fit, by_scale = _rows(data, errors, state.scale[..., None], state.level[..., None])
        logs -= factor.log_determinant() + self._log_q
        variances = state.variances_by_effect(data)
        by_effect = data.effect_sums(by_fit)
        for effect, variance, slope in zip(effects, variances, by_effect, strict=True):
            logs -= 0.5 * (effect**2 / variance + np.log(variance))
            slope -= effect / variance
        whitened = factor.solve(by_effect)
        by_information = factor.solve_transposed(whitened)
        by_variance = []
        for at, (effect, variance) in enumerate(zip(effects, variances, strict=True)):
            through_guide = by_information[at] * middle[at] + self._through_factor(factor, at, whitened)
            by_variance.append((0.5 * effect**2 + through_guide) / variance - 0.5)

        largest = logs.max(axis=1, keepdims=True)
        membership = Membership(data.w, priors, np.exp(logs - largest))
        value, by_membership, members = membership.evaluate(state.membership)
        own = (by_fit * data.groups.expand(members)) @ data.x.T
        for slope, cross in zip(by_information, self._guide.cross, strict=True):
            own -= (cross @ (members * slope)[..., None])[..., 0]
        spreads = self._by_variance(np.stack([np.sum(members * slope, axis=2) for slope in by_variance], axis=2))
        log_prior, by_prior = _log_prior(priors, state)
        gradient = np.hstack([_in_rows(own, np.sum(members * by_scale, axis=2), spreads) + by_prior, by_membership])
        value += largest.sum(axis=(1, 2)) + log_prior
        return Point(value, gradient, members, effects, by_fit, by_information, by_scale, by_variance)

    def _near_effects(self, state: State) -> tuple[list[Floats], TinyCholesky]:
        """m and L."""
        factor = effect_factor(self._guide.products, [1 / one for one in state.variances_by_effect(self._data)])
        own = state.own[:, :, None]
        sums = [part - (own @ cross)[:, :, 0] for part, cross in zip(self._sums, self._guide.cross, strict=True)]
        return factor.solve_transposed(factor.solve(sums)), factor

    def _through_factor(self, factor: TinyCholesky, effect: int, whitened: list[Floats]) -> Floats:
        """Minus the slope of log ℓ in this effect's 1/φ², by way of L. With c = L⁻¹·unit, dL = L·(half of cc')."""
        column, total = factor.solve(np.eye(len(whitened))[effect]), np.zeros(())
        before = np.zeros(())
        for c, noise, slope in zip(column, self._noise, whitened, strict=True):
            total = total + c * (0.5 * c + noise * (before + 0.5 * c * slope))
            before = before + c * slope
        return total

    def _by_variance(self, by_effect: Floats) -> Floats:
        """The effects are on the third axis."""
        return by_effect.sum(axis=2, keepdims=True) if self._priors.one_effect_variance else by_effect

    def _placed(self, position: Floats) -> State:
        state = self._state
        shapes = [part.shape for part in (state.own, state.scale, state.effect_variance, state.membership[:, 1:])]
        parts = np.split(position, np.cumsum([math.prod(shape[1:]) for shape in shapes[:-1]]), axis=1)
        own, scale, variance, free = (part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))
        membership = np.concatenate([state.membership[:, :1], free], axis=1)
        return replace(state, own=own, scale=np.exp(scale), effect_variance=np.exp(variance), membership=membership)


def position_of(state: State) -> Floats:
    return _in_rows(state.own, np.log(state.scale), np.log(state.effect_variance), state.membership[:, 1:])


def _in_rows(*parts: Floats) -> Floats:
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)


def _log_prior(priors: Priors, state: State) -> tuple[Floats, Floats]:
    """Of β, log σ and log φ², and its gradient."""
    own, scale, variance = _in_rows(state.own), state.scale, _in_rows(state.effect_variance)
    (shape, rate), (a, b, c), pull = priors.scale, priors.effect, own @ priors.own_precision
    logs = (0.5 * own * pull, shape * np.log(scale) + rate / scale, a * np.log(variance) + b / variance + c * variance)
    return -_in_rows(*logs).sum(axis=1), _in_rows(-pull, rate / scale - shape, b / variance - a - c * variance)


def _rows(data: Observations, errors: Floats, scale: Floats, level: Floats) -> tuple[Floats, Floats, Floats]:
    """log p(z_i | γ, class) up to a constant, and its slopes in each row's fitted value and in log σ.

    A censored row gives the chance of being beyond its limit.
    """
    by_fit = level - (errors < 0)
    by_fit *= 1 / scale
    losses = by_fit * errors
    if not len(data.censored):
        totals = data.groups.sum(losses)
        return -totals - data.groups.sizes * np.log(scale), by_fit, totals - data.groups.sizes
    side, at_limit = data.side[..., None, :], errors[..., data.censored]
    past, reflected = at_limit * side / scale, 0.5 + (level - 0.5) * side
    beyond = laplace.log_cdf(past, reflected)
    slope = -side / scale * reflected * (1 - reflected) * np.exp(-laplace.check_loss(past, reflected) - beyond)
    by_fit[..., data.censored] = slope
    losses[..., data.censored] = -beyond
    logs = -data.groups.sum(losses) - data.uncensored_sizes * np.log(scale)
    losses[..., data.censored] = slope * at_limit
    return logs, by_fit, data.groups.sum(losses) - data.uncensored_sizes
