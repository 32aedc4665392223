import numpy as np
import pytest
from scipy import stats

from imputers import Copula, InputError, LinearPrediction, Normal, impute
from imputers.data.examples import simulate_visits
from imputers.methods.multivariate.covariance import correlation_matrix
from tests.trials import grids, study_of, trial, wide_study


def correlated(structure, rho, size, visits, seed=0):
    matrix = correlation_matrix(structure, np.array(rho), np.arange(visits))
    return np.random.default_rng(seed).multivariate_normal(np.zeros(visits), matrix, size)


def with_moments(values, mean, sd):
    return mean + sd * stats.zscore(values, ddof=1)


def test_the_papers_example():
    """Heart rates at the last two workloads, with the paper's means and SDs. One athlete had 137, and then left."""
    others = correlated("ar1", 0.87, 14, 2)
    mean = (15 * 144.4 - 137) / 14
    sd = np.sqrt((14 * 13.55**2 - (137 - 144.4) ** 2 - 14 * (mean - 144.4) ** 2) / 13)
    values = np.vstack([[137, np.nan], with_moments(others, np.array([mean, 152.5]), np.array([sd, 14.07]))])
    filled = impute(wide_study(values), Copula(correlation="ar1", imputation="single", rho=0.87))
    assert filled.cells["y"].values.item() == pytest.approx(145.8, abs=0.05)
    assert (filled.m, filled.proper) == (1, False)
    assert "interval is too narrow" in " ".join(filled.notices)


@pytest.mark.parametrize("visits", [2, 3, 12])
@pytest.mark.parametrize("structure", ["compound", "ar1"])
def test_the_closed_formulas_equal_the_general_one(structure, visits):
    values, rho = 50 + np.arange(1, visits + 1) * correlated(structure, 0.6, 10, visits), 0.55
    values[0, -1] = np.nan
    mean, sd = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
    y = ((values - mean) / sd)[0, :-1]
    closed = rho * y.sum() / (1 + (visits - 2) * rho) if structure == "compound" else rho * y[-1]
    matrix = correlation_matrix(structure, np.array(rho), np.arange(visits))
    assert closed == pytest.approx(matrix[-1, :-1] @ np.linalg.solve(matrix[:-1, :-1], y))
    filled = impute(wide_study(values), Copula(correlation=structure, imputation="single", rho=rho))
    assert filled.cells["y"].values.item() == pytest.approx(mean[-1] + sd[-1] * closed)


@pytest.mark.parametrize("coefficient", ["pearson", "spearman"])
def test_rho_from_either_coefficient(coefficient):
    values = correlated("ar1", 0.6, 30, 2)
    rho = stats.pearsonr(*values[1:].T)[0]
    if coefficient == "spearman":
        rho = 2 * np.sin(np.pi * stats.spearmanr(values[1:])[0] / 6)
    values[0, 1] = np.nan
    found, given = (
        impute(wide_study(values), Copula(imputation="single", rho=one)) for one in (coefficient, float(rho))
    )
    np.testing.assert_allclose(found.cells["y"].values, given.cells["y"].values)


def test_linear_prediction_is_least_squares_on_the_earlier_visits():
    values = correlated("compound", 0.5, 20, 4)
    x = np.column_stack([np.ones(20), values[:, :3]])
    expected = x[0] @ np.linalg.lstsq(x[1:], values[1:, 3])[0]
    values[0, 3] = np.nan
    assert impute(wide_study(values), LinearPrediction()).cells["y"].values.item() == pytest.approx(expected)


@pytest.mark.statistics
@pytest.mark.parametrize("structure", ["ar1", "compound"])
@pytest.mark.parametrize("marginals", ["normal", "empirical"])
def test_ten_subjects_and_twelve_visits(structure, marginals):
    values = correlated(structure, 0.7, 10, 12)
    values[0, 8:] = values[1, 11] = values[2, 4] = np.nan
    study = wide_study(values, np.arange(10) % 2)
    filled = impute(study, Copula(correlation=structure, marginals=marginals), m=100)
    rho = filled.tables["posterior"].set_index("term").loc["rho"]
    assert abs(rho["mean"] - 0.7) < 4 * rho["sd"] < 0.7
    assert 0.2 < filled.cells["y"].values.std(axis=0).min() < filled.cells["y"].values.std(axis=0).max() < 2
    for method in (Copula(correlation="unstructured"), LinearPrediction()):
        with pytest.raises(InputError, match=r"Visit 'v\d+' has \d+ observed values"):
            impute(study, method)


