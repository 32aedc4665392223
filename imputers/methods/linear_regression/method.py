"""Impute the final visit from each subject's latest observed one."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from imputers.core import limits
from imputers.core.arrays import Floats, Integers
from imputers.core.messages import InputError, count, listing, quote
from imputers.core.steps import Steps, within
from imputers.data.study import Study
from imputers.methods.chained.covariates import with_baseline_filled
from imputers.methods.imputations import Cells, Imputations, hold_within_bounds
from imputers.methods.linear_regression.fit import Line, LinesFit, fit_lines
from imputers.methods.protocol import Method
from imputers.priors.assignment import (
    GroupingSetting,
    PriorsSetting,
    assign_priors,
    model_instances,
)
from imputers.priors.weak import final_sd
from imputers.sampling.job import Job

FEW_SUBJECTS = 5


@dataclass(frozen=True)
class LinearRegression(Method):
    """final = α_t + β_t·y_t + N(0, λ_t²), where t is the subject's latest observed visit, as in FACTS.

    `instances` is "per_arm", "single", or lists of arms that share parameters. `prior` is "weak" (scaled to
    the data), a `VisitPrior`, {visit: prior}, or {instance: {visit: prior}}.
    """

    name = "linear_regression"
    title = "Linear regression"
    shapes = ("scheduled",)
    outcome_types = ("numeric",)

    instances: GroupingSetting = "per_arm"
    prior: PriorsSetting = "weak"

    def check(self, study: Study) -> None:
        super().check(study)
        assign_priors(self.prior, model_instances(self.instances, study.arms), study)

    def describe(self) -> str:
        named = {"per_arm": "each arm apart", "single": "all arms together"}
        instances = named.get(str(self.instances), "each of the groups of arms listed below")
        priors = "weak priors scaled to the data" if self.prior == "weak" else "the priors listed below"
        return (
            "Missing final values were drawn from a Bayesian linear regression on the subject's latest observed "
            f"value, fitted for each early visit and {instances}, under {priors}. That assumes that those who left "
            "would have gone on like those who stayed and had the same value there. Covariates played no part."
        )

    def run(self, study: Study, job: Job) -> Steps[Imputations]:
        grid = study.outcome_grid()
        gaps = np.flatnonzero(np.isnan(grid[:, -1]))
        job.require_room(len(gaps))
        instances = model_instances(self.instances, study.arms)
        fit = fit_lines(study, instances, assign_priors(self.prior, instances, study), job.seed)
        notices = [*self._model_notices(fit, len(gaps)), *_unseen_notices(study)]
        values = yield from within(
            0, 0.5, job.draw_blocks(partial(_draw_finals, fit.lines, grid, study.arm_of_subject, gaps))
        )
        if not (np.abs(values) < limits.MAGNITUDE).all():
            raise InputError(
                "The prior is so wide that imputed values overflow. Raise λ's weight, or let the arms share "
                "an instance so that each visit has subjects to learn from."
            )
        values, held = hold_within_bounds(study, values)
        arm = study.roles.arm if len(instances) == len(study.arms) else None
        filled = Imputations(
            study,
            job.m,
            {study.outcome: Cells((gaps + 1) * len(study.visits) - 1, values)},
            (*notices, *held),
            modelled=frozenset([frozenset([arm])] if arm else []),
            visits=study.visits[-1:],
            fit=fit,
        )
        return (yield from within(0.5, 1, with_baseline_filled(filled, job)))

    def _model_notices(self, fit: LinesFit, gaps: int) -> list[str]:
        study = fit.study
        if not gaps:
            return [f"Every subject has a value at the final visit ({study.visits[-1]}), so nothing was imputed."]
        notices = [
            f"The final visit ({study.visits[-1]}) was imputed for {gaps:,} of "
            f"{count(len(study.subjects), 'subject')}, with "
            f"{'a weak prior scaled to the data' if self.prior == 'weak' else 'the priors that were given'}. "
            "The model uses each subject's latest visit alone and no covariates; earlier missing values stay empty."
        ]
        for shared in dict.fromkeys(line.instance for line in fit.lines if len(line.instance.arms) > 1):
            notices.append(
                f"The arms {listing(shared.arms)} share one model instance, which pulls their imputed values "
                "together and shrinks any difference between them."
            )
        for line in fit.lines:
            if len(line.imputes) and len(line.fitted_to) < FEW_SUBJECTS:
                notices.append(_thin_line_notice(line, study.visits[line.visit]))
        return notices


def _thin_line_notice(line: Line, visit: str) -> str:
    pairs = len(line.fitted_to)
    notice = (
        f"In {line.instance.name}, {'only ' + count(pairs, 'subject') if pairs else 'no subject'} "
        f"had values at both visit {visit} and the final visit, so the prior "
        f"{'weighs heavily on' if pairs else 'alone decides'} the imputed values of "
        f"{count(len(line.imputes), 'subject')}."
    )
    if pairs + line.placed.prior.lambda_weight <= 2:
        notice += " Those values have no finite variance, so the pooled result is unstable: set an informative prior."
    return notice


def _unseen_notices(study: Study) -> list[str]:
    unseen = np.isnan(study.outcome_grid()).all(axis=1)
    if not unseen.any():
        return []
    notices = [
        f"{count(int(unseen.sum()), 'subject has', 'subjects have')} no outcome at any visit "
        f"({listing(study.subjects[unseen])}). Their final value is drawn from the predictive distribution "
        "of their arm's final values."
    ]
    for position in np.unique(study.arm_of_subject[unseen]):
        seen = int(np.sum((study.arm_of_subject == position) & ~unseen))
        if not seen:
            raise InputError(
                f"Nobody in the arm {quote(study.arms[position])} has an outcome at any visit, so there is "
                "nothing to impute that arm from. Check the data, or remove the arm."
            )
        if seen < FEW_SUBJECTS:
            notices.append(
                f"In {study.arms[position]}, that distribution rests on only {count(seen, 'subject')}, "
                "so those draws vary widely and the pooled result may be unstable."
            )
    return notices


def _draw_finals(
    lines: tuple[Line, ...], grid: Floats, arms: Integers, gaps: Integers, rng: np.random.Generator, size: int
) -> Floats:
    """Imputations x gaps. Each imputation has its own draw of the parameters."""
    finals = np.repeat(grid[None, :, -1], size, axis=0)
    unseen = np.isnan(grid).all(axis=1)
    # The caller refuses overflowed values with a message.
    with np.errstate(invalid="ignore", over="ignore"):
        for line in lines:
            if len(line.imputes):
                alpha, beta, spread = (draws[:, None] for draws in line.draw(rng, size))
                noise = rng.standard_normal((size, len(line.imputes)))
                finals[:, line.imputes] = alpha + beta * grid[line.imputes, line.visit] + spread * noise
        for arm in np.unique(arms[unseen]):
            wanted, others = (arms == arm) & unseen, (arms == arm) & ~unseen
            finals[:, wanted] = _draw_from_arm(rng, finals[:, others], int(wanted.sum()), final_sd(grid))
    return finals[:, gaps]


def _draw_from_arm(rng: np.random.Generator, finals: Floats, subjects: int, center: float) -> Floats:
    """New final values, given the arm's n others (imputations x n), observed or just imputed.

    Completers alone would be a selected sample. With μ flat and σ² ~ InvGamma(1/2, center²/2):
    σ² ~ (center² + Σ(y − ȳ)²) / χ²(n), μ ~ N(ȳ, σ²/n), and each new value ~ N(μ, σ²).
    """
    size, n = finals.shape
    spread = np.sqrt((center**2 + n * finals.var(axis=1)) / rng.chisquare(n, size))
    mean = finals.mean(axis=1) + spread / np.sqrt(n) * rng.standard_normal(size)
    return mean[:, None] + spread[:, None] * rng.standard_normal((size, subjects))
