"""Independent posterior draws for a normal linear model whose coefficients and variance have separate priors.

    y = Xθ + N(0, λ²),   θ_j ~ N(mean_j, sd_j²),   λ² ~ InvGamma(weight/2, center²·weight/2)

Write θ = mean + sd·η, so that η ~ N(0, I) and an SD of 0 needs no special case. With X·diag(sd) = U·diag(d)·V',
r = y − X·mean and u = U'r, the model falls apart into one independent problem for each singular value.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imputers.core.arrays import Floats

_GRID_POINTS = 2049
_NEGLIGIBLE = 30.0  # log density below the mode


@dataclass(frozen=True, eq=False)
class RegressionPosterior:
    size: int
    prior_mean: Floats
    prior_sd: Floats
    weight: float
    singular_values: Floats  # d
    rotation: Floats  # V'
    projections: Floats  # u
    sum_of_squares: float  # center²·weight + |r − Uu|²

    @classmethod
    def fit(cls, x: Floats, y: Floats, mean: Floats, sd: Floats, center: float, weight: float) -> "RegressionPosterior":
        """`x` is rows x coefficients, and may have no rows."""
        size, width = x.shape
        # Rows of zeros change nothing, and give every coefficient a singular value.
        scaled = np.vstack([x * sd, np.zeros((width, width))])
        residuals = np.concatenate([y - x @ mean, np.zeros(width)])
        left, singular_values, rotation = np.linalg.svd(scaled, full_matrices=False)
        projections = left.T @ residuals
        unexplained = float(np.sum((residuals - left @ projections) ** 2))
        return cls(size, mean, sd, weight, singular_values, rotation, projections, center**2 * weight + unexplained)

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """θ (draws x coefficients) and λ (draws)."""
        variance = self._draw_variance(rng, size)
        return self._draw_coefficients(rng, variance), np.sqrt(variance)

    def _draw_coefficients(self, rng: np.random.Generator, variance: Floats) -> Floats:
        """(V'η)_j | λ², y ~ N(d_j·u_j / (λ² + d_j²), λ² / (λ² + d_j²))."""
        d = self.singular_values
        # Rotating the noise too makes the draws independent of the signs that the SVD chose.
        noise = rng.standard_normal((len(variance), len(d))) @ self.rotation.T
        mean = d * self.projections / (variance[:, None] + d**2)
        rotated = mean + noise / np.sqrt(1 + d**2 / variance[:, None])
        return self.prior_mean + self.prior_sd * (rotated @ self.rotation)

    def _draw_variance(self, rng: np.random.Generator, size: int) -> Floats:
        """λ² | y, by inverting its distribution function; with no data, from the prior."""
        if self.size == 0:
            # A weight near 0 can give an infinite draw, which callers refuse.
            with np.errstate(divide="ignore", over="ignore"):
                return self.sum_of_squares / rng.chisquare(self.weight, size)
        grid, cumulative = self._log_variance_distribution
        return np.exp(np.interp(rng.random(size), cumulative, grid))

    def _log_density(self, v: Floats) -> Floats:
        """Of v = log λ², with θ integrated out, up to a constant. With k coefficients and S the sum of squares:

        −½ [(weight + n − k)·v + S·e^−v + Σ_j (log(e^v + d_j²) + u_j² / (e^v + d_j²))]
        """
        total = np.exp(v)[:, None] + self.singular_values**2
        power = self.weight + self.size - len(self.singular_values)
        fitted = (np.log(total) + self.projections**2 / total).sum(axis=1)
        return -0.5 * (power * v + self.sum_of_squares * np.exp(-v) + fitted)

    @cached_property
    def _log_variance_distribution(self) -> tuple[Floats, Floats]:
        # There are two modes when prior and data conflict, so start wide enough for both and zoom in.
        df = self.weight + self.size
        widest = self.sum_of_squares + np.sum(self.projections**2) + np.sum(self.singular_values**2)
        low = np.log(self.sum_of_squares / df) - 6
        high = np.log(widest) + 2 * _NEGLIGIBLE / df + 6
        for _ in range(8):
            grid = np.linspace(low, high, _GRID_POINTS)
            log_density = self._log_density(grid)
            kept = np.flatnonzero(log_density >= log_density.max() - _NEGLIGIBLE)
            if kept[-1] - kept[0] > _GRID_POINTS / 2:
                break
            low = grid[max(kept[0] - 1, 0)]
            high = grid[min(kept[-1] + 1, _GRID_POINTS - 1)]
        density = np.exp(log_density - log_density.max())
        cumulative = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
        return grid, cumulative / cumulative[-1]
