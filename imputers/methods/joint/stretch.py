"""Stretch the whole linear predictor of a mixed model for categories.

Where random effects are large, most subjects stay in one category, and the data say little of the predictor's scale.
The SDs, the effects, the coefficients and any cutpoints then have to grow or shrink together.
"""

import numpy as np

from imputers.core.arrays import Floats
from imputers.methods.joint.densities import Ordinal
from imputers.methods.joint.submodel import Submodel


class Stretcher:
    def __init__(self, model: Submodel) -> None:
        self.model = model
        self.step = 4 / np.sqrt(np.count_nonzero(model.used))  # of the factor's log

    def update(self, rng: np.random.Generator, tuning: bool) -> None:
        model = self.model
        logs = self.step * rng.standard_normal(len(model.phi))
        gain = self._log_density(logs) - self._log_density(0 * logs)
        accepted = -rng.standard_exponential(len(logs)) < gain
        logs = np.where(accepted, logs, 0)
        factor = np.exp(logs)[:, None, None]
        model.coefficients, model.phi = model.coefficients * factor, self._phi(logs)
        for effects in model.effects:
            effects.b, effects.precision = effects.b * factor[:, 0], effects.precision / factor**2
        model.refresh()
        model.factorise()
        if tuning:
            self.step = min(self.step * np.exp(0.5 * (accepted.mean() - 0.45)), 1)

    def _phi(self, logs: Floats) -> Floats:
        """An ordinal model's are the first cutpoint, and the logs of the steps. The others have none."""
        phi = self.model.phi
        return np.concatenate([phi[:, :1] * np.exp(logs)[:, None], phi[:, 1:] + logs[:, None]], axis=1)

    def _log_density(self, logs: Floats) -> Floats:
        """After a stretch, with its Jacobian. The effects' own Jacobian cancels the change in their prior."""
        model, factor, phi = self.model, np.exp(logs)[:, None, None], self._phi(logs)
        value = model.log_likelihood(model.offset + factor * (model.eta - model.offset), phi)
        value += model.density.prior(phi)[0]
        value -= 0.5 * np.sum((factor * model.coefficients) ** 2 * model.prior_precision[:, None], axis=(1, 2))
        value += (model.coefficients[0].size + isinstance(model.density, Ordinal)) * logs
        for effects in model.effects:
            value += effects.prior.log_density(effects.precision / factor**2) - effects.size * (effects.size + 1) * logs
        return value
