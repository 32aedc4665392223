"""The comparator of Käärik (2006): a gap gets its least-squares prediction from the earlier visits."""

from dataclasses import dataclass

import numpy as np

from imputers.core.messages import InputError, count, quote
from imputers.core.steps import Progress, Steps
from imputers.data.study import Study
from imputers.formula.design import estimable
from imputers.methods.imputations import Imputations, hold_within_bounds, outcome_cells
from imputers.methods.predictors import Predictors, require_every_arm_at_every_visit
from imputers.methods.protocol import Method
from imputers.sampling.job import Job


@dataclass(frozen=True)
class LinearPrediction(Method):
    """Visit by visit, from the arm, the complete baseline covariates and all earlier visits, observed or predicted."""

    name = "linear_prediction"
    title = "Linear prediction"
    shapes = ("scheduled",)
    outcome_types = ("numeric",)
    proper = False

    def check(self, study: Study) -> None:
        super().check(study)
        require_every_arm_at_every_visit(study)

    def describe(self) -> str:
        return (
            "Each missing outcome was replaced by its least-squares prediction from the arm, the complete baseline "
            "covariates and the earlier visits. That assumes missing at random, and ignores the uncertainty of the "
            "prediction."
        )

    def run(self, study: Study, job: Job) -> Steps[Imputations]:
        complete = tuple(name for name in study.baseline_covariates if study.rows[name].notna().all())
        predictors = Predictors.of(Imputations(study, 1, {}), complete)
        x = predictors.matrix(slice(1))[0]
        grid = study.outcome_grid()
        missing = np.isnan(grid)
        for visit, seen in enumerate(~missing.T):
            yield Progress(visit / len(study.visits), "Predicting")
            if not seen.all():
                if seen.sum() <= x.shape[1]:
                    raise InputError(
                        f"Visit {quote(study.visits[visit])} has {count(int(seen.sum()), 'observed value')}, too few "
                        f"for a regression with {x.shape[1]} coefficients. The copula method works with so few."
                    )
                used = x[:, estimable(x[seen], 1e-8)]
                grid[~seen, visit] = used[~seen] @ np.linalg.lstsq(used[seen], grid[seen, visit])[0]
            if np.ptp(grid[seen, visit]):
                x = np.column_stack([x, (grid[:, visit] - grid[:, visit].mean()) / grid[:, visit].std()])
        values, held = hold_within_bounds(study, grid[missing][None])
        notice = (
            "Linear prediction is a single imputation. It treats the filled values as observed, and they have no "
            "scatter, so its interval is too narrow."
        )
        notices = (notice, *predictors.notices, *held)
        return Imputations(study, 1, outcome_cells(study, values), notices, modelled=predictors.modelled)
