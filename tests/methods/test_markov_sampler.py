"""Simulation-based calibration (Talts et al. 2018) of the Markov sampler, from its first sweep to its last."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from imputers.core.steps import finish
from imputers.methods.markov.sampler import Chain
from imputers.methods.markov.tallies import Tally

STUDIES, SUBJECTS, VISITS, LANES = 300, 40, 3, 19
ALLOWED = np.array([[1, 1, 1], [1, 1, 1], [0, 1, 1]], dtype=bool)
# With few values of the covariate, many subjects share a row of the logit.
X = np.column_stack([np.ones(SUBJECTS), np.resize([-0.5, 0, 0.5], SUBJECTS)])


def from_the_prior(rng):
    """Subjects x visits of states, and subjects x later visits x from x to of probabilities."""
    coefficients = np.zeros((VISITS, 3, 5))
    coefficients[0, 1:] = rng.normal(0, 3, (2, 5))
    coefficients[1:, 1:] = rng.normal(rng.normal(0, 3, (2, 5)), 1, (VISITS - 1, 2, 5))
    scores = np.einsum("np,vtp->nvt", X, coefficients[..., :2])
    later = scores[:, 1:, None] + coefficients[1:, :, 2:].swapaxes(1, 2)
    chances = softmax(np.where(ALLOWED, later, -np.inf), axis=-1)
    states = [rng.multinomial(1, softmax(scores[:, 0], axis=-1)).argmax(axis=1)]
    for visit in range(VISITS - 1):
        states.append(rng.multinomial(1, chances[np.arange(SUBJECTS), visit, states[-1]]).argmax(axis=1))
    return np.column_stack(states), chances


def summary(states, transitions):
    """How many are in each state at each visit, how many stay in theirs, and the transitions' probabilities."""
    sizes = np.sum(states[..., None] == np.arange(3), axis=0)
    return np.concatenate([sizes.ravel(), np.sum(states[:, 1:] == states[:, :-1], axis=0), transitions[ALLOWED]])


def ranks_of_the_truth(rng):
    """Among the imputations, spread evenly over ties and scaled to (0, 1)."""
    states, chances = from_the_prior(rng)
    leaving = (states[:, :-1, None] == np.arange(3)) + 1e-9
    truth = summary(states, np.einsum("nvf,nvft->ft", leaving / leaving.sum(axis=(0, 1)), chances))
    recorded = np.where(rng.random(states.shape) < 0.3, -1, states)
    chain = Chain(recorded, ALLOWED, np.tile(X, (1, VISITS, 1, 1)))
    drawn = np.array([summary(*one) for one in zip(*finish(chain.run(rng, LANES, 30)), strict=True)])
    below, tied = np.sum(drawn < truth, axis=0), np.sum(drawn == truth, axis=0)
    return (below + rng.random(len(truth)) * (tied + 1)) / (LANES + 1)


@pytest.mark.statistics
def test_the_truth_ranks_evenly_among_the_imputations():
    rng = np.random.default_rng(0)
    ranks = np.array([ranks_of_the_truth(rng) for _ in range(STUDIES)])
    # The distance from the middle shows draws that are too close together, as improper ones are.
    checks = np.hstack([ranks, np.abs(2 * ranks - 1)])
    assert stats.kstest(checks, "uniform").pvalue.min() > 0.005 / checks.shape[1]


def test_a_tally_has_the_likelihood_of_its_subjects_one_by_one():
    rng, lanes, size = np.random.default_rng(1), 3, 60
    x = np.tile(rng.integers(2, size=(size, 2)) * 1.0, (lanes, 1, 1))
    x[:, :5, 1] = rng.standard_normal((lanes, 5))  # a covariate that was imputed
    recorded, who = rng.integers(-1, 3, size), np.arange(2, size)
    previous = np.where(recorded < 0, rng.integers(3, size=(lanes, size)), recorded)
    now, coefficients = rng.integers(-1, 3, (lanes, size), np.intp), rng.standard_normal((lanes, 2, 5))

    model, design, counts = Tally.of(who, x, recorded).logit(previous, now, np.where(ALLOWED, 0, -200.0))
    expected = np.zeros(lanes)
    for lane, subject in product(range(lanes), who):
        start, end = previous[lane, subject], now[lane, subject]
        if end >= 0 and ALLOWED[start, end]:
            scores = np.append(0, coefficients[lane] @ np.append(x[lane, subject], np.eye(3)[start]))
            expected[lane] += np.log(softmax(np.where(ALLOWED[start], scores, -np.inf))[end])
    assert design.shape[1] < len(who)
    np.testing.assert_allclose(model.likelihood(coefficients.reshape(lanes, -1), design, counts)[0], expected)
