import numpy as np
import pytest
from scipy import stats
from scipy.special import log_softmax, logsumexp

from imputers import LatentClass, impute
from imputers.methods.latent_class.chains import _relabelled, best_order
from imputers.methods.latent_class.likelihood import log_joint
from tests.mixtures import mixture, mixture_study


def short_fit(**settings):
    study = mixture_study(mixture(0, size=30, errors="log-normal", floor=0.5), bounds=[0, None])
    return impute(study, LatentClass(classes=3, levels=1, sweeps=60, burn_in=30, **settings), m=2).fit


@pytest.mark.parametrize("slope", [False, True])
def test_the_marginal_likelihood_matches_a_fine_grid(slope):
    fit = short_fit(random_slope=slope)
    data, state = fit.problem.data, fit.median.draws.lanes([-1])
    axis = np.linspace(-7, 7, 281 if slope else 4001)
    nodes = np.array(np.meshgrid(*[axis] * len(data.v))).reshape(len(data.v), -1)
    log_weights = log_softmax(-0.5 * np.sum(nodes**2, axis=0))
    expected = log_softmax(state.membership[0] @ data.w, axis=0)
    censored = np.isin(np.arange(len(data.z)), data.censored)
    for k, subject in np.ndindex(expected.shape):
        rows = np.flatnonzero(data.groups.owner == subject)
        fixed = state.own[0, k] @ data.x[:, rows] + state.shared[0] @ data.b[:, rows]
        errors = stats.laplace(
            fixed + (nodes.T * np.sqrt(state.effect_variance[0, k])) @ data.v[:, rows], 2 * state.scale[0, k]
        )
        by_row = np.where(censored[rows], errors.logcdf(data.z[rows]), errors.logpdf(data.z[rows]))
        expected[k, subject] += logsumexp(by_row.sum(axis=1) + log_weights)
    # A class costs about 30 in deviance here, so 0.02 a subject cannot sway the choice.
    np.testing.assert_allclose(logsumexp(log_joint(data, state, 0), axis=0), logsumexp(expected, axis=0), atol=0.02)


def test_switched_labels_are_found_and_change_nothing_else():
    fit, order = short_fit(), np.array([2, 0, 1])
    data, state = fit.problem.data, fit.median.chains[0].snapshots
    switched = _relabelled(state, order[None])
    np.testing.assert_allclose(switched.fitted(data), state.fitted(data))
    np.testing.assert_allclose(log_joint(data, switched, 0), log_joint(data, state, 0)[order])
    probabilities = fit.median.probabilities
    np.testing.assert_array_equal(probabilities[order][best_order(probabilities, probabilities[order])], probabilities)
