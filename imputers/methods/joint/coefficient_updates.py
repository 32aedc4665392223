"""Draw a submodel's coefficients. A normal model's draws are exact; others are Hamiltonian."""

import numpy as np

from imputers.core.arrays import Floats
from imputers.methods.joint.densities import Ordinal
from imputers.methods.joint.effects import Effects
from imputers.methods.joint.submodel import Submodel
from imputers.sampling.gaussian import draw_from_precision
from imputers.sampling.metropolis import Approximation, glide

_NUDGE = 1e-5
# The least curvature that moves assume. A separated category leaves almost none at the mode, yet has a wall nearby.
_LEAST_CURVATURE = 0.02
_PLATEAU_STEPS = 3
_TILT_RATE = 0.15


class CoefficientUpdater:
    """θ is the coefficients, a predictor at a time, then the further parameters.

    θ moves together with one random term's b = u − S·β for fixed u, where S = P⁻¹·Z'·weights·X. For a normal
    model that integrates b out exactly, and for others nearly. An ordinal model's first cutpoint counts among β.
    """

    def __init__(self, model: Submodel, effects: Effects | None) -> None:
        self.model, self.effects = model, effects
        self.turn = 1.0
        self._has_cutpoint = isinstance(model.density, Ordinal)
        self._shifted = model.coefficients[0].size + self._has_cutpoint  # how much of θ the effects move with
        self._tilt = np.zeros(self._shifted)  # a hazard's mean pull on a normal marker's β, which proposals allow for
        self._weighted: Floats | None = None  # the weights that `_crossed` is for

    def update(self, rng: np.random.Generator, settling: bool, tuning: bool) -> None:
        """While `settling`, far from the posterior, θ goes to its conditional mode."""
        self._hold()
        if self.model.is_normal:
            if tuning and self.model.hazard:
                self._tilt += _TILT_RATE * (self._hazards_pull() - self._tilt)
            self._draw_normal(rng)
        elif settling:
            self._climb()
        else:
            theta, accepted = glide(rng, self._theta(), self._approximation(), self._evaluate, self.turn)
            self._set(self._cross_plateaus(rng, theta) if len(self._flat) else theta)
            if tuning:
                self.turn = float(np.clip(self.turn * np.exp(0.5 * (accepted.mean() - 0.7)), 0.05, 1))

    def adapt(self) -> None:
        """Fit the normal approximation, and the rows' weights, to where the chains now are."""
        self._fitted_curvature, self._fitted_prior = self._curvature(), self._prior_precision()[0]
        self._fitted = Approximation(self._theta().mean(axis=0, keepdims=True), self._fitted_curvature[None])
        values, vectors = np.linalg.eigh(self._fitted_curvature)
        self._flat = vectors.T[values < 2 * _LEAST_CURVATURE]

    def _cross_plateaus(self, rng: np.random.Generator, theta: Floats) -> Floats:
        """Long random steps in the directions where only the prior holds θ, as under separation."""
        value, longest = self._evaluate(theta)[0], 3 / np.sqrt(self.model.prior_precision.min())
        for _ in range(_PLATEAU_STEPS):
            lengths = longest * np.exp(-2 * rng.random(len(theta))) * rng.choice([-1, 1], len(theta))
            proposed = theta + lengths[:, None] * self._flat[rng.integers(len(self._flat), size=len(theta))]
            after = self._evaluate(proposed)[0]
            accepted = value - rng.standard_exponential(len(theta)) < after
            theta, value = np.where(accepted[:, None], proposed, theta), np.where(accepted, after, value)
        return theta

    def _approximation(self) -> Approximation:
        """Under a ridge, each chain's current prior replaces the one that it was fitted with."""
        if not self.model.shrunk.any():
            return self._fitted
        change: Floats = np.zeros(self._theta().shape)
        change[:, : len(self._fitted_prior)] = self._prior_precision() - self._fitted_prior
        values, vectors = np.linalg.eigh(self._fitted_curvature + change[..., None] * np.eye(change.shape[1]))
        curvature = vectors * np.maximum(np.abs(values), _LEAST_CURVATURE)[:, None] @ vectors.swapaxes(1, 2)
        mode = np.linalg.solve(curvature, (self._fitted.mode @ self._fitted_curvature)[..., None])[..., 0]
        return Approximation(mode, curvature)

    def _prior_precision(self) -> Floats:
        """Chains x the coefficients in θ."""
        return np.concatenate([self.model.prior_precision] * self.model.density.predictors, axis=1)

    def _theta(self) -> Floats:
        return np.concatenate([self.model.coefficients.reshape(len(self.model.phi), -1), self.model.phi], axis=1)

    def _parts(self, theta: Floats) -> tuple[Floats, Floats, Floats | None]:
        """The coefficients, the further parameters, and the effects that go with them."""
        split = self.model.coefficients[0].size
        b = self._u - np.einsum("ajcg,cj->acg", self._shift, theta[:, : self._shifted]) if self.effects else None
        return theta[:, :split].reshape(self.model.coefficients.shape), theta[:, split:], b

    def _set(self, theta: Floats) -> None:
        self.model.coefficients, self.model.phi, b = self._parts(theta)
        if self.effects and b is not None:
            self.effects.b = b
        self.model.refresh()

    def _hold(self) -> None:
        """Find S and u for the current covariates, D and σ."""
        if not (effects := self.effects):
            return
        x = self.model.predictor.x.swapaxes(0, 1)
        if self._weighted is not effects.weighted:
            if self._has_cutpoint:
                x = np.concatenate([x, np.full((1, *x.shape[1:]), -1.0)])
            self._weighted, self._crossed = effects.weighted, effects.cross(x)
        elif changing := self.model.predictor.changing_columns:
            self._crossed[:, :, changing] = effects.cross(x[changing])
        self._totals = (self._crossed * effects.factor).reshape(effects.size, -1, *effects.b.shape[1:])
        self._shift = effects.solve(self._totals)
        self._u = effects.b + np.einsum("ajcg,cj->acg", self._shift, self._theta()[:, : self._shifted])

    def _evaluate(self, theta: Floats) -> tuple[Floats, Floats]:
        """The log density and its gradient. The gradient leaves out survival, which costs only some refusals."""
        model, effects = self.model, self.effects
        coefficients, phi, b = self._parts(theta)
        eta = model.linear(coefficients, effects, b)
        size = model.density.predictors
        logs, scores = model.evaluate(eta, phi)
        pulled = coefficients * model.prior_precision[:, None]
        value, by_phi = model.density.prior(phi)
        value = value + logs.sum(axis=1) - 0.5 * (coefficients * pulled).sum(axis=(1, 2))
        by_eta = scores[0][:, None] if size == 1 else np.stack(scores[:size], axis=1)
        slope = (by_eta @ model.predictor.x.swapaxes(1, 2) - pulled).reshape(len(theta), -1)
        for at, score in enumerate(scores[size:]):
            by_phi[:, at] += score.sum(axis=1)
        gradient = np.concatenate([slope, by_phi], axis=1)
        if effects and b is not None:
            pull = effects.pull(b)
            value -= 0.5 * (b * pull).sum(axis=(0, 2))
            gradient[:, : self._shifted] -= np.einsum("ajcg,acg->cj", self._shift, effects.from_rows(scores) - pull)
        if model.hazard:
            value += model.survival(eta).sum(axis=1)
        return value, gradient

    def _curvature(self) -> Floats:
        """Of the log density in θ, in the first chain. Second derivatives come from differences of the scores."""
        model, size = self.model, self.model.density.predictors
        scores = np.array(model.evaluate(model.eta)[1])
        nudges = _NUDGE * np.eye(len(scores))
        nudged = [model.evaluate(model.eta + one[:size, None], model.phi + one[size:])[1] for one in nudges]
        weights = np.nan_to_num((scores - np.array(nudged)) / _NUDGE, posinf=0, neginf=0)
        if self.effects:
            mean = weights[:size, :size].mean(axis=2)
            # Only a family with one predictor can have a negative weight.
            model.weigh(np.maximum(mean, 0) if size == 1 else (mean + mean.swapaxes(0, 1)) / 2)
            self._hold()
        x, width = model.predictor.x[0], model.coefficients[0].size
        total = _LEAST_CURVATURE * np.eye(self._theta().shape[1])
        total[:width, :width] += np.diag(self._prior_precision()[0])
        # How each predictor and further parameter of each row moves with θ.
        slopes = np.zeros((len(scores), len(total), x.shape[1]))
        for k in range(size):
            slopes[k, k * len(x) : (k + 1) * len(x)] = x
        slopes[size:, width:] = np.eye(len(scores) - size)[..., None]
        if self.effects:
            shift, shifted = self._shift[:, :, :1], slice(self._shifted)
            slopes[:size, shifted] -= self.effects.on_rows(shift)[:, 0].swapaxes(0, 1)
            total[shifted, shifted] += np.einsum(
                "ajg,ab,blg->jl", shift[:, :, 0], self.effects.precision[0], shift[:, :, 0], optimize=True
            )
        for one, row in zip(slopes, weights[:, :, 0], strict=True):
            total += one @ np.einsum("kn,kjn->nj", row, slopes)
        values, vectors = np.linalg.eigh((total + total.T) / 2)
        return vectors * np.maximum(np.abs(values), _LEAST_CURVATURE) @ vectors.T

    def _climb(self) -> None:
        """Newton's steps, halved where they do not gain."""
        for _ in range(20):
            inverse = np.linalg.inv(self._curvature())
            theta = self._theta()
            value, gradient = self._evaluate(theta)
            step = np.nan_to_num(gradient) @ inverse
            gain = np.sum(step * gradient, axis=1).max()
            for _ in range(12):
                worse = ~(self._evaluate(theta + step)[0] >= value - 1e-6)
                if not worse.any():
                    break
                step[worse] /= 2
            self._set(theta + step * ~worse[:, None])
            if not gain > 1:
                return

    def _draw_normal(self, rng: np.random.Generator) -> None:
        """β | σ, D is normal, with precision X'X/σ² − T'·P⁻¹·T + the prior's, for T = Z'X/σ²."""
        model, effects = self.model, self.effects
        x = model.predictor.x
        precision = np.exp(model.phi)
        weighted = x if model.all_used else x * model.used
        information = precision[..., None] * (weighted @ x.swapaxes(1, 2))
        information.reshape(len(precision), -1)[:, :: x.shape[1] + 1] += model.prior_precision  # the diagonals
        response = model.y - model.offset
        for other in model.effects:
            if other is not effects:
                response = response - other.on_rows(other.b)[:, 0]
        totals = precision * (weighted @ response[..., None])[..., 0]
        if effects:
            shift = self._shift.transpose(2, 1, 0, 3).reshape(*totals.shape, -1)
            information -= shift @ self._totals.transpose(2, 0, 3, 1).reshape(len(totals), -1, totals.shape[1])
            own = effects.from_rows([precision * response * model.used])
            totals -= (shift @ own.swapaxes(0, 1).reshape(len(totals), -1, 1))[..., 0]
        drawn = draw_from_precision(rng, information, totals + self._tilt)
        theta = np.concatenate([drawn, model.phi], axis=1)
        if model.hazard:
            gain = self._survival(theta) - model.survival(model.eta).sum(axis=1)
            gain -= (drawn - model.coefficients[:, 0]) @ self._tilt
            theta = np.where((-rng.standard_exponential(len(gain)) < gain)[:, None], theta, self._theta())
        self._set(theta)

    def _survival(self, theta: Floats) -> Floats:
        coefficients, _, b = self._parts(theta)
        return self.model.survival(self.model.linear(coefficients, self.effects, b)).sum(axis=1)

    def _hazards_pull(self) -> Floats:
        """The slope of the survival likelihood in β, in the median chain."""
        theta = self._theta()
        nudged = [self._survival(theta + _NUDGE * unit) for unit in np.eye(theta.shape[1])[: self._shifted]]
        return np.nan_to_num(np.median((nudged - self._survival(theta)) / _NUDGE, axis=1), posinf=0, neginf=0)
