"""The sweep that `normal` and `copula` share, in the joint-distribution test of Geweke (2004), and its parts.

Parameters are drawn from a proper prior, and then data and sweeps take turns. If the sweep is right, the parameters
and the data still have their joint distribution at the end.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from imputers import Copula, impute
from imputers.methods.copula import proper
from imputers.methods.multivariate import sweep
from imputers.methods.multivariate.covariance import (
    RIDGE,
    Covariance,
    Structured,
    Unstructured,
    correlation_matrix,
    structured_whitening,
)
from imputers.methods.multivariate.margins import Pieces, margins_of
from imputers.methods.multivariate.slopes import draw_slopes
from tests.trials import study_of, trial, wide_study

REPEATS, TURNS, VISITS, DF = 600, 4, 3, 6
# A subject's visits: known (o), known to lie between limits (~), or missing (.).
PATTERNS = np.array([list(one) for one in ("ooo", "ooo", "oo.", "o..", "...", "o.o", "..~", "~~~", "~o.", "o~~") * 2])
ARM = np.repeat([0, 1], len(PATTERNS) // 2)
REACH = np.max((PATTERNS != ".") * np.arange(1, VISITS + 1), axis=1)
FOLLOWED = np.arange(VISITS) < REACH[:, None]
X = np.column_stack([1 - ARM, ARM, np.cos(np.arange(len(ARM)))])
CUTS = np.array([-np.inf, -0.8, 0.2, 1, np.inf])
UNIT = np.sqrt(RIDGE / DF)  # a residual's SD, roughly, under the prior that the ridge implies


def from_the_prior(rng, pieces):
    slopes = UNIT * np.sqrt(rng.chisquare(2, (1, 2, VISITS, pieces.size)))
    rows = np.tril(rng.standard_normal((VISITS, VISITS)), -1) + np.diag(np.sqrt(rng.chisquare(DF, VISITS)))
    covariance = Covariance(np.tile(rows / np.sqrt(RIDGE), (1, 2, 1, 1)), np.zeros(1))
    slopes = slopes if pieces.size > 1 else np.ones(slopes.shape)
    return sweep.State(np.empty(0), slopes, rng.normal(0, UNIT, (1, X.shape[1], VISITS)), covariance)


def one_turn(rng, state, pieces):
    """New data, and a sweep: the state after it, and everyone's values."""
    errors = np.linalg.solve(state.covariance.whitening[0, 0], rng.standard_normal((VISITS, len(ARM)))).T
    w = pieces.maps(state.slopes).inverse(X @ state.coefficients + errors, margins_of(ARM, VISITS))[0]
    copula, above = pieces.size > 1, np.searchsorted(CUTS, w)
    tied = (PATTERNS == "~") & copula
    model = sweep.Model(
        np.where(PATTERNS == ".", np.nan, np.where(tied, 0, w)),
        ARM,
        REACH,
        Unstructured(FOLLOWED.sum(axis=0)[None] + float(DF)),
        np.eye(X.shape[1] * VISITS) / UNIT**2,
        pieces,
        np.full(VISITS, UNIT**-2) if copula else None,
        np.where(tied, CUTS[[above - 1, above]], np.nan) if copula else None,
    )
    has_unknown = (tied | (PATTERNS == ".") & FOLLOWED).any(axis=1)
    state = model.sweep(rng, replace(state, w=w[None, has_unknown]), model.given(X[None]))
    return state, model.everyones(state.w)


def normal_scores(state, w, pieces):
    """By group. All are independent and standard normal under the joint distribution."""
    rows = state.covariance.whitening[0, 0]
    residuals = pieces.maps(state.slopes).forward(w, margins_of(ARM, VISITS)) - X @ state.coefficients
    errors = residuals[0] @ rows.T
    scores = {
        "B": state.coefficients.ravel() / UNIT,
        "W below": rows[np.tril_indices(VISITS, -1)] * np.sqrt(RIDGE),
        "W diagonal": stats.norm.ppf(stats.chi2.cdf(np.diag(rows) ** 2 * RIDGE, DF)),
    }
    scores |= {f"errors {kind}": errors[FOLLOWED & (kind == PATTERNS)] for kind in "o~."}
    if pieces.size > 1:
        scores["slopes"] = stats.norm.ppf(stats.chi2.cdf((state.slopes.ravel() / UNIT) ** 2, 2))
    return scores


def failed_checks(pieces, repeats=REPEATS):
    rng, firsts, lasts, found = np.random.default_rng(0), [], [], []
    for _ in range(repeats):
        state = first = from_the_prior(rng, pieces)
        for _ in range(TURNS):
            state, w = one_turn(rng, state, pieces)
        found.append(normal_scores(state, w, pieces))
        firsts.append(first.slopes)
        lasts.append(state.slopes)
    # Slopes that never moved would pass too.
    assert pieces.size == 1 or np.mean(np.equal(firsts, lasts)) < 0.05
    checks = {}
    for name in found[0]:
        scores = np.array([one[name] for one in found])
        checks[name] = stats.norm.cdf(scores.ravel())
        checks[f"{name} sum"] = stats.norm.cdf(scores.sum(axis=1) / np.sqrt(scores.shape[1]))
        checks[f"{name} spread"] = stats.chi2.cdf(np.sum(scores**2, axis=1), scores.shape[1])
    return [name for name, values in checks.items() if stats.kstest(values, "uniform").pvalue < 0.005 / len(checks)]


