"""A baseline among the analysed visits, where no effect is possible."""

import numpy as np

from imputers.core.messages import Caution, listing, quote
from imputers.data.study import Study
from imputers.formula.model import Analysis


def diluting_visits(study: Study, analysis: Analysis) -> list[str]:
    """A caution if the outcome at one of several analysed visits is a constant, or a copy of a predictor."""
    visits = analysis.visits(study)
    formula = analysis.parsed(study)
    if len(visits) < 2 or study.roles.outcome not in formula.response.columns or study.outcome_type != "numeric":
        return []
    predictors = [
        study.values(name)[study.first_rows] for name in formula.predictors if name in study.baseline_covariates
    ]
    fixed = []
    for visit, values in zip(study.visits, study.outcome_grid().T, strict=True):
        seen = ~np.isnan(values)
        copies = [np.nanmax(values, initial=-np.inf), *(predictor[seen] for predictor in predictors)]
        if seen.sum() > 2 and any(np.all(values[seen] == copy) for copy in copies):
            fixed.append(quote(visit))
    caution = Caution(
        f"At visit {listing(fixed)}, {study.outcome} is a constant or equals a baseline covariate, so analysing that "
        "visit dilutes the effect and distorts its standard error. Set it aside ('Visits set aside' on the Data tab, "
        "or 'set_aside' under 'data' in a plan), or analyse one visit."
    )
    return [caution] if fixed else []
