"""Carry out a plan on a data set. The app and the command both come through here, so they agree."""

from __future__ import annotations

import platform
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from imputers import __version__
from imputers.analysis.analyse import Inference, infer
from imputers.analysis.baseline import diluting_visits
from imputers.analysis.bootstrap import bootstrap
from imputers.analysis.classes import NO_CLASSES, with_classes
from imputers.analysis.delta import check_delta, shifted
from imputers.analysis.pooling import ONE_IMPUTATION
from imputers.core.messages import InputError, count
from imputers.core.steps import Progress, Steps, within
from imputers.data.dataset import Dataset
from imputers.data.rows.odd_visits import odd_visits, own_label, visit_names
from imputers.data.study import Study
from imputers.data.visits import visit_name
from imputers.formula.families import FAMILIES
from imputers.formula.model import CLASS
from imputers.formula.terms import parse_formula
from imputers.methods.imputations import Imputations
from imputers.methods.protocol import run_method
from imputers.plans.plan import Plan
from imputers.sampling.job import Job

if TYPE_CHECKING:
    from concurrent.futures import Executor


@dataclass(frozen=True, eq=False)
class Run:
    """One method's imputations of a data set, and their pooled analysis."""

    plan: Plan  # with every default filled in
    filled: Imputations
    unshifted: Imputations  # before the plan's delta
    inference: Inference
    tables: dict[str, pd.DataFrame]  # by the name of their file, "pooled" first
    notices: tuple[str, ...]

    @property
    def heading(self) -> str:
        """What was done, to stand above the pooled table wherever it shows."""
        analysis = self.plan.analysis
        model = "" if analysis.family == "linear" else f"{analysis.family} model "
        if analysis.link != FAMILIES[analysis.family or "linear"].links[0]:
            model += f"({analysis.link} link) "
        return (
            f"{self.plan.method.title} ({self._data_sets}): "
            f"{model}{analysis.formula}{self._visits}, {count(self.inference.subjects, 'subject')}"
        )

    @property
    def _data_sets(self) -> str:
        if self.plan.variance == "bootstrap":
            return count(self.plan.resamples, "bootstrap resample")
        if self.inference.fitted is None:
            return "posterior, not pooled"
        if not self.filled.cells:
            return "no imputation"
        return count(self.filled.m, "imputation") if self.filled.proper else "single imputation"

    @property
    def _visits(self) -> str:
        analysis = self.plan.analysis
        visits = analysis.visits(self.filled.study)
        if len(visits) == 1:
            return f" at {visit_name(visits[0])}"
        if analysis.visit == "all" and "Surv(" not in (analysis.formula or ""):
            return " over all visits"
        return ""


def carry_out(plan: Plan, dataset: Dataset, executor: Executor | None = None) -> Steps[Run]:
    yield Progress(0.0, "Checking the data")
    if plan.method.proper and plan.imputations < 2:
        raise InputError(ONE_IMPUTATION)
    study = planned_study(plan, dataset)
    analysis = plan.analysis.filled_in(study)
    analysis.visits(study)  # refuses a wrong visit before the slow imputation starts
    _check_classes(plan, study)
    check_delta(study, plan.delta)
    check_delta(study, plan.tipping)
    job = Job(plan.imputations, plan.seed, executor)
    planned = replace(plan, analysis=analysis)
    analysis_end = 0.1 if plan.variance == "bootstrap" else 0.95
    unshifted = yield from within(0.0, 0.85 * analysis_end, run_method(study, plan.method.for_analysis(analysis), job))
    unshifted = with_classes(unshifted, analysis)
    filled = shifted(unshifted, plan.delta, plan.delta_gaps)
    inference = yield from within(0.85 * analysis_end, analysis_end, infer(filled, analysis))
    if plan.variance == "bootstrap":
        resampling = bootstrap(
            filled.study, partial(impute_as_planned, planned), analysis, inference, plan.resamples, job
        )
        inference = yield from within(analysis_end, 0.95, resampling)
    yield Progress(0.95, "Summarising")
    versions = _versions()
    return Run(
        replace(
            plan,
            file=dataset.options,
            data=study.source_roles,
            analysis=analysis,
            versions=versions,
            data_sha256=dataset.sha256,
            subjects_file=dataset.subjects_options,
            subjects_sha256=dataset.subjects_sha256,
        ),
        filled,
        unshifted,
        inference,
        inference.tables | filled.tables,
        (
            *_differences(plan, dataset, versions),
            *filled.notices,
            *diluting_visits(study, analysis),
            *inference.cautions,
            *inference.remarks,
        ),
    )


