"""The posterior of each instance's line at each early visit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from imputers.core.arrays import Floats, Integers
from imputers.data.missingness import latest_observed
from imputers.data.study import Study
from imputers.priors.assignment import Instance
from imputers.priors.prior import PlacedPrior
from imputers.sampling.diagnostics import POSTERIOR_COLUMNS, posterior_table
from imputers.sampling.job import Job
from imputers.sampling.regression import RegressionPosterior

SUMMARY_DRAWS = 20_000


@dataclass(frozen=True, eq=False)
class Line:
    instance: Instance
    visit: int
    placed: PlacedPrior
    fitted_to: Integers  # subjects seen at this visit and at the final one
    imputes: Integers  # subjects last seen at this visit
    posterior: RegressionPosterior

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats, Floats]:
        """α, β and λ."""
        coefficients, spread = self.posterior.draw(rng, size)
        at_pivot, slope = coefficients.T
        return at_pivot - slope * self.placed.pivot, slope, spread


@dataclass(frozen=True, eq=False)
class LinesFit:
    study: Study
    lines: tuple[Line, ...]
    seed: int

    def summary_draws(self, line: Line, size: int = SUMMARY_DRAWS) -> tuple[Floats, Floats, Floats]:
        """From a stream of their own, so that tables and figures never disturb the imputations."""
        return line.draw(Job(size, self.seed).stream(1, self.lines.index(line)), size)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Three rows a line. Computed on first use, since many runs want only the pooled result."""
        parts = [self._summarise(line) for line in self.lines]
        empty = pd.DataFrame(columns=POSTERIOR_COLUMNS)
        return {"posterior": pd.concat(parts, ignore_index=True) if parts else empty}

    def _summarise(self, line: Line) -> pd.DataFrame:
        place = f"[{line.instance.name}, {self.study.visits[line.visit]}]"
        draws = zip(("alpha", "beta", "lambda"), self.summary_draws(line), strict=True)
        table = posterior_table({name + place: values.reshape(4, -1) for name, values in draws})
        # λ has moments only of an order below weight + n; a sample's would be an arbitrary finite number.
        order = line.placed.prior.lambda_weight + len(line.fitted_to)
        table.loc[2, [column for column, needs in (("mean", 1), ("sd", 2)) if order <= needs]] = np.inf
        return table


def fit_lines(study: Study, instances: list[Instance], priors: list[list[PlacedPrior]], seed: int) -> LinesFit:
    grid = study.outcome_grid()
    observed = ~np.isnan(grid)
    latest = latest_observed(observed)
    lines = []
    for instance, by_visit in zip(instances, priors, strict=True):
        members = np.isin(study.arm_of_subject, [study.arms.index(arm) for arm in instance.arms])
        for visit, placed in enumerate(by_visit):
            pairs = np.flatnonzero(members & observed[:, visit] & observed[:, -1])
            prior = placed.prior
            posterior = RegressionPosterior.fit(
                np.column_stack([np.ones(len(pairs)), grid[pairs, visit] - placed.pivot]),
                grid[pairs, -1],
                mean=np.array([prior.alpha_mean, prior.beta_mean]),
                sd=np.array([prior.alpha_sd, prior.beta_sd]),
                center=prior.lambda_center,
                weight=prior.lambda_weight,
            )
            imputes = np.flatnonzero(members & (latest == visit))
            lines.append(Line(instance, visit, placed, pairs, imputes, posterior))
    return LinesFit(study, tuple(lines), seed)
