"""Draw all of a submodel's parameters given the completed data."""

import numpy as np

from imputers.methods.joint.coefficient_updates import CoefficientUpdater
from imputers.methods.joint.effect_updates import EffectUpdater
from imputers.methods.joint.level import levels_of
from imputers.methods.joint.ridge import update_ridge
from imputers.methods.joint.stretch import Stretcher
from imputers.methods.joint.submodel import Submodel


class Updater:
    """The coefficients move once with each random term, as in Papaspiliopoulos, Roberts and Zanella (2020)."""

    def __init__(self, model: Submodel) -> None:
        self.model = model
        with_each = [CoefficientUpdater(model, effects) for effects in model.effects]
        self.coefficients = with_each or [CoefficientUpdater(model, None)]
        self.effects = [EffectUpdater(level) for level in levels_of(model)]
        self._stretcher = Stretcher(model) if model.effects and model.density.categories else None
        self._shrinks = model.shrunk.any()

    def update(self, rng: np.random.Generator, settling: bool, tuning: bool) -> None:
        """While `settling`, the chains are far from the posterior."""
        for coefficients in self.coefficients:
            coefficients.update(rng, settling, tuning)
        if self.model.is_normal:
            self._draw_residual_precision(rng)
        if self._shrinks and not settling:
            update_ridge(rng, self.model)
        for effects in self.effects:
            effects.update(rng, settling, tuning)
        if self._stretcher and not settling:
            self._stretcher.update(rng, tuning)

    def adapt(self) -> None:
        """Fit the approximations to where the chains now are. For the warm-up only."""
        if not self.model.is_normal:
            for coefficients in self.coefficients:
                coefficients.adapt()

    def _draw_residual_precision(self, rng: np.random.Generator) -> None:
        model, priors = self.model, self.model.density.priors
        squares = np.square(model.y - model.eta[:, 0]) @ model.used
        gamma = rng.standard_gamma(priors.precision_shape + np.count_nonzero(model.used) / 2, len(squares))
        model.phi = np.log(gamma / (priors.precision_rate + squares / 2))[:, None]
        model.factorise()
