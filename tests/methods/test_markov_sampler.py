"""Simulation-based calibration (Talts et al. 2018) of the Markov sampler, from its first sweep to its last."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from imputers.core.steps import finish
from imputers.methods.markov.sampler import Chain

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
