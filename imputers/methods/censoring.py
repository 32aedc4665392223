"""ADaM numbers the reasons for censoring, but an imputation model should see only event against censored."""

import numpy as np

from imputers.core.messages import listing
from imputers.data.study import Study


def coded_censoring(study: Study) -> list[str]:
    """The covariates such as CNSR and PFSCNSR that have a code above 1."""
    names = [name for name in study.roles.covariates if name.strip().casefold().endswith("cnsr")]
    return [name for name in names if not study.levels(name) and (study.values(name) > 1).any()]


def without_reasons(study: Study) -> Study:
    rows = study.rows.assign(**{name: np.minimum(study.values(name), 1) for name in coded_censoring(study)})
    return study.with_rows(rows, study.subject_of_row)


def about_reasons(study: Study) -> str:
    return f"The imputation model took every positive code of {listing(coded_censoring(study))} as 1, for censored."