@pytest.mark.parametrize("truth", ["ar1", "compound", "unstructured"])
def test_the_true_structure_fits_best(truth):
    values = correlated("ar1" if truth == "unstructured" else truth, 0.7, 300, 5)
    values = values[:, [0, 3, 1, 4, 2]] if truth == "unstructured" else values
    values[values[:, 1] > 0.5, 2:] = np.nan
    filled = impute(wide_study(values), Copula(correlation="ar1"), m=2)
    fitted = filled.fit.comparison.fitted
    # AIC takes the larger model by chance 4% of the time; beyond 10, almost never.
    assert fitted[truth].aic < min(one.aic for one in fitted.values()) + 10
    assert ("fits clearly better" in " ".join(filled.notices)) == (truth != "ar1")
    assert truth == "unstructured" or fitted[truth].rho == pytest.approx(0.7, abs=0.1)


@pytest.mark.statistics
def test_empirical_marginals_recover_skewed_quantiles_under_selective_dropout():
    levels, errors = np.array([0.1, 0.25, 0.5, 0.75, 0.9]), []
    for seed in range(4):
        scores = correlated("ar1", 0.8, 3000, 2, seed)
        cuts, values = np.quantile(np.exp(scores[:, 1]), levels), np.exp(scores)
        values[np.random.default_rng(seed + 1).random(3000) < 0.8 * stats.norm.cdf(2 * scores[:, 0]), 1] = np.nan
        finals = [
            grids(impute(wide_study(values), one, 8))[..., 1] for one in (Copula(marginals="empirical"), Normal())
        ]
        errors.append([[np.mean(final <= cut) for cut in cuts] - levels for final in finals])
        assert np.isin(finals[0], values).all()
    # How much a share varies between such data sets, measured over 30 of them.
    copula, normal = np.abs(np.mean(errors, axis=0)) / (np.array([0.001, 0.003, 0.006, 0.009, 0.007]) / 2)
    assert copula.max() < 3.5 < normal.max()
    assert "clearly skewed" in " ".join(impute(wide_study(values), Copula(), 2).notices)


@pytest.mark.statistics
@pytest.mark.parametrize("marginals", ["normal", "empirical"])
def test_a_common_baseline_slope_with_unequal_variances(marginals):
    rng, size = np.random.default_rng(7), 2000
    arm, base = np.arange(size) % 2, rng.standard_normal(size)
    values = 2 * base[:, None] + (1 + arm[:, None]) * correlated("ar1", 0.3, size, 2)
    whole, left = values[:, 1].copy(), rng.random(size) < stats.norm.cdf(base - 0.5)
    values[left, 1] = np.nan
    imputed = grids(impute(wide_study(values, arm, base=base), Copula(marginals=marginals), 20))[..., 1]
    for one in (0, 1):
        means = imputed[:, left & (arm == one)].mean(axis=1)
        assert abs(means.mean() - whole[left & (arm == one)].mean()) < 3.5 * means.std(ddof=1)


@pytest.mark.statistics
def test_a_skewed_baseline_is_not_extrapolated():
    scores = correlated("ar1", 0.85, 2000, 2)
    base, whole = np.exp(scores.T)
    left = np.random.default_rng(8).random(2000) < stats.norm.cdf(scores[:, 0] - 0.6)
    imputed = impute(wide_study(np.where(left, np.nan, whole)[:, None], base=base), Copula(marginals="empirical"), 30)
    means = np.log(imputed.cells["y"].values).mean(axis=1)
    assert abs(means.mean() - scores[left, 1].mean()) < 3.5 * means.std(ddof=1)


@pytest.mark.statistics
def test_empirical_marginals_keep_the_share_of_a_floor():
    values = np.maximum(simulate_visits(np.random.default_rng(3), np.zeros((1500, 2)), 3, 0.7, 0, 0), 0).round()
    whole, left = values[:, 1].copy(), np.random.default_rng(4).random(1500) < np.where(values[:, 0] > 0, 0.5, 0.1)
    values[left, 1] = np.nan
    imputed = grids(impute(wide_study(values), Copula(marginals="empirical"), 20))[:, left, 1]
    assert np.mean(imputed == 0) == pytest.approx(np.mean(whole[left] == 0), abs=3.5 * np.sqrt(2 * 0.25 / left.sum()))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rho": 0.5}, "multiple imputation draws ρ itself"),
        ({"imputation": "single", "rho": 1}, "between -1 and 1"),
        ({"imputation": "single", "correlation": "unstructured"}, "compound symmetry only"),
        ({"imputation": "single", "correlation": "compound", "rho": -0.7}, "between -0.5 and 1"),
    ],
)
def test_settings_that_contradict_each_other(settings, message):
    with pytest.raises(InputError, match=message):
        impute(study_of(trial()), Copula(**settings))
