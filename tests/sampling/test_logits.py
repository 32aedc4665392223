import numpy as np
import pytest
from statsmodels.tools.numdiff import approx_fprime

from imputers.sampling.logits import Cumulative, Multinomial, draw_logit

X = np.column_stack([np.ones(12), np.linspace(-1, 1, 12)])[None]


def one_hot(categories):
    return (np.array(categories) == np.arange(max(categories) + 1)[:, None])[None] * 1.0


@pytest.mark.parametrize(("model", "x", "size"), [(Multinomial(), X, 6), (Cumulative(), X[..., 1:], 4)])
def test_the_gradient_and_the_information(model, x, size):
    at, chosen = np.random.default_rng(0).normal(0, 0.5, (1, size)), one_hot([0, 1, 2, 3] * 3)
    slope = approx_fprime(at[0], lambda point: model.likelihood(point[None], x, chosen)[0][0], centered=True)
    np.testing.assert_allclose(model.likelihood(at, x, chosen)[1][0], slope, atol=1e-6)
    expected = chosen * 0 + np.exp(model.log_probabilities(at, x))
    curvature = approx_fprime(at[0], lambda point: model.likelihood(point[None], x, expected)[1][0], centered=True)
    np.testing.assert_allclose(model.information(at, x, chosen)[0], -curvature, atol=1e-6)


def test_a_row_of_counts_stands_for_as_many_rows():
    at, chosen = np.random.default_rng(2).normal(0, 0.5, (1, 4)), one_hot([0, 1, 2] * 4)
    other = one_hot([2, 2, 1, 0] * 3)
    together, apart = (X, chosen + other), (np.tile(X, (1, 2, 1)), np.concatenate([chosen, other], axis=2))
    model = Multinomial()
    for part in range(2):
        np.testing.assert_allclose(model.likelihood(at, *together)[part], model.likelihood(at, *apart)[part])
    np.testing.assert_allclose(model.information(at, *together), model.information(at, *apart))


@pytest.mark.parametrize("size", [1, 2000], ids=["ordinary", "overflowing"])
def test_the_likelihood_is_that_of_the_probabilities(size):
    rng, chosen = np.random.default_rng(3), one_hot([0, 1, 2] * 4)
    model, at = Multinomial(rng.standard_normal((1, 3, 12))), size * np.array([[0.2, 1, -0.3, -1]])
    assert model.likelihood(at, X, chosen)[0] == pytest.approx(np.sum(chosen * model.log_probabilities(at, X)))


@pytest.mark.parametrize("steady", [False, True])
def test_draws_follow_the_posterior_under_separation(steady):
    rng, lanes, chosen, drawn = np.random.default_rng(1), 4000, one_hot([0] * 8 + [1] * 4), None
    for _ in range(10):
        drawn = draw_logit(
            rng, Multinomial(), X, chosen, (np.zeros((lanes, 2)), np.array([5.0, 4.0])), drawn, steady=steady
        )
    grid = np.stack(np.meshgrid(np.linspace(-15, 6, 200), np.linspace(-5, 25, 200)), axis=-1).reshape(-1, 2)
    weights = np.exp(Multinomial().likelihood(grid, X, chosen)[0] - 0.5 * np.sum((grid / [5, 4]) ** 2, axis=1))
    for power in (1, 2):
        values = drawn.parameters**power
        error = values.mean(axis=0) - np.average(grid**power, weights=weights, axis=0)
        assert (np.abs(error) < 4 * values.std(axis=0) / np.sqrt(lanes)).all()
