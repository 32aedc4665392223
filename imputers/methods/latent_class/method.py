"""Impute every gap from a mixture of quantile regressions."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter

from imputers.core import limits
from imputers.core.arrays import Flags, Floats, Integers
from imputers.core.messages import InputError, count, matching, quote
from imputers.core.settings import Label, Whole
from imputers.core.steps import Progress, Steps, within
from imputers.data.study import Study
from imputers.formula.model import CLASS
from imputers.methods.chained.covariates import with_baseline_filled
from imputers.methods.imputations import Cells, Imputations
from imputers.methods.latent_class import notices
from imputers.methods.latent_class.chains import Chain
from imputers.methods.latent_class.choice import Choice, choose_classes, given_classes
from imputers.methods.latent_class.design import Trend, build_design, subject_covariates
from imputers.methods.latent_class.draws import all_subjects, paper_draw, residual_draw
from imputers.methods.latent_class.fit import ClassesFit
from imputers.methods.latent_class.levels import OtherLevels
from imputers.methods.latent_class.median import MOST_SWEEPS, USUAL_BURN_IN, Schedule
from imputers.methods.latent_class.model import State
from imputers.methods.latent_class.problem import Problem
from imputers.methods.log_scale import SETTING, logged_columns
from imputers.methods.protocol import Method
from imputers.sampling.job import Job

MOST_CLASSES, MOST_AUTO_CLASSES = 8, 5
_LEAST_KEPT, _LEVELS_KEPT = 20, 400
_NAMES = TypeAdapter(tuple[Label, ...])


def _parse_classes(given: Any) -> Any:
    if isinstance(given, bool) or given not in ("auto", *range(1, MOST_CLASSES + 1)):
        raise InputError(f'give "auto" or a whole number from 1 to {MOST_CLASSES}, not {quote(given)}.')
    return given if given == "auto" else int(given)


def _parse_membership(given: Any) -> Any:
    if isinstance(given, str) and given != "all":
        raise InputError(f'give "all" or a list of columns, such as ["{given[:40]}"].')
    return given if isinstance(given, str) else tuple(dict.fromkeys(_NAMES.validate_python(given)))


@dataclass(frozen=True, kw_only=True)
class LatentClass(Method):
    """Latent-class quantile regression with random effects (Lee et al. 2020). docs/latent-class.md has the settings."""

    name = "latent_class"
    title = "Latent-class quantile regression"
    shapes = ("scheduled", "irregular")
    outcome_types = ("numeric",)
    own_tables = ("classes", "criteria", "quantiles")
    draws_classes = True
    bytes_per_row = 1500

    classes: Annotated[int | Literal["auto"], PlainValidator(_parse_classes)] = "auto"
    draw: Literal["residual", "paper"] = "residual"
    trend: Trend = "curved"
    random_slope: bool = False
    membership: Annotated[Literal["all"] | tuple[str, ...], PlainValidator(_parse_membership)] = "all"
    scale: Literal["raw", "logit"] = "raw"
    prior: Literal["weak", "paper"] = "weak"
    fill: Literal["all", "between"] = "all"
    levels: Annotated[Whole, Field(ge=1, le=19)] = 9
    sweeps: Annotated[Whole, Field(le=limits.SWEEPS)] | None = None
    burn_in: Annotated[Whole, Field(ge=0, le=limits.SWEEPS)] | None = None
    chains: Annotated[Whole, Field(ge=1, le=16)] = 4
    starts: Annotated[Whole, Field(ge=1, le=64)] = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.levels % 2 == 0:
            raise InputError("levels: give an odd number, so that the median is among them.")
        if self.sweeps is not None and self.sweeps < self._set_burn_in + _LEAST_KEPT:
            raise InputError(
                f"sweeps: the iterations include the burn-in of {self._set_burn_in}, so give at least "
                f"{self._set_burn_in + _LEAST_KEPT}."
            )

    @property
    def _set_burn_in(self) -> int:
        return USUAL_BURN_IN if self.burn_in is None else self.burn_in

    def check(self, study: Study) -> None:
        super().check(study)
        if self.scale == "logit" and study.outcome in logged_columns(study):
            raise InputError(f"The outcome cannot be on two scales. Use the raw scale here, or clear {SETTING}.")
        if self.scale == "logit" and not np.isfinite(study.roles.limits).all():
            raise InputError(
                "The logit scale needs both bounds of the outcome. Set them with the data, or use the raw scale."
            )
        wider = study.including(self._membership(study))
        for name in self._membership(study):
            if name in (study.outcome, study.roles.subject) or wider.is_time_varying(name):
                raise InputError(
                    f"{quote(name)} is not a covariate of the subject, so it cannot predict their class. Remove it."
                )
        seen = np.bincount(study.subject_of_row, study.rows[study.outcome].notna()) > 0
        for position, arm in enumerate(study.arms):
            if not seen[study.arm_of_subject == position].any():
                raise InputError(
                    f"Nobody in the arm {quote(arm)} has an outcome at any visit. Check the data, or remove the arm."
                )
        if seen.sum() < 3 * self._most_classes(int(seen.sum())):
            raise InputError(
                f"Only {count(int(seen.sum()), 'subject has', 'subjects have')} an outcome, and each class needs at "
                "least 3. Use fewer classes, or another method."
            )

    def _membership(self, study: Study) -> list[str]:
        return (
            subject_covariates(study)
            if self.membership == "all"
            else [matching(name, study.rows.columns) for name in self.membership]
        )

    def _most_classes(self, subjects: int) -> int:
        return int(np.clip(subjects // 5, 1, MOST_AUTO_CLASSES)) if self.classes == "auto" else self.classes

    def describe(self) -> str:
        classes = (
            "its number of classes chosen by ICL" if self.classes == "auto" else count(self.classes, "class", "classes")
        )
        draw = "the median fit plus a resampled residual" if self.draw == "residual" else "in that paper"
        effects = "intercept and slope" if self.random_slope else "intercept"
        length = (
            f"of {self.sweeps:,} iterations, {self._set_burn_in:,} of them burn-in"
            if self.sweeps
            else f"that ran until they converged, for at most {MOST_SWEEPS:,} iterations"
        )
        return (
            "Missing outcomes were drawn from a mixture of quantile regressions (Lee et al. 2020), assuming missing "
            f"at random. It had {classes}, a {self.trend} trend, and a random "
            f"{effects} for each subject, on the {self.scale} scale under the "
            f"{self.prior} priors. A value was drawn as {draw}, from {self.chains} chains {length}."
        )

    def run(self, study: Study, job: Job) -> Steps[Imputations]:
        before_first, after_last = _outside_follow_up(study)
        missing = np.isnan(study.values(study.outcome))
        if self.fill == "between":
            missing &= ~(before_first | after_last)
        gaps = np.flatnonzero(missing)
        job.require_room(len(gaps) + 3 * len(study.subjects))
        design = build_design(study, self.trend, self._membership(study))
        problem = Problem.of(study, design, self.scale == "logit", self.random_slope, self.prior == "paper")
        try:
            choice, others, for_draws = yield from within(0, 0.95, self._fit(problem, job))
        except np.linalg.LinAlgError:
            raise InputError(
                "The sampler met a singular matrix, as when a class fits its values exactly. Use fewer classes, "
                "a linear trend or the weak priors, and check that no covariate is a copy of the outcome."
            ) from None
        by_level = [choice.median.chains, *([chain] for chain in for_draws)]
        values, drawn = yield from within(0.95, 0.97, self._draw(problem, gaps, by_level, job))
        fit = ClassesFit(study, problem, choice, others, job.seed, tuple(self._membership(study)), drawn)
        messages = [
            *notices.about_gaps(study, gaps, after_last),
            *notices.about_classes(fit),
            *notices.about_design(study, design, gaps),
        ]
        messages += notices.about_bounds(study, values)
        if self.draw == "paper":
            messages += notices.about_paper_draw(for_draws)
        if self.prior == "paper":
            messages.append("The paper's priors suit an outcome of size 1. In other units they can overwhelm the data.")
        filled = Imputations(
            study, job.m, {study.outcome: Cells(gaps, values)}, tuple(messages), modelled=self._modelled(study), fit=fit
        )
        return (yield from within(0.97, 1, with_baseline_filled(filled, job)))

    def _fit(self, problem: Problem, job: Job) -> Steps[tuple[Choice, OtherLevels, list[Chain]]]:
        """The median fit, the other levels, and their chains if the paper's draw needs them."""
        schedule = Schedule.of(problem, self.chains, self.sweeps, self.burn_in, job.m)
        fitting = choose_classes if self.classes == "auto" else given_classes
        most, done = self._most_classes(len(problem.data.groups.sizes)), 0.5 if self.draw == "paper" else 1.0
        choice = yield from within(0, done, fitting(job, problem, most, self.starts, schedule))
        levels = np.arange(1, self.levels + 1) / (self.levels + 1)
        others = OtherLevels(
            problem, choice.median, levels[levels != 0.5], self._set_burn_in, schedule.kept or _LEVELS_KEPT
        )
        for_draws = (yield from within(done, 1, others.for_draws(job))) if self.draw == "paper" else []
        return choice, others, for_draws

    def _draw(
        self, problem: Problem, gaps: Integers, by_level: list[list[Chain]], job: Job
    ) -> Steps[tuple[Floats, np.ndarray]]:
        """The values and the classes. Imputation i takes the next chain in turn, and that chain's next snapshot."""
        classes = np.empty((job.m, problem.design.membership.values.shape[1]), dtype=np.int8)
        values = np.empty((job.m, len(gaps)))
        rng = job.stream(0)
        for number in range(job.m):
            if number % max(1, 20_000 // len(problem.rows)) == 0:
                yield Progress(number / job.m, "Imputing")
            states = [_snapshot(chains, number) for chains in by_level]
            subjects = [all_subjects(rng, problem, state) for state in states]
            classes[number] = subjects[0].classes
            values[number] = (
                paper_draw(rng, problem, gaps, states, subjects)
                if self.draw == "paper"
                else residual_draw(rng, problem, gaps, states[0], subjects[0])
            )
        return problem.to_outcome(values, gaps), classes

    def _modelled(self, study: Study) -> frozenset[frozenset[str]]:
        clock, arm = study.clock, study.roles.arm
        shapes = [] if study.levels(clock) and self.trend == "linear" and len(study.visits) > 2 else [clock]
        if self.trend != "linear":
            shapes.append(f"I({clock}^2)")
            if study.visits:
                shapes.append(f"factor({clock})")
        terms = [[name] for name in (*shapes, *study.roles.covariates)]
        if arm:
            terms.append([arm])
            terms += [[arm, shape] for shape in shapes]
        if CLASS not in study.source:
            terms += [[CLASS, *term] for term in ([], *terms)]
        return frozenset(map(frozenset, terms))


def _snapshot(chains: list[Chain], number: int) -> State:
    turn, chain = divmod(number, len(chains))
    snapshots = chains[chain].snapshots
    return snapshots.lanes([turn % len(snapshots.level)])


def _outside_follow_up(study: Study) -> tuple[Flags, Flags]:
    """The rows before a subject's first value, and those after their last."""
    seen = study.rows[study.outcome].notna().astype(int).groupby(study.subject_of_row)
    so_far, in_all = seen.cumsum().to_numpy(), seen.transform("sum").to_numpy()
    return so_far == 0, (so_far == in_all) & study.rows[study.outcome].isna().to_numpy()