@pytest.mark.statistics
@pytest.mark.parametrize("pieces", [1, 3], ids=["normal", "copula"])
def test_the_sweep_keeps_the_joint_distribution(pieces):
    assert failed_checks(Pieces(pieces)) == []


@pytest.mark.statistics
def test_the_test_catches_a_value_too_many_on_each_piece(monkeypatch):
    def miscounted(rng, current, quadratic, powers, settling):
        return draw_slopes(rng, current, quadratic, powers + 1, settling)

    monkeypatch.setattr(sweep, "draw_slopes", miscounted)
    assert "slopes" in failed_checks(Pieces(3), 50)


@pytest.mark.parametrize("structure", ["ar1", "compound"])
@pytest.mark.parametrize("visits", [[2], [0, 1, 3, 4, 7]])
def test_a_structures_whitening_inverts_its_cholesky_factor(structure, visits):
    rho, visits = np.array([[-0.2, 0, 0.95]]), np.array(visits)
    expected = np.linalg.inv(np.linalg.cholesky(correlation_matrix(structure, rho, visits)))
    np.testing.assert_allclose(structured_whitening(structure, rho, visits), expected, atol=1e-12)


@pytest.mark.parametrize("structure", ["ar1", "compound"])
def test_a_structures_step_keeps_the_joint_distribution(structure):
    """The scale's prior is improper, but the step is the same at every scale, so the data may have any."""
    rng, lanes, visits = np.random.default_rng(4), 3000, np.array([0, 1, 3])
    step, position = Structured(structure, visits, FOLLOWED.sum(axis=0)), rng.logistic(size=lanes)
    for _ in range(TURNS):
        roots = np.linalg.cholesky(correlation_matrix(structure, step.rho(position), visits))
        residuals = rng.standard_normal((lanes, len(ARM), VISITS)) @ roots.swapaxes(1, 2)
        products = np.einsum("nt,lna,lnb->ltab", FOLLOWED, residuals, residuals)
        before, drawn = position, step.draw(rng, products[:, None], Covariance(np.empty(0), position))
        position = drawn.position
    errors = (residuals @ drawn.whitening[:, 0].swapaxes(1, 2))[:, FOLLOWED]
    assert np.mean(position == before) < 0.5
    assert stats.kstest(expit(position), "uniform").pvalue > 0.001
    assert stats.kstest(errors.ravel(), "norm").pvalue > 0.001


def test_the_slopes_step_has_the_right_distribution():
    rng, lanes = np.random.default_rng(5), 4000
    quadratic, powers = np.array([[4.0, -2], [-2, 3]]), np.array([2.0, 5])
    slopes = np.ones((lanes, 2))
    for _ in range(30):
        slopes = draw_slopes(rng, slopes, np.tile(quadratic, (lanes, 1, 1)), np.tile(powers, (lanes, 1)), False)
    grid = np.stack(np.meshgrid(*2 * [np.linspace(0.005, 7, 700)]), axis=-1).reshape(-1, 2)
    weights = np.exp(np.log(grid) @ powers - 0.5 * np.sum(grid @ quadratic * grid, axis=1))
    for power in (1, 2):
        error = np.mean(slopes**power, axis=0) - np.average(grid**power, weights=weights, axis=0)
        assert (np.abs(error) < 4 * np.std(slopes**power, axis=0) / np.sqrt(lanes)).all()


@pytest.mark.parametrize("size", [1, 2, 6])
def test_a_margin_can_be_inverted(size):
    rng, pieces, arm = np.random.default_rng(6), Pieces(size), np.arange(41) % 2
    w, slopes = rng.uniform(-4, 4, (3, 41, 5)), rng.uniform(0.2, 3, (3, 2, 5, size))
    maps, margin = pieces.maps(slopes), margins_of(arm, 5)
    scores = maps.forward(w, margin)
    np.testing.assert_allclose(scores, np.einsum("lnpt,lntp->lnt", pieces.basis(w), slopes[:, arm]), atol=1e-12)
    np.testing.assert_allclose(maps.inverse(scores, margin), w, atol=1e-12)


@pytest.mark.statistics
def test_imputations_from_one_chain_are_as_good_as_independent():
    """Most are states of the pilot, so a run's mean would otherwise vary more than its Monte Carlo error says."""
    study, runs, m = study_of(trial(size=100, dropout=0.3)), 60, 100
    means = np.array([impute(study, Copula(), m, seed).cells["y"].values.mean(axis=1) for seed in range(runs)])
    assert stats.f_oneway(*means).pvalue > 0.001


@pytest.mark.statistics
def test_holding_narrow_ranks_at_their_middle_does_not_show_even_at_a_high_correlation(monkeypatch):
    rng, size, m = np.random.default_rng(7), 300, 600
    values = np.round(12 * rng.multivariate_normal([0, 0], [[1, 0.98], [0.98, 1]], size))
    values[rng.random(size) < stats.norm.cdf(values[:, 0] / 12 - 0.5), 1] = np.nan
    summaries = []
    for narrow in (proper._NARROW, 0):
        monkeypatch.setattr(proper, "_NARROW", narrow)
        imputed = impute(wide_study(values), Copula(marginals="empirical"), m).cells["y"].values
        changes = imputed - values[np.isnan(values[:, 1]), 0]
        summaries.append(np.column_stack([changes.mean(axis=1), changes.std(axis=1)]))
    assert (np.abs(stats.ttest_ind(*summaries).statistic) < 3.5).all()
