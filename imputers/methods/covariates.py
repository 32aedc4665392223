"""Complete baseline covariates, for the methods that need them."""

from imputers.data.study import Study
from imputers.messages import InputError, quote
from imputers.methods.imputations import Imputations
from imputers.sampling.job import Job
from imputers.steps import Progress, Steps


def fill_covariates(study: Study, job: Job) -> Steps[Imputations]:
    yield Progress(0.0, "Checking the covariates")
    for name in study.baseline_covariates:
        if study.rows[name].isna().any():
            raise InputError(f"The covariate {quote(name)} has gaps. Fill them, or remove it.")
    return Imputations(study, job.m, {})
