import numpy as np
import pandas as pd
import pytest
from scipy import stats

from imputers import Joint, Study
from imputers.methods.joint.hyperparameters import Hyperparameters
from tests.methods.joint.geweke import PRIORS, drifts, prior_covariances

WISHART = {"wishart_shape": 4, "wishart_rate": 8}
HAZARD = "Surv(followed, died) ~ x + y"
MARKER = "y ~ t + x + (t | id)"


def hazard(association, formula=HAZARD):
    """Wider random effects would give hazards so large that the simulated data pin the chains down."""
    analysis = {"formula": formula, "longitudinal": [{"formula": MARKER, "association": association}]}
    return {"analysis": analysis, "hyperparameters": {"half_t_scale": 0.3}}


CASES = {
    "slope": {"analysis": "y ~ t + x + (t | id)"},
    "slope, Wishart": {"analysis": "y ~ t + x + (t | id) + (1 | site)", "hyperparameters": WISHART},
    "strong covariate": {"analysis": "y ~ x + (1 | id)", "hyperparameters": {"coefficient_sd": 1.2}},
    "strong, curved": {"analysis": "y ~ x + abs(x) + (1 | id)", "hyperparameters": {"coefficient_sd": 1.2}},
    "two covariates": {"analysis": "y ~ x * dose + (1 | id)"},
    "nested": {"analysis": "y ~ t + x + (t | site/id)"},
    "crossed": {"analysis": "y ~ t + dose + (1 | id) + (1 | rater)"},
    "logistic, nested": {"analysis": {"family": "logistic", "formula": "yes ~ t + x + (t | id) + (1 | site)"}},
    "ordinal, crossed": {"analysis": {"family": "ordinal", "formula": "grade ~ t + x + (1 | id) + (1 | rater)"}},
    "multinomial": {"analysis": {"family": "multinomial", "formula": "grade ~ t + (t | id)"}},
    "ridge": {"analysis": "y ~ t + x + I(t^2) + (1 | id)", "ridge": "analysis"},
    "ridge, logistic": {"analysis": {"family": "logistic", "formula": "yes ~ t + x + (1 | id)"}, "ridge": "analysis"},
    "own model, spline": {
        "analysis": "y ~ ns(x, 2) + flag + (1 | id)",
        "models": {"flag": {"link": "probit", "formula": "flag ~ ns(x, 2)"}},
    },
    "marker's value": hazard("value"),
    "marker's value and slope": hazard("value_and_slope"),
    "marker as observed, frailty": hazard("observed", HAZARD + " + (1 | site)"),
}


def small_study():
    """Only the design matters, and where the gaps are. Little data leave the sampler's errors nowhere to hide."""
    rng, subject = np.random.default_rng(0), np.repeat(np.arange(8), 3)
    table = pd.DataFrame({"id": subject, "site": subject // 3, "rater": rng.integers(3, size=24)})
    table["t"] = np.tile([0, 1, 2], 8) + 0.3 * rng.random(24)
    table["x"] = np.where(subject % 2, rng.standard_normal(8)[subject], np.nan)
    table["flag"] = np.where(subject > 2, subject % 2, np.nan)
    table["y"] = np.where(np.arange(24) % 7 == 1, np.nan, rng.standard_normal(24) + table["t"] * (subject % 3 - 1))
    table["dose"] = np.where(np.arange(24) % 4, rng.standard_normal(24), np.nan)
    table = table.assign(yes=np.arange(24) % 2, grade=rng.permutation(24) % 3, followed=2.5 + subject / 8, died=1)
    return Study.from_long(table, subject="id", time="t")


def method_of(case):
    return Joint(**CASES[case] | {"hyperparameters": PRIORS | CASES[case].get("hyperparameters", {})})


@pytest.mark.statistics
@pytest.mark.parametrize("case", CASES)
def test_the_sampler_keeps_the_joint_distribution(case):
    is_slow = case.startswith(("marker", "multinomial"))
    scores, memory = drifts(small_study(), method_of(case), chains=3000 if is_slow else 6000, sweeps=20)
    # With under 1,000 scores in all cases, a correct sampler fails one of them once in 150 seeds.
    assert {name: score for name, score in scores.items() if not abs(score) < 4.5} == {}
    assert memory < 0.9, "chains that stand still would pass"


def test_the_default_prior_is_half_t_with_uniform_correlations():
    covariance = prior_covariances(np.random.default_rng(0), Hyperparameters(), 3, 20_000)
    spreads = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    assert stats.kstest(spreads[:, 1] / 2.5, lambda sd: 2 * stats.t.cdf(sd, 2) - 1).pvalue > 0.001
    assert stats.kstest(covariance[:, 0, 2] / spreads[:, 0] / spreads[:, 2], stats.uniform(-1, 2).cdf).pvalue > 0.001
