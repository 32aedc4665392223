"""Ridge shrinkage: some standardised coefficients are N(0, τ²), and τ is half-t."""

import numpy as np

from imputers.methods.joint.covariance import WishartPrior
from imputers.methods.joint.submodel import Submodel

_SHORTEST, _LONGEST = 0.03, 1.5  # steps of log τ, from well to barely known coefficients


def update_ridge(rng: np.random.Generator, model: Submodel) -> None:
    """Stretch τ and the coefficients together, since a τ near 0 could not otherwise move. Then draw τ given them."""
    prior = WishartPrior.half_t(model.density.priors.half_t_scale)
    chains = len(model.phi)
    precision = model.prior_precision[:, model.shrunk][:, :1, None]
    logs = np.exp(rng.uniform(np.log(_SHORTEST), np.log(_LONGEST), chains)) * rng.standard_normal(chains)
    stretched = precision * np.exp(-2 * logs)[:, None, None]
    coefficients = model.coefficients * np.exp(logs[:, None, None] * model.shrunk)
    gain = model.log_likelihood(model.linear(coefficients)) - model.log_likelihood(model.eta)
    gain += prior.log_density(stretched) - prior.log_density(precision) - 2 * logs  # the last is the Jacobian
    accepted = (-rng.standard_exponential(chains) < gain)[:, None, None]
    model.coefficients = np.where(accepted, coefficients, model.coefficients)
    model.refresh()
    shrunk = model.coefficients[..., model.shrunk]
    squares = np.sum(shrunk**2, axis=(1, 2), keepdims=True)
    precision = prior.draw(rng, np.where(accepted, stretched, precision), squares, shrunk[0].size)
    model.prior_precision = np.where(model.shrunk, precision[:, 0], model.prior_precision)
