import numpy as np
import pytest

from imputers.sampling.gaps import Gaps

RNG = np.random.default_rng(0)
COVARIANCES = np.array([np.cov(RNG.standard_normal((5, 9))) for _ in range(2)])
MISSING = np.array([[(pattern >> visit) & 1 for visit in range(5)] for pattern in range(32)] * 2, dtype=bool)
KINDS = np.repeat([0, 1], 32)
VALUES = RNG.standard_normal(MISSING.shape)


def textbook(subject):
    gap, covariance = MISSING[subject], COVARIANCES[KINDS[subject]]
    slopes = covariance[gap][:, ~gap] @ np.linalg.inv(covariance[~gap][:, ~gap])
    return slopes @ VALUES[subject, ~gap], covariance[gap][:, gap] - slopes @ covariance[~gap][:, gap]


def test_every_pattern_gets_the_textbook_mean():
    filled = Gaps(MISSING, KINDS).fill(VALUES[None], np.linalg.inv(COVARIANCES)[None])[0]
    np.testing.assert_array_equal(filled[~MISSING], VALUES[~MISSING])
    for subject, gap in enumerate(MISSING):
        np.testing.assert_allclose(filled[subject, gap], textbook(subject)[0], atol=1e-10)


@pytest.mark.parametrize("subject", [1, 0b01010, 31, 32 + 0b11100])
def test_draws_have_the_textbook_covariance(subject):
    lanes, one = 20_000, [subject]
    precisions = np.tile(np.linalg.inv(COVARIANCES), (lanes, 1, 1, 1))
    draws = Gaps(MISSING[one], KINDS[one]).fill(
        np.tile(VALUES[one], (lanes, 1, 1)), precisions, np.random.default_rng(1)
    )
    mean, covariance = textbook(subject)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws[:, 0, MISSING[subject]] - mean).T)
    np.testing.assert_allclose(white @ white.T / lanes, np.eye(len(mean)), atol=4 * np.sqrt(2 / lanes))


def test_the_summed_uncertainty():
    total, log_determinant = Gaps(MISSING[:32]).uncertainty(np.linalg.inv(COVARIANCES[0]))
    expected = np.zeros((5, 5))
    for subject in range(32):
        expected[np.ix_(MISSING[subject], MISSING[subject])] += textbook(subject)[1]
    np.testing.assert_allclose(total, expected)
    assert log_determinant == pytest.approx(sum(np.linalg.slogdet(textbook(one)[1])[1] for one in range(32)))
