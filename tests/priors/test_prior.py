import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from imputers import InputError, VisitPrior
from tests.trials import REFERENCE


@pytest.mark.parametrize("case", pd.read_csv(REFERENCE / "prior_predictive.csv").to_dict("records"))
def test_intervals_match_the_reference(case):
    prior = VisitPrior(**{name: value for name, value in case.items() if name.startswith(("alpha", "beta", "lambda"))})
    assert prior.predictive_interval(case["early"]) == pytest.approx((case["low"], case["high"]), abs=1e-4)
    assert prior.mean_interval(case["early"]) == pytest.approx((case["mean_low"], case["mean_high"]), abs=1e-4)


@pytest.mark.parametrize("level", [0.5, 0.99])
@pytest.mark.parametrize("weight", [0.1, 1, 8, 1e5, 1e15])
@pytest.mark.parametrize("sd", [0.01, 3, 50])
def test_the_interval_holds_its_level_by_direct_convolution(sd, weight, level):
    _, high = VisitPrior(0, sd, 0, 0, 2, weight).predictive_interval(0, level)
    noise = stats.t(weight, scale=2)
    steep = [high / sd] if high / sd < 10 else None
    tail, _ = integrate.quad(lambda z: stats.norm.pdf(z) * noise.sf(high - sd * z), -10, 10, points=steep)
    assert 1 - 2 * tail == pytest.approx(level, abs=1e-6)


def test_an_array_of_early_values_gives_arrays():
    low, high = VisitPrior().predictive_interval([3, 0])
    np.testing.assert_allclose([low[0], high[0]], VisitPrior().predictive_interval(3))


def test_a_weight_near_zero_gives_an_infinite_interval_and_not_a_wrong_one():
    assert VisitPrior(lambda_weight=0.001).predictive_interval(3) == (-np.inf, np.inf)


@pytest.mark.parametrize(
    "wrong", [{"alpha_sd": -1}, {"lambda_center": 0}, {"lambda_weight": -2}, {"beta_mean": "a"}, {"beta_sd": np.nan}]
)
def test_a_bad_number_is_refused_by_name(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        VisitPrior(**wrong)
