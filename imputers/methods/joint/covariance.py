"""Priors for the precision matrix Λ = D⁻¹ of a set of random effects. Matrices are chains x size x size."""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Floats
from imputers.methods.joint.hyperparameters import Hyperparameters


@dataclass(frozen=True)
class GammaPrior:
    """Of a single precision."""

    shape: float
    rate: float

    def log_density(self, precision: Floats) -> Floats:
        return (self.shape - 1) * np.log(precision[:, 0, 0]) - self.rate * precision[:, 0, 0]

    def draw(self, rng: np.random.Generator, precision: Floats, squares: Floats, count: int) -> Floats:
        """Given `count` effects whose outer products sum to `squares`."""
        return rng.gamma(self.shape + count / 2, 1 / (self.rate + squares / 2))


@dataclass(frozen=True)
class WishartPrior:
    """Λ ~ Wishart(size + 1, R⁻¹), where R is diagonal and its entries are gamma."""

    shape: float
    rate: float

    @classmethod
    def half_t(cls, scale: float) -> "WishartPrior":
        """Each SD is half-t on 2 degrees of freedom, and each correlation uniform (Huang and Wand 2013)."""
        return cls(0.5, 1 / (4 * scale**2))

    def log_density(self, precision: Floats) -> Floats:
        """With R integrated out."""
        shape, rates = self._diagonal_given(precision)
        return -shape * np.log(rates).sum(axis=1)

    def draw(self, rng: np.random.Generator, precision: Floats, squares: Floats, count: int) -> Floats:
        """R given Λ; then Λ given R, and `count` effects whose outer products sum to `squares`."""
        chains, size, _ = precision.shape
        shape, rates = self._diagonal_given(precision)
        identity = np.eye(size)
        squares = squares + (rng.standard_gamma(shape, rates.shape) / rates)[..., None] * identity
        if size == 1:
            return rng.chisquare(2 + count, squares.shape) / squares
        bartlett = np.tril(rng.standard_normal(precision.shape), -1)
        bartlett += np.sqrt(rng.chisquare(size + 1 + count - np.arange(size), (chains, size)))[..., None] * identity
        root = np.linalg.cholesky(np.linalg.inv(squares)) @ bartlett
        return root @ root.swapaxes(1, 2)

    def _diagonal_given(self, precision: Floats) -> tuple[float, Floats]:
        """The shape and rates of R's gamma distribution."""
        return self.shape + (precision.shape[1] + 1) / 2, self.rate + precision.diagonal(axis1=1, axis2=2) / 2


CovariancePrior = GammaPrior | WishartPrior


def covariance_prior(priors: Hyperparameters, size: int) -> CovariancePrior:
    if priors.wishart_shape is None or priors.wishart_rate is None:
        return WishartPrior.half_t(priors.half_t_scale)
    if size == 1:
        return GammaPrior(priors.precision_shape, priors.precision_rate)
    return WishartPrior(priors.wishart_shape, priors.wishart_rate)
