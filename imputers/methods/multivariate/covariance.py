"""The covariance of a subject's residuals, and its full conditional.

A covariance is held as its *whitening* W, lower triangular with Σ⁻¹ = W'W. Row t of W·r is visit t's standardised
error given the earlier visits, so a subject who left contributes the first rows only.

`products` is lanes x arms x visits x visits x visits: at [.., t] the sum of r·r' over subjects still in at visit t.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import expit

from imputers.core.arrays import Floats, Integers

Structure = Literal["ar1", "compound"]
# In units of a visit's residual variance: it keeps a covariance invertible, and weighs next to nothing.
RIDGE = 0.01
_CANDIDATES = 11


@dataclass(frozen=True)
class Covariance:
    whitening: Floats  # lanes x arms x visits x visits
    position: Floats  # lanes: a structure's ρ on the logit scale of its range


@dataclass(frozen=True, eq=False)
class Unstructured:
    df: Floats  # groups x visits, for each visit's error variance; one group if the arms share the matrix

    @cached_property
    def _masks(self) -> tuple[Floats, Floats, Floats]:
        """For each visit: the pairs of visits up to it, the ridge, and the visits before it."""
        visits = self.df.shape[1]
        up_to = np.tri(visits)
        return up_to[:, :, None] * up_to[:, None, :], RIDGE * np.eye(visits), np.tri(visits, k=-1)

    def draw(self, rng: np.random.Generator, products: Floats, current: Covariance) -> Covariance:
        """Each visit's regression on the earlier ones: σ² = RSS / χ²(df), and slopes normal about least squares.

        With the products up to t factored as U·U', row t of W is U'⁻¹·(N(0, 1), ..., N(0, 1), √χ²(df)).
        """
        lanes, arms, visits = products.shape[:3]
        if len(self.df) == 1:  # one covariance for all arms
            products = products.sum(axis=1, keepdims=True)
        within, ridge, earlier = self._masks
        padded = products * within + ridge
        noise = rng.standard_normal((lanes, *self.df.shape, visits)) * earlier
        noise.reshape(lanes, len(self.df), -1)[..., :: visits + 1] = np.sqrt(rng.chisquare(self.df, noise.shape[:-1]))
        rows = np.linalg.solve(np.linalg.cholesky(padded).swapaxes(-1, -2), noise[..., None])[..., 0]
        return Covariance(np.broadcast_to(rows, (lanes, arms, visits, visits)), current.position)


@dataclass(frozen=True, eq=False)
class Structured:
    """s²·R(ρ), with ρ uniform over its range and p(s²) ∝ 1/s².

    The margins have scales of their own, so s is redundant. It is there because ρ mixes far better with it.
    """

    structure: Structure
    visits: Integers  # positions in the schedule
    still_in: Integers  # subjects at each visit

    def rho(self, position: Floats) -> Floats:
        lowest = lowest_rho(self.structure, len(self.visits))
        return lowest + (1 - lowest) * expit(position)

    def draw(self, rng: np.random.Generator, products: Floats, current: Covariance) -> Covariance:
        """p(ρ | r) ∝ Π_t W_tt^(n_t) × (Σ|W·r|²)^(−N/2) with s integrated out; then s² = Σ|W·r|² / χ²(N).

        ρ is chosen from an even comb of candidates, among which the current value has a random place.
        """
        lanes, arms = products.shape[:2]
        total = self.still_in.sum()
        every = np.arange(lanes)
        spacing = rng.uniform(0.5, 3, (lanes, 1)) / np.sqrt(self.still_in[0])
        comb = current.position[:, None] + spacing * (
            np.arange(_CANDIDATES) - rng.integers(_CANDIDATES, size=(lanes, 1))
        )
        held = comb.clip(-16, 16)
        whitening = structured_whitening(self.structure, self.rho(held), self.visits)
        by_visit = whitening.swapaxes(1, 2)
        squares = np.sum((by_visit @ products.sum(axis=1)) * by_visit, axis=(1, 3))
        log_density = np.log(np.diagonal(whitening, axis1=-2, axis2=-1)) @ self.still_in - total / 2 * np.log(squares)
        log_density += np.where(comb == held, np.log(expit(held) * expit(-held)), -np.inf)
        chosen = np.argmax(log_density + rng.gumbel(size=comb.shape), axis=1)
        scaled = whitening[every, chosen] * np.sqrt(rng.chisquare(total, lanes) / squares[every, chosen])[:, None, None]
        return Covariance(np.broadcast_to(scaled[:, None], (lanes, arms, *scaled.shape[1:])), comb[every, chosen])


def lowest_rho(structure: Structure, visits: int) -> float:
    return -1 / max(visits - 1, 1) if structure == "compound" else -1.0


def correlation_matrix(structure: Structure, rho: Floats, visits: Integers) -> Floats:
    """For each ρ. AR(1) counts steps in the schedule, however far apart the visits are."""
    lags = np.abs(visits[:, None] - visits)
    return np.asarray(rho)[..., None, None] ** (lags if structure == "ar1" else np.minimum(lags, 1))


def structured_whitening(structure: Structure, rho: Floats, visits: Integers) -> Floats:
    """For each ρ. Row t takes from r_t its regression on the visit before, or on the sum of all before."""
    size, rho = len(visits), rho[..., None]
    if structure == "ar1":
        slope = rho ** np.diff(visits)
        explained, predictors = slope**2, np.eye(size - 1, size)
    else:
        earlier = np.arange(1, size)
        slope = rho / (1 + (earlier - 1) * rho)
        explained, predictors = earlier * rho * slope, np.tri(size - 1, size)
    whitening = np.tile(np.eye(size), (*rho.shape, 1))
    whitening[..., 1:, :] -= slope[..., None] * predictors
    whitening[..., 1:, :] /= np.sqrt(1 - explained)[..., None]
    return whitening


def precision_of(whitening: Floats) -> Floats:
    return whitening.swapaxes(-1, -2) @ whitening


def correlation_of(covariance: Floats) -> Floats:
    spread = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    return covariance / spread[..., :, None] / spread[..., None, :]
