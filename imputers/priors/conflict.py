"""Whether the data conflict with a prior, and the same prior made firmer or looser."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import fdtr

from imputers.core.arrays import Floats
from imputers.priors.prior import VisitPrior

CONFLICT_LEVEL = 0.05
_DRAWS, _GRID = 20_000, 100


@dataclass(frozen=True)
class Conflict:
    inside: float  # the share of pairs within the predictive band
    p_line: float
    p_scatter: float

    @property
    def p_value(self) -> float:
        """Under the prior the two are independent and uniform, so this is uniform too."""
        return 1 - (1 - min(self.p_line, self.p_scatter)) ** 2


def conflict(prior: VisitPrior, early: Floats, final: Floats, level: float = 0.95) -> Conflict | None:
    """Where the data's own line and scatter fall in their prior predictive distributions. None for under 3 pairs.

    The residual variance s² over center² is F(df, weight). Given s², λ² is inverse gamma, and the fitted line is normal
    about the prior's: its squared distance is compared with simulated ones, from a fixed stream.
    """
    if len(early) < 3:
        return None
    x = np.column_stack([np.ones(len(early)), early])
    basis = np.linalg.qr(x[:, : 1 + bool(np.ptp(early))] - [0, early.mean()][: 1 + bool(np.ptp(early))])[0]
    residuals = final - x @ [prior.alpha_mean, prior.beta_mean]
    df = len(early) - basis.shape[1]
    squares = np.sum((residuals - basis @ (basis.T @ residuals)) ** 2)
    below = fdtr(df, prior.lambda_weight, squares / df / prior.lambda_center**2)
    rotation, spreads, _ = np.linalg.svd(basis.T @ x * [prior.alpha_sd, prior.beta_sd], full_matrices=False)
    total, weight = squares + prior.lambda_weight * prior.lambda_center**2, df + prior.lambda_weight
    rng = np.random.default_rng(0)
    usual = total / weight + spreads**2
    simulated = (total / rng.chisquare(weight, (_DRAWS, 1)) + spreads**2) * rng.chisquare(1, (_DRAWS, len(spreads)))
    distance = np.sum((rotation.T @ basis.T @ residuals) ** 2 / usual)
    grid = np.unique(np.quantile(early, np.linspace(0, 1, _GRID), method="nearest"))
    reach = np.interp(
        early, grid, prior.predictive_interval(grid, level)[1] - prior.alpha_mean - prior.beta_mean * grid
    )
    p_line = (1 + np.sum(np.sum(simulated / usual, axis=1) >= distance)) / (1 + _DRAWS)
    return Conflict(float(np.mean(~(np.abs(residuals) > reach))), float(p_line), float(2 * min(below, 1 - below)))


def rescaled(priors: Any, worth: float) -> Any:
    """The same priors, or tables of them, worth this many times as much. A weight is not lowered below 1."""
    if not isinstance(priors, VisitPrior):
        return {key: rescaled(item, worth) for key, item in priors.items()}
    weight = max(priors.lambda_weight * worth, min(priors.lambda_weight, 1))
    return replace(
        priors, alpha_sd=priors.alpha_sd / worth**0.5, beta_sd=priors.beta_sd / worth**0.5, lambda_weight=weight
    )
