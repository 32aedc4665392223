import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from imputers.formula.families import FAMILIES
from imputers.methods.joint import survival
from imputers.methods.joint.densities import DENSITIES, GammaOfConstantShape
from imputers.methods.joint.hyperparameters import Hyperparameters
from tests.regressions import MEANS

PHI, PRECISION = 0.6, np.exp(0.6)
# For a mean: scipy's distribution.
THEIRS = {
    "linear": lambda mean: stats.norm(mean, PRECISION**-0.5),
    "logistic": stats.bernoulli,
    "poisson": stats.poisson,
    "gamma": lambda mean: stats.gamma(PRECISION * mean**2, scale=1 / PRECISION / mean),
    "beta": lambda mean: stats.beta(mean * PRECISION, (1 - mean) * PRECISION),
    "weibull": lambda mean: stats.weibull_min(PRECISION, scale=mean),
}
CASES = [(name, link) for name, family in FAMILIES.items() for link in family.links if name in DENSITIES]


def setting(name, link):
    categories = {"logistic": 2, "ordinal": 4, "multinomial": 3}.get(name, 0)
    density = DENSITIES[name](link, categories, Hyperparameters())
    y = (
        np.arange(6.0) % categories
        if categories
        else np.arange(6.0) % 2
        if name in ("poisson", "cox")
        else np.linspace(0.1, 0.9, 6)
    )
    eta = np.linspace(0.3, 0.9, 6 * density.predictors).reshape(1, -1, 6) * (
        -1 if (name, link) == ("logistic", "log") else 1
    )
    return density, y[None], eta, np.full((1, len(density.start(y, np.ones(6))[1])), PHI)


@pytest.mark.parametrize(("name", "link"), CASES)
def test_the_scores_are_the_derivatives(name, link):
    (density, y, eta, phi), extra = setting(name, link), np.array([1.0, 0, 1, 1, 0, 1])
    scores = density.evaluate(y, eta, phi, extra)[1]
    for score, nudge in zip(scores, 1e-6 * np.eye(len(scores)), strict=True):
        size = density.predictors
        up, down = (
            density.evaluate(y, eta + sign * nudge[:size, None], phi + sign * nudge[size:], extra)[0]
            for sign in (1, -1)
        )
        np.testing.assert_allclose(score, (up - down) / 2e-6, atol=1e-6)


@pytest.mark.parametrize(("name", "link"), [case for case in CASES if case[0] in THEIRS])
def test_the_densities_are_scipys_up_to_a_constant(name, link):
    density, y, eta, phi = setting(name, link)

    def gap(eta):
        theirs = THEIRS[name](MEANS[link](eta[:, 0]))
        values = np.exp(y) if name == "weibull" else y
        logs = theirs.logpdf(values) if hasattr(theirs.dist, "pdf") else theirs.logpmf(values)
        return density.evaluate(y, eta, phi, np.ones(6))[0] - logs

    np.testing.assert_allclose(gap(eta), gap(eta / 2), atol=1e-9)


@pytest.mark.parametrize(("name", "link"), [case for case in CASES if FAMILIES[case[0]].kind != "survival"])
def test_draws_have_scores_of_mean_zero(name, link):
    """They do only if the draws come from the density."""
    density, _, eta, phi = setting(name, link)
    eta = np.repeat(eta[..., 3:4], 20_000, axis=-1)
    scores = np.array(density.evaluate(density.draw(np.random.default_rng(0), eta, phi), eta, phi, eta)[1])
    assert (np.abs(scores.mean(axis=-1)) < 4 * scores.std(axis=-1) / np.sqrt(20_000)).all()


def test_a_gamma_of_constant_shape():
    _, y, eta, phi = setting("gamma", "log")
    logs = GammaOfConstantShape("log", 0, Hyperparameters()).evaluate(y, eta, phi, y)[0]
    np.testing.assert_allclose(logs, stats.gamma.logpdf(y, PRECISION, scale=np.exp(eta[:, 0]) / PRECISION))


def test_the_ordinal_is_signed_as_the_analysiss():
    density, y, eta, phi = setting("ordinal", "logit")
    assert np.exp(density.evaluate(y, eta, phi, y)[0][0, 0]) == pytest.approx(expit(PHI - eta[0, 0, 0]))


def test_the_quadrature_is_exact_to_degree_22():
    assert len(survival.SHARES) == 16
    for power in range(23):
        assert survival.WEIGHTS @ survival.SHARES**power == pytest.approx(1 / (power + 1), rel=1e-12)
