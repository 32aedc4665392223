"""Draw a submodel's parameters given the completed data. A normal model's draws are exact; others are Hamiltonian."""

import numpy as np

from imputers.core.arrays import Floats
from imputers.methods.joint.densities import Normal
from imputers.methods.joint.submodel import Submodel
from imputers.sampling.gaussian import draw_from_precision
from imputers.sampling.metropolis import Approximation, glide

_NUDGE = 1e-5
# The least curvature that moves assume. A separated category leaves almost none at the mode, yet has a wall nearby.
_LEAST_CURVATURE = 0.02


class Updater:
    """θ is the coefficients, a predictor at a time, then the further parameters.

    With random effects, θ moves together with b = u − S·β for fixed u, where S = P⁻¹·Z'·weights·X. For a normal
    model that integrates b out exactly, and for others nearly.
    """

    def __init__(self, model: Submodel) -> None:
        self.model, self.is_normal = model, isinstance(model.density, Normal)
        self.turn, self.stretch = 1.0, 0.2
        self._approximation: Approximation | None = None
        self._weigh(np.tile(model.used * 1.0, (model.density.predictors, 1)))

    def update(self, rng: np.random.Generator, settling: bool, tuning: bool) -> None:
        """While `settling`, far from the posterior, θ goes to its conditional mode."""
        model = self.model
        self._hold()
        if self.is_normal:
            self._draw_normal(rng)
        elif settling:
            self._climb()
        else:
            assert self._approximation
            theta, accepted = glide(rng, self._theta(), self._approximation, self._evaluate, self.turn)
            self._set(theta)
            if tuning:
                self.turn = float(np.clip(self.turn * np.exp(0.5 * (accepted.mean() - 0.7)), 0.05, 1))
        if model.effects:
            self._draw_effects(rng)
            model.effects.draw_precision(rng)
            self._stretch_effects(rng, tuning)
            self._factorise()

    def adapt(self) -> None:
        """Fit the normal approximation, and the rows' weights, to where the chains now are. For the warm-up only."""
        if not self.is_normal:
            self._hold()
            self._approximation = Approximation(self._theta().mean(axis=0, keepdims=True), self._curvature()[None])

    def _theta(self) -> Floats:
        return np.concatenate([self.model.coefficients.reshape(len(self.model.phi), -1), self.model.phi], axis=1)

    def _parts(self, theta: Floats) -> tuple[Floats, Floats, Floats | None]:
        """The coefficients, the further parameters, and the effects that go with them."""
        split = self.model.coefficients[0].size
        b = self._u - np.einsum("ajcg,cj->acg", self._shift, theta[:, :split]) if self.model.effects else None
        return theta[:, :split].reshape(self.model.coefficients.shape), theta[:, split:], b

    def _set(self, theta: Floats) -> None:
        model = self.model
        model.coefficients, model.phi, b = self._parts(theta)
        if model.effects and b is not None:
            model.effects.b = b
        model.refresh()

    def _weigh(self, weights: Floats) -> None:
        if effects := self.model.effects:
            effects.weigh(weights)
            self._crossed = self._cross(slice(None))
            self._factorise()

    def _cross(self, columns: list[int] | slice) -> Floats:
        """Z'·weights·X: predictors x terms x columns x chains x groups."""
        assert self.model.effects
        x = self.model.predictor.x[:, columns].swapaxes(0, 1)
        return self.model.effects.by_group(self.model.effects.weighted[:, :, None, None] * x)

    def _factorise(self) -> None:
        assert self.model.effects
        self.model.effects.factorise(np.exp(self.model.phi) if self.is_normal else np.ones((len(self.model.phi), 1)))

    def _hold(self) -> None:
        """Find S and u for the current covariates, D and σ."""
        if not (effects := self.model.effects):
            return
        if changing := self.model.predictor.changing_columns:
            self._crossed[:, :, changing] = self._cross(changing)
        own = np.eye(effects.predictors)[:, None, :, None, None, None] * (self._crossed * effects.factor)[:, :, None]
        self._totals = own.reshape(effects.size, -1, *own.shape[-2:])
        self._shift = effects.solve(self._totals)
        flat = self.model.coefficients.reshape(len(self.model.phi), -1)
        self._u = effects.b + np.einsum("ajcg,cj->acg", self._shift, flat)

    def _evaluate(self, theta: Floats) -> tuple[Floats, Floats]:
        """The log density and its gradient. The gradient leaves out survival, which costs only some refusals."""
        model = self.model
        coefficients, phi, b = self._parts(theta)
        eta = model.linear(coefficients, b)
        size = model.density.predictors
        logs, scores = model.evaluate(eta, phi)
        flat = coefficients.reshape(len(theta), -1)
        value, by_phi = model.density.prior(phi)
        value = value + logs.sum(axis=1) - 0.5 * np.sum(flat**2, axis=1) / model.prior_sd**2
        slope = (np.stack(scores[:size], axis=1) @ model.predictor.x.swapaxes(1, 2)).reshape(flat.shape)
        slope -= flat / model.prior_sd**2
        for at, score in enumerate(scores[size:]):
            by_phi[:, at] += score.sum(axis=1)
        if model.effects and b is not None:
            pull = model.effects.pull(b)
            value -= 0.5 * np.sum(b * pull, axis=(0, 2))
            slope -= np.einsum("ajcg,acg->cj", self._shift, model.effects.from_rows(scores) - pull)
        if model.hazard:
            value += model.survival(eta).sum(axis=1)
        return value, np.concatenate([slope, by_phi], axis=1)

    def _curvature(self) -> Floats:
        """Of the log density in θ, in the first chain. Second derivatives come from differences of the scores."""
        model, size = self.model, self.model.density.predictors
        scores = np.array(model.evaluate(model.eta)[1])
        nudges = _NUDGE * np.eye(len(scores))
        weights = (
            np.array(
                [scores - model.evaluate(model.eta + one[:size, None], model.phi + one[size:])[1] for one in nudges]
            )
            / _NUDGE
        )
        weights = np.nan_to_num(weights, posinf=0, neginf=0)
        self._weigh(np.maximum(np.einsum("kkcn->kn", weights[:size, :size]) / weights.shape[2], 0))
        self._hold()
        x, width = model.predictor.x[0], model.coefficients[0].size
        total = np.diag(np.full(self._theta().shape[1], _LEAST_CURVATURE + model.prior_sd**-2))
        # How each predictor and further parameter of each row moves with θ.
        slopes = np.zeros((len(scores), len(total), x.shape[1]))
        for k in range(size):
            slopes[k, k * len(x) : (k + 1) * len(x)] = x
        slopes[size:, width:] = np.eye(len(scores) - size)[..., None]
        if model.effects:
            shift = self._shift[:, :, :1]
            slopes[:size, :width] -= model.effects.on_rows(shift)[:, 0].swapaxes(0, 1)
            total[:width, :width] += np.einsum(
                "ajg,ab,blg->jl", shift[:, :, 0], model.effects.precision[0], shift[:, :, 0], optimize=True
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
        """β | σ, D is normal, with precision X'X/σ² − T'·P⁻¹·T + the prior's, for T = Z'X/σ². Then 1/σ² is gamma."""
        model, priors = self.model, self.model.density.priors
        x = model.predictor.x
        precision = np.exp(model.phi)
        weighted = x if model.used.all() else x * model.used
        information = precision[..., None] * (weighted @ x.swapaxes(1, 2)) + np.eye(x.shape[1]) / model.prior_sd**2
        response = model.y - model.offset
        totals = precision * (weighted @ response[..., None])[..., 0]
        if model.effects:
            shift = self._shift.transpose(2, 1, 0, 3).reshape(*totals.shape, -1)
            information -= shift @ self._totals.transpose(2, 0, 3, 1).reshape(len(totals), -1, totals.shape[1])
            own = model.effects.from_rows([precision * response * model.used])
            totals -= (shift @ own.swapaxes(0, 1).reshape(len(totals), -1, 1))[..., 0]
        theta = np.concatenate([draw_from_precision(rng, information, totals), model.phi], axis=1)
        if model.hazard:
            coefficients, _, b = self._parts(theta)
            gain = np.sum(model.survival(model.linear(coefficients, b)) - model.survival(model.eta), axis=1)
            theta = np.where((-rng.standard_exponential(len(gain)) < gain)[:, None], theta, self._theta())
        self._set(theta)
        squares = np.square(model.y - model.eta[:, 0]) @ model.used
        model.phi = np.log(
            rng.gamma(priors.precision_shape + model.used.sum() / 2, 1 / (priors.precision_rate + squares / 2))
        )[:, None]
        if model.effects:
            self._factorise()

    def _draw_effects(self, rng: np.random.Generator) -> None:
        """Each group's proposal is N(b + h·P⁻¹·gradient, h(2 − h)·P⁻¹). For a normal model, h = 1 is exact."""
        model, effects = self.model, self.model.effects
        assert effects

        def at(b: Floats, eta: Floats) -> tuple[Floats, Floats]:
            logs, scores = model.evaluate(eta)
            value = effects.by_group(logs) + effects.log_prior(b) + (model.survival(eta) if model.hazard else 0)
            return value, np.array(effects.root.solve(effects.from_rows(scores) - effects.pull(b)))

        shape = effects.b.shape
        h = np.ones(1) if self.is_normal else np.minimum(1, 0.05 + 1.5 * rng.random(shape[1:]))
        spread = np.sqrt(h * (2 - h))
        noise = rng.standard_normal(shape)
        before, gradient = at(effects.b, model.eta)
        step = h * gradient + spread * noise
        moved = np.array(effects.root.solve_transposed(step))
        if not self.is_normal or model.hazard:
            after, gradient = at(effects.b + moved, model.add_effects(model.eta.copy(), moved))
            back = (step + h * gradient) / spread
            proposal_ratio = 0.5 * np.sum(noise**2 - back**2, axis=0)  # log q(b | b') − log q(b' | b)
            accepted = before - rng.standard_exponential(shape[1:]) < after + proposal_ratio
            moved = np.where(accepted, moved, 0)
        effects.b = effects.b + moved
        model.refresh()

    def _stretch_effects(self, rng: np.random.Generator, tuning: bool) -> None:
        """Rescale one effect together with its SD. Given b alone, an SD near 0 could hardly move."""
        model, effects = self.model, self.model.effects
        assert effects
        # Some steps are long, since the prior leaves a wide plateau where the SD is next to 0.
        steps = np.where(rng.random(len(model.phi)) < 0.25, 1.5, self.stretch)
        effect = int(rng.integers(effects.size))
        logs = steps * rng.standard_normal(len(steps))
        change = effects.b * np.outer(np.arange(effects.size) == effect, np.expm1(logs))[..., None]
        eta = model.add_effects(model.eta.copy(), change)
        gain = model.log_likelihood(eta) - model.log_likelihood(model.eta) + effects.log_prior_of_stretch(effect, logs)
        if model.hazard:
            gain += np.sum(model.survival(eta) - model.survival(model.eta), axis=1)
        accepted = -rng.standard_exponential(len(gain)) < gain
        effects.stretch(effect, logs * accepted)
        model.refresh()
        if tuning:
            self.stretch = float(np.clip(self.stretch * np.exp(accepted.mean() - 0.4), 1e-3, 1.5))
