"""Which method to try first on a study."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from imputers.core.messages import InputError
from imputers.data.study import Study
from imputers.methods.chained.method import Chained
from imputers.methods.copula.method import Copula
from imputers.methods.joint.method import Joint
from imputers.methods.latent_class.method import LatentClass
from imputers.methods.log_scale import logged_columns
from imputers.methods.markov.method import Markov
from imputers.methods.normal.method import Normal
from imputers.methods.protocol import Method

_STRONG_SKEW = 1.5


class Advice(NamedTuple):
    method: type[Method]
    reason: str


def recommend(study: Study, is_survival: bool = False) -> Advice | None:
    """The first candidate that takes these data with its default settings."""
    for advice in _candidates(study, is_survival):
        try:
            advice.method().check(study)
        except InputError:
            continue
        return advice
    return None


def _candidates(study: Study, is_survival: bool) -> Iterator[Advice]:
    if is_survival:
        yield Advice(Joint, "The analysis is of a time to an event, and only this method imputes under that model.")
    if study.shape == "single":
        yield Advice(Chained, "There is one row a subject, and this method imputes columns of any type.")
    elif study.shape == "irregular":
        yield Advice(Joint, "The times are irregular, and its mixed models take them as they are.")
        yield Advice(LatentClass, "The times are irregular, and its curves take them as they are.")
    elif study.roles.outcome is not None:
        yield from _for_scheduled_visits(study)
    yield Advice(Chained, "It takes data of most kinds.")


def _for_scheduled_visits(study: Study) -> Iterator[Advice]:
    """Every method imputes incomplete covariates, so those do not decide."""
    if study.outcome_type != "numeric":
        yield Advice(
            Markov, "The outcome is a category at scheduled visits, which this method imputes as a whole path."
        )
    elif abs(skewness := _skewness(study)) > _STRONG_SKEW:
        reason = (
            f"The outcome is strongly skewed (skewness {skewness:.1f}), which can bias a normal model. Set Marginals "
            "to Empirical."
        )
        if skewness > 0 and np.nanmin(study.values(study.outcome)) > 0:
            reason += " Or choose the log scale on the Data tab, and use the multivariate normal."
        yield Advice(Copula, reason)
    yield Advice(
        Normal,
        "The outcome is a number at scheduled visits. This method uses every visit and the covariates, much as an MMRM "
        "does, and its reference-based strategies give the usual sensitivity analyses.",
    )


def _skewness(study: Study) -> float:
    """Within arm and visit. 0 if the user has already chosen the log scale."""
    if study.outcome in logged_columns(study):
        return 0.0
    values = pd.Series(study.values(study.outcome))
    cells = values.groupby(study.cell_of_row)
    scores = ((values - cells.transform("mean")) / cells.transform("std")).to_numpy()
    scores = scores[np.isfinite(scores)]
    return float(np.mean(scores**3)) if len(scores) else 0.0
