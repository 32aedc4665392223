import numpy as np
import pytest
from scipy import stats

from imputers.sampling.regression import RegressionPosterior

DRAWS = 40_000


def line_data(size):
    rng = np.random.default_rng(size)
    x = np.column_stack([np.ones(size), rng.normal(3, 2, size)])
    return x, x @ [1, 0.5] + rng.normal(0, 1.5, size)


def draw(x, y, mean, sd, center, weight):
    posterior = RegressionPosterior.fit(x, y, np.array(mean, float), np.array(sd, float), center, weight)
    return posterior.draw(np.random.default_rng(1), DRAWS)


def assert_follows(draws, distribution):
    assert stats.kstest(draws, distribution).pvalue > 1e-4


@pytest.mark.parametrize(("size", "weight"), [(0, 3), (1, 0.5), (2, 1), (30, 3), (30, 1e7), (50_000, 1)])
def test_with_fixed_coefficients_the_variance_is_inverse_gamma(size, weight):
    x, y = line_data(size)
    coefficients, spread = draw(x, y, [1, 0.4], [0, 0], 2, weight)
    squares = 4 * weight + np.sum((y - x @ [1, 0.4]) ** 2)
    assert (coefficients == [1, 0.4]).all()
    assert_follows(spread**2, stats.invgamma((weight + size) / 2, scale=squares / 2).cdf)


def test_with_flat_priors_the_slope_is_students_t():
    x, y = line_data(8)
    estimate, squares, *_ = np.linalg.lstsq(x, y)
    scale = np.sqrt(squares[0] / 6 * np.linalg.inv(x.T @ x)[1, 1])
    assert_follows(draw(x, y, [0, 0], [1e6, 1e6], 1, 1e-9)[0][:, 1], stats.t(6, estimate[1], scale).cdf)


def test_both_modes_are_found_when_prior_and_data_conflict():
    x, y = line_data(6)
    mean, sd = np.array([19.0, 0.5]), np.array([3.0, 0.1])
    variances = np.exp(np.linspace(-5, 14, 3000))
    log_density = stats.invgamma(1.5, scale=1.5).logpdf(variances) + np.log(variances)
    log_density += [stats.multivariate_normal(x @ mean, (x * sd**2) @ x.T + v * np.eye(6)).logpdf(y) for v in variances]
    density = np.exp(log_density - log_density.max())
    assert np.sum(np.diff(np.sign(np.diff(density))) < 0) == 2
    cumulative = (np.cumsum(density) - density / 2) / density.sum()
    assert_follows(draw(x, y, mean, sd, 1, 3)[1] ** 2, lambda v: np.interp(v, variances, cumulative))