def _check_classes(plan: Plan, study: Study) -> None:
    if not plan.analysis.uses_classes(study):
        return
    if not plan.method.draws_classes:
        raise InputError(NO_CLASSES)
    if plan.variance == "bootstrap":
        raise InputError(
            "Each bootstrap resample finds classes of its own, so their effects cannot be combined. Use Rubin's rules, "
            f"or remove {CLASS} from the formula."
        )


def impute_as_planned(plan: Plan, study: Study, job: Job) -> Steps[Imputations]:
    """Impute another study, such as a resample, by the plan's method and delta. The analysis must be filled in."""
    filled = yield from run_method(study, plan.method.for_analysis(plan.analysis), job)
    return shifted(filled, plan.delta, plan.delta_gaps)


def planned_study(plan: Plan, dataset: Dataset) -> Study:
    """The study that the plan describes, with the analysis's columns among its covariates."""
    roles = plan.data
    if roles.outcome is None and plan.analysis.formula:
        roles = replace(roles, outcome=parse_formula(plan.analysis.formula).response.columns[0])
    if roles.outcome is None and not roles.visit_columns:
        raise InputError("The plan names no outcome. Give 'outcome' under 'data', or a formula under 'analysis'.")
    if plan.subjects_sha256 and dataset.subjects is None:
        raise InputError(
            "The plan was saved with a table of subjects. Load that too (--subjects in the command), or remove "
            "'subjects_sha256' from the plan."
        )
    study = dataset.study(roles)
    if roles.visit and roles.set_aside is None:
        aside = _visits_to_set_aside(plan, study, dataset)
        if aside != (study.source_roles.set_aside or ()):
            study = dataset.study(replace(roles, set_aside=aside))
    return study.including(plan.analysis.columns(study))


def _visits_to_set_aside(plan: Plan, study: Study, dataset: Dataset) -> tuple[str, ...]:
    """The visits that the study set aside by default, adjusted for the plan's analysis and method."""
    roles = study.source_roles
    if roles.set_aside is None:
        return ()
    named = own_label(plan.analysis.visit, visit_names(dataset.table, study.clock))
    aside = tuple(visit for visit in roles.set_aside if visit != named)
    # A baseline visit stays only if the method can take it and the analysis is not of all visits, which it dilutes.
    baseline = tuple(visit for visit, odd in odd_visits(study.source, roles).items() if odd.kind == "baseline")
    if baseline and plan.analysis.filled_in(study).visit != "all":
        with suppress(InputError):
            plan.method.check(study)
            return aside
    return aside + baseline


def _versions() -> dict[str, str]:
    libraries = {library.__name__: library.__version__ for library in (np, scipy, pd)}
    return {"trialfill": __version__, "python": platform.python_version(), **libraries}


def _differences(plan: Plan, dataset: Dataset, versions: dict[str, str]) -> list[str]:
    notices = []
    if plan.data_sha256 not in (None, dataset.sha256):
        notices.append("This data file is not the one that the plan was saved with: its SHA-256 differs.")
    if plan.data_sha256 and plan.subjects_sha256 != dataset.subjects_sha256:
        notices.append("The plan was not saved with this table of subjects, so its result may differ.")
    # These two decide the random numbers; the others affect rounding only.
    for name in ("trialfill", "numpy"):
        if plan.versions.get(name, versions[name]) != versions[name]:
            notices.append(
                f"The plan was saved with {name} {plan.versions[name]} and now runs with {versions[name]}, "
                "so its numbers may differ from the saved run's."
            )
    return notices
