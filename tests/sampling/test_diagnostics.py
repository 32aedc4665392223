import numpy as np
import pytest
from scipy.signal import lfilter

from imputers.sampling.diagnostics import ess_and_rhat, posterior_table


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_ess_of_an_autoregression_has_its_closed_form(correlation):
    chains = lfilter([1], [1, -correlation], np.random.default_rng(0).standard_normal((4, 20_000)))
    ess, rhat = ess_and_rhat(chains)
    assert ess == pytest.approx(chains.size * (1 - correlation) / (1 + correlation), rel=0.15)
    assert rhat < 1.01


def test_rhat_sees_chains_that_disagree_or_drift():
    noise = np.random.default_rng(0).standard_normal((4, 500))
    assert ess_and_rhat(noise + np.array([[0], [0], [0], [2]]))[1] > 1.1
    assert ess_and_rhat(noise * np.array([[1], [1], [1], [0.1]]))[1] > 1.1
    assert ess_and_rhat(noise + np.linspace(0, 3, 500))[1] > 1.1


def test_a_fixed_parameter_has_no_diagnostics():
    row = posterior_table({"beta": np.ones((4, 10))}).iloc[0]
    assert (row["mean"], row["sd"]) == (1, 0)
    assert np.isnan(row["ess"])
