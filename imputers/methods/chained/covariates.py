"""Fill other methods' covariates, once for each imputation, so that a missing baseline costs no subject."""

from collections.abc import Sequence
from dataclasses import replace

from imputers.core.messages import InputError, listing, quote
from imputers.core.steps import Steps
from imputers.methods.chained.sampler import run_chains
from imputers.methods.chained.wide import Wide
from imputers.methods.imputations import Imputations
from imputers.sampling.job import Job

ITERATIONS = 10


def fill_covariates(given: Imputations, names: Sequence[str], job: Job) -> Steps[Imputations]:
    """Their cells alone. The outcome is among the predictors: as `given` has it, and imputed alongside elsewhere."""
    study = given.study
    incomplete = [name for name in names if study.rows[name].isna().any()]
    if not incomplete:
        return Imputations(study, job.m, {})
    for name in incomplete:
        if study.rows[name].isna().all():
            raise InputError(f"The covariate {quote(name)} has no values at all. Remove it.")
    fit = yield from run_chains(Wide.of(given, [study.outcome, *names]), "pmm", ITERATIONS, job)
    notice = f"Missing values in {listing(incomplete)} were filled by chained equations, anew for each imputation."
    return Imputations(study, job.m, fit.cells(incomplete), (notice, *fit.notices(incomplete)))


def with_baseline_filled(filled: Imputations, job: Job) -> Steps[Imputations]:
    """For a method that imputes the outcome without needing them: covariates are then drawn given its values."""
    study = filled.study
    names = [name for name in study.baseline_covariates if study.rows[name].notna().any()]
    covariates = yield from fill_covariates(filled, names, job)
    return replace(filled, cells={**filled.cells, **covariates.cells}, notices=filled.notices + covariates.notices)
