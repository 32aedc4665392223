"""Impute the outcome and every covariate by chained equations."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from imputers.core.messages import count, listing
from imputers.core.settings import Whole
from imputers.core.steps import Steps
from imputers.data.study import Study
from imputers.methods.chained.covariates import ITERATIONS
from imputers.methods.chained.equations import Numeric
from imputers.methods.chained.sampler import ChainedFit, run_chains
from imputers.methods.chained.wide import Column, Wide
from imputers.methods.imputations import Cells, Imputations, far_out, hold_within_bounds
from imputers.methods.predictors import by_visit, require_every_arm_at_every_visit
from imputers.methods.protocol import Method
from imputers.sampling.job import Job

MODELS = {
    "adjusted": "adjusted predictive mean matching",
    "pmm": "predictive mean matching",
    "normal": "linear regression",
    "binary": "logistic regression",
    "ordinal": "a cumulative logit model",
    "nominal": "a multinomial logit model",
}


@dataclass(frozen=True, kw_only=True)
class Chained(Method):
    """`numeric` is how numbers are drawn: by predictive mean matching, "adjusted" or plain ("pmm"), or "normal"."""

    name = "chained"
    title = "Chained equations"
    shapes = ("scheduled", "single")
    outcome_types = ("numeric", "binary", "categorical")
    bytes_per_row = 600
    needs_outcome = False

    numeric: Numeric = "adjusted"
    iterations: Annotated[Whole, Field(ge=1, le=1000)] = ITERATIONS

    def check(self, study: Study) -> None:
        super().check(study)
        if study.visits and study.roles.outcome:
            require_every_arm_at_every_visit(study)

    def describe(self) -> str:
        return (
            "Missing outcomes and covariates were drawn by chained equations with "
            f"{count(self.iterations, 'iteration')}, assuming missing at random. Each column was regressed on the arm "
            f"and all the others, without interactions: numbers by {MODELS[self.numeric]}, and categories by "
            "logistic, cumulative logit or multinomial logit models."
        )

    def run(self, study: Study, job: Job) -> Steps[Imputations]:
        outcome = study.roles.outcome
        names = (outcome, *study.roles.covariates) if outcome else study.roles.covariates
        wide = Wide.of(Imputations(study, job.m, {}), names)
        fit = yield from run_chains(wide, self.numeric, self.iterations, job)
        cells = fit.cells(names)
        notices = [self._summary(fit), *fit.notices(names)]
        if outcome in cells and study.outcome_type == "numeric":
            values, held = hold_within_bounds(study, cells[outcome].values)
            cells[outcome] = Cells(cells[outcome].rows, values)
            notices += [*held, *far_out(study, values)]
        if wide.empty:
            notices.append(f"Nobody has a value for {listing(wide.empty)}, so those values stay missing.")
        return Imputations(study, job.m, cells, tuple(notices), modelled=by_visit(study, names), fit=fit)

    def model_of(self, column: Column) -> str:
        return MODELS[self.numeric if column.kind == "numeric" else column.kind]

    def _summary(self, fit: ChainedFit) -> str:
        by_model: dict[str, dict[str, int]] = {}
        for column in fit.targets:
            gaps = by_model.setdefault(self.model_of(column), {})
            gaps[column.name] = gaps.get(column.name, 0) + int(column.missing.sum())
        parts = [
            listing(f"{name} ({count(size, 'value')})" for name, size in gaps.items()) + f" by {model}"
            for model, gaps in by_model.items()
        ]
        if not parts:
            return "Neither the outcome nor a covariate has a missing value, so nothing was imputed."
        return f"Imputed, as missing at random: {'; '.join(parts)}."
