import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import log_softmax, logsumexp

from imputers import LatentClass, Study, impute
from imputers.methods.latent_class.labels import best_order, relabelled
from imputers.methods.latent_class.likelihood import log_joint
from tests.mixtures import mixture, mixture_study


def short_fit(**settings):
    study = mixture_study(mixture(0, size=30, errors="log-normal", floor=0.5), bounds=[0, None])
    return impute(study, LatentClass(classes=3, levels=1, sweeps=60, burn_in=30, **settings), m=2).fit


def errors_from_a_fine_grid(fit):
    """In each subject's log likelihood. A censored value is on the floor."""
    data, state = fit.problem.data, fit.median.draws.lanes([-1])
    axis = np.linspace(-7, 7, 281 if len(data.v) == 2 else 4001)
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
    return logsumexp(log_joint(data, state, 0), axis=0) - logsumexp(expected, axis=0)


@pytest.mark.parametrize("slope", [False, True])
@pytest.mark.slow
def test_the_marginal_likelihood_matches_a_fine_grid(slope):
    # A class costs about 30 in deviance here, so 0.02 a subject cannot sway the choice.
    np.testing.assert_allclose(errors_from_a_fine_grid(short_fit(random_slope=slope)), 0, atol=0.02)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("slope", [False, True])
@pytest.mark.slow
def test_subjects_who_stay_on_a_bound_do_not_inflate_the_deviance(slope):
    rng, size, times = np.random.default_rng(0), 40, np.linspace(-0.7, 0.7, 6)
    levels, slopes = rng.normal(0, 8, (size, 1)), rng.normal(0, 8 * slope, (size, 1))
    z = np.maximum(levels + slopes * times + rng.laplace(0, 0.7, (size, 6)), 0)
    assert np.sum(z.max(axis=1) == 0) >= 5
    z[rng.random(z.shape) < 0.2] = np.nan
    table = pd.DataFrame(z).add_prefix("v")
    study = Study.from_wide(table, visit_columns=list(table), outcome="z", bounds=[0, None])
    fit = impute(study, LatentClass(classes=1, levels=1, sweeps=200, burn_in=100, random_slope=slope), m=2).fit
    # A tenth of what a class costs.
    assert abs(2 * errors_from_a_fine_grid(fit).sum()) < 3


def test_switched_labels_are_found_and_change_nothing_else():
    fit, order = short_fit(), np.array([2, 0, 1])
    data, state = fit.problem.data, fit.median.chains[0].snapshots
    switched = relabelled(state, order[None])
    np.testing.assert_allclose(switched.fitted(data), state.fitted(data))
    np.testing.assert_allclose(log_joint(data, switched, 0), log_joint(data, state, 0)[order])
    probabilities = fit.median.probabilities
    np.testing.assert_array_equal(probabilities[order][best_order(probabilities, probabilities[order])], probabilities)
