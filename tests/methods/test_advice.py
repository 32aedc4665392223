import numpy as np
import pytest

from imputers import Chained, Copula, Joint, Markov, Normal, Study
from imputers.methods.advice import recommend
from tests.trials import study_of, trial

TABLE = trial()
SKEWED = trial(size=300).assign(y=lambda table: np.exp(table["y"] / 3))


@pytest.mark.parametrize(
    ("study", "is_survival", "method", "words"),
    [
        (study_of(TABLE), False, Normal, "number at scheduled visits"),
        (study_of(SKEWED), False, Copula, "Empirical"),
        (study_of(SKEWED, log_scale=["y"]), False, Normal, "number"),
        (study_of(TABLE), True, Joint, "time to an event"),
        (study_of(TABLE.assign(base=TABLE["base"].mask(TABLE["id"] == "P3"))), False, Normal, "covariates"),
        (study_of(TABLE.assign(y=np.sign(TABLE["y"] - 15.0001).clip(0))), False, Markov, "category"),
        (study_of(TABLE, visit=None, time="week"), False, Joint, "irregular"),
        (Study.from_long(TABLE.query("week == 10"), outcome="y", covariates=["base"]), False, Chained, "one row"),
    ],
)
def test_the_recommendation_follows_the_data(study, is_survival, method, words):
    advice = recommend(study, is_survival)
    assert advice.method is method and words in advice.reason


@pytest.mark.parametrize(("shift", "is_offered"), [(0, True), (-200, False)])
def test_the_log_scale_is_offered_only_for_positive_values(shift, is_offered):
    assert ("log scale" in recommend(study_of(SKEWED.assign(y=SKEWED["y"] + shift))).reason) == is_offered
