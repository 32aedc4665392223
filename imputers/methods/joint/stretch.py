"""Stretch the linear predictors of a mixed model for categories.

Where random effects are large, most subjects stay in one category, and the data say little of the predictors' scale.
The SDs, the effects, the coefficients and any cutpoints then have to grow or shrink together.
"""

import numpy as np

from imputers.core.arrays import Floats
from imputers.methods.joint.densities import Ordinal
from imputers.methods.joint.submodel import Submodel


class Stretcher:
    """η → A·η for A = I + (e^t − 1)·P, with P a projection among the predictors, and t a random step."""

    def __init__(self, model: Submodel) -> None:
        self.model = model
        self.projections = _projections(model.density.predictors)
        self.steps = np.full(len(self.projections), 4 / np.sqrt(np.count_nonzero(model.used)))

    def update(self, rng: np.random.Generator, tuning: bool) -> None:
        model = self.model
        value = self._log_density(self.projections[0], np.zeros(len(model.phi)))
        for at, projection in enumerate(self.projections):
            t = self.steps[at] * rng.standard_normal(len(model.phi))
            after = self._log_density(projection, t)
            accepted = value - rng.standard_exponential(len(t)) < after + self._log_jacobian(projection, t)
            value = np.where(accepted, after, value)
            self._stretch(projection, np.where(accepted, t, 0))
            if tuning:
                self.steps[at] = min(self.steps[at] * np.exp(0.5 * (accepted.mean() - 0.45)), 1)
        model.factorise()

    def _stretch(self, projection: Floats, t: Floats) -> None:
        model = self.model
        model.coefficients, model.phi = _matrix(projection, t) @ model.coefficients, self._phi(t)
        for effects, precision in zip(model.effects, self._precisions(projection, t), strict=True):
            effects.b = np.einsum("cab,bcg->acg", _matrix(projection, t, len(effects.z)), effects.b)
            effects.precision = precision
        model.refresh()

    def _phi(self, t: Floats) -> Floats:
        """An ordinal model's are the first cutpoint, and the logs of the steps. The others have none."""
        phi = self.model.phi
        return np.concatenate([phi[:, :1] * np.exp(t)[:, None], phi[:, 1:] + t[:, None]], axis=1)

    def _precisions(self, projection: Floats, t: Floats) -> list[Floats]:
        inverses = [(_matrix(projection, -t, len(effects.z)), effects) for effects in self.model.effects]
        return [inverse.swapaxes(1, 2) @ effects.precision @ inverse for inverse, effects in inverses]

    def _log_density(self, projection: Floats, t: Floats) -> Floats:
        """After a stretch. The change in the effects' prior cancels their Jacobian, so both are left out."""
        model, matrix, phi = self.model, _matrix(projection, t), self._phi(t)
        value = model.log_likelihood(model.offset + matrix @ (model.eta - model.offset), phi)
        value += model.density.prior(phi)[0]
        value -= 0.5 * np.sum((matrix @ model.coefficients) ** 2 * model.prior_precision[:, None], axis=(1, 2))
        for effects, precision in zip(model.effects, self._precisions(projection, t), strict=True):
            value += effects.prior.log_density(precision)
        return value

    def _log_jacobian(self, projection: Floats, t: Floats) -> Floats:
        """Of the coefficients, the first cutpoint and the precision matrices. log |A| is t times the trace of P."""
        model = self.model
        powers = model.coefficients.shape[2] + isinstance(model.density, Ordinal)
        powers -= sum(len(effects.z) * (effects.size + 1) for effects in model.effects)
        return powers * np.trace(projection) * t


def _projections(predictors: int) -> list[Floats]:
    """With several predictors, one for each category: it stretches that category's lead over the mean of the others."""
    if predictors == 1:
        return [np.eye(1)]
    categories = np.eye(predictors + 1)
    leads = categories - (1 - categories) / predictors
    return [np.outer(one[1:] - one[0], lead[1:]) for one, lead in zip(categories, leads, strict=True)]


def _matrix(projection: Floats, t: Floats, terms: int = 1) -> Floats:
    """A for each chain; or its like for random effects with so many terms in each predictor."""
    wide = projection if terms == 1 else np.kron(projection, np.eye(terms))
    return np.eye(len(wide)) + np.expm1(t)[:, None, None] * wide
