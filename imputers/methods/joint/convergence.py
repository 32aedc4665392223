"""When the chains have run long enough."""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Floats
from imputers.methods.joint.summary import Draws
from imputers.sampling.diagnostics import ess_and_rhat

# The R-hat asked of the analysis's SDs and other parameters, and of the covariates' models; unless the goal is laxer.
OTHERS_RHAT, COVARIATES_RHAT = 1.05, 1.1


@dataclass(frozen=True)
class Goal:
    rhat: float
    ess: float
    most_sweeps: int

    @property
    def most_for_covariates(self) -> int:
        """How long their models alone are waited for. One that the data leave all but unbounded never settles."""
        return min(self.most_sweeps, max(1000, self.most_sweeps // 5))


@dataclass(frozen=True)
class Check:
    ess: float  # the coefficients' worst
    rhat: float
    lagging: dict[str, float]  # the R-hat of each other parameter that misses its goal
    # About how many times as long the chains must be; under 1 if the goals are met.
    shortfall: float
    covariates_shortfall: float


def check(draws: Draws, goal: Goal) -> Check:
    sizes, rhats = np.array([ess_and_rhat(one) for one in (draws.coefficients or draws.others).values()]).T
    ess, rhat = float(sizes.min()), float(rhats.max())
    lagging = {}
    shortfalls = [max(goal.ess / ess, (rhat - 1) / (goal.rhat - 1)), 0.0]
    for at, (others, most) in enumerate(((draws.others, OTHERS_RHAT), (draws.covariates, COVARIATES_RHAT))):
        limit = max(most, goal.rhat)
        for name in _doubtful(others, limit):
            if (found := ess_and_rhat(others[name])[1]) >= limit:
                lagging[name] = found
                shortfalls[at] = max(shortfalls[at], (found - 1) / (limit - 1))
    return Check(ess, rhat, lagging, *shortfalls)


def _doubtful(draws: dict[str, Floats], limit: float) -> list[str]:
    """Those that could be near the limit. Covariates' models have many parameters, and ranking them all is slow.

    This is the plain split R-hat, of the draws and of whether they are in the outer half of their distribution.
    """
    if not draws:
        return []
    stacked = np.array(list(draws.values()))
    length = stacked.shape[2] // 2
    halves = np.concatenate([stacked[..., :length], stacked[..., -length:]], axis=1)
    low, middle, high = np.quantile(halves, [0.25, 0.5, 0.75], axis=(1, 2), keepdims=True)
    views = np.array([halves, halves > middle, (halves < low) | (halves > high)])
    with np.errstate(all="ignore"):
        rhats = np.sqrt(
            1 - 1 / length + views.mean(axis=3).var(axis=2, ddof=1) / views.var(axis=3, ddof=1).mean(axis=2)
        )
    return [name for name, rhat in zip(draws, rhats.max(axis=0), strict=True) if not rhat - 1 < (limit - 1) / 3]
