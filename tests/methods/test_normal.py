import numpy as np
import pandas as pd
import pytest
from scipy import stats

from imputers import Copula, InputError, LinearPrediction, Normal, Study, analyse, impute, read_table
from imputers.data.examples import simulate_visits
from tests.trials import ANTIDEPRESSANT, grids, real_file, study_of, trial, wide_study

# rbmi's results, as the CAMIS project publishes them.
PUBLISHED = {"mar": (-2.830, 1.123), "cr": (-2.394, 1.112), "cir": (-2.479, 1.112), "j2r": (-2.148, 1.135)}
BOTH = pytest.mark.parametrize("method", [Normal(), Copula(), Copula(marginals="empirical")], ids=str)


@pytest.mark.statistics
@pytest.mark.parametrize("strategy", PUBLISHED)
def test_the_published_antidepressant_results(strategy):
    study = Study.from_long(read_table(real_file("antidepressant.csv")), **ANTIDEPRESSANT)
    row = analyse(impute(study, Normal(strategy=strategy), m=5000)).set_index("term").loc["THERAPY[DRUG]"]
    assert row.estimate == pytest.approx(PUBLISHED[strategy][0], abs=0.04)
    assert row.std_error == pytest.approx(PUBLISHED[strategy][1], abs=0.02)


@pytest.mark.statistics
def test_one_gap_in_a_small_trial_follows_the_regressions_t_prediction():
    values = simulate_visits(np.random.default_rng(1), np.zeros((11, 3)), 2, 0.6, 0, 0)
    values[0, 2], arm = np.nan, np.arange(11) % 2
    x = np.column_stack([np.ones(11), arm, values[:, :2]])
    coefficients, squares, _, _ = np.linalg.lstsq(x[1:], values[1:, 2])
    scale = np.sqrt(squares[0] / 6 * (1 + x[0] @ np.linalg.solve(x[1:].T @ x[1:], x[0])))
    draws = grids(impute(wide_study(values, arm), Normal(), m=8000))[:, 0, 2]
    assert stats.kstest(draws, stats.t(6, x[0] @ coefficients, scale).cdf).pvalue > 0.001


@pytest.fixture(scope="module")
def large():
    """Three arms with their own covariances. Subject 2 leaves after visit 1, and subject 5 is never seen."""
    rng, arm = np.random.default_rng(2), np.arange(900) % 3
    means = np.outer(arm, [1.0, 2, 5]) + np.array([0, 1, 3])
    values = means + np.where(
        arm[:, None] == 0, *(simulate_visits(rng, 0 * means, sd, rho, 0, 0) for sd, rho in ((1, 0.8), (2, 0.2)))
    )
    values[2], values[5] = [5, np.nan, np.nan], np.nan
    return values, arm


@pytest.mark.statistics
@pytest.mark.parametrize("strategy", PUBLISHED)
def test_each_strategy_with_a_covariance_for_each_arm(large, strategy):
    values, arm = large
    own, control = (np.nanmean(values[arm == one], axis=0) for one in (2, 0))
    covariance = np.cov(values[arm == 0].T if strategy != "mar" else values[arm == 2][2:].T)
    slopes = covariance[1:, 0] / covariance[0, 0]
    expected = {
        "mar": own[1:] + slopes * (5 - own[0]),
        "j2r": control[1:] + slopes * (5 - own[0]),
        "cr": control[1:] + slopes * (5 - control[0]),
        "cir": own[0] + control[1:] - control[0] + slopes * (5 - own[0]),
    }[strategy]
    spread, m = np.sqrt(np.diag(covariance)[1:] - slopes * covariance[0, 1:]), 400
    filled = impute(wide_study(values, arm), Normal(strategy=strategy, covariance="per_arm"), m)
    draws = grids(filled)
    np.testing.assert_allclose((draws[:, 2, 1:].mean(axis=0) - expected) / spread, 0, atol=4.2 / np.sqrt(m))
    np.testing.assert_allclose(draws[:, 2, 1:].std(axis=0) / spread, 1, atol=0.04 + 4 / np.sqrt(2 * m))
    unseen = (draws[:, 5].mean(axis=0) - (own if strategy == "mar" else control)) / np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(unseen, 0, atol=4 / np.sqrt(m))
    drawn = filled.fit.assumptions(2).expected[["mar", "j2r", "cr", "cir"].index(strategy)]
    np.testing.assert_allclose(drawn, [5, *expected], atol=0.1)


def test_intermittent_gaps_and_the_control_arm_stay_missing_at_random():
    study = study_of(trial())
    mar, copied = (grids(impute(study, Normal(strategy=strategy), m=5)) for strategy in ("mar", "cr"))
    seen = ~np.isnan(study.outcome_grid())
    after_last = ~np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    assert (~seen & ~after_last & (study.arm_of_subject == 1)[:, None]).any()
    np.testing.assert_array_equal((mar != copied).all(axis=0), after_last & (study.arm_of_subject == 1)[:, None])


def test_a_column_chooses_each_subjects_strategy():
    table = trial()
    reason = {f"P{number}": ["harm", "moved", "CIR", None][number // 2 % 4] for number in range(60)}
    study = study_of(table.assign(reason=table["id"].map(reason).where(table["week"] == 2)))
    filled = impute(
        study, Normal(strategy="cr", strategy_column="reason", strategies={"harm": "j2r", "moved": "mar"}), 5
    )
    for value, strategy in {"harm": "j2r", "moved": "mar", "CIR": "cir", None: "cr"}.items():
        who = [reason[subject] == value for subject in study.subjects]
        np.testing.assert_allclose(grids(filled)[:, who], grids(impute(study, Normal(strategy=strategy), 5))[:, who])
    assert any("'reason': empty" in notice for notice in filled.notices)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"strategy_column": "sex", "strategies": {"F.": "j2r"}}, "no value 'F.'. Did you mean 'F'"),
        ({"strategy_column": "base"}, "cannot also be in the model"),
        ({"strategy_column": "week"}, "several values"),
        ({"strategy_column": "sax"}, "Did you mean 'sex'"),
        ({"strategies": {"F": "j2r"}}, "Name it in 'strategy_column'"),
    ],
)
def test_a_wrong_strategy_column_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        impute(study_of(trial()), Normal(**settings))


def test_too_few_subjects_or_one_arm_are_explained():
    with pytest.raises(InputError, match=r"Visit '\d+' has \d observed values, and .* needs \d+ there.*copula"):
        impute(study_of(trial(size=8, dropout=0.1)), Normal())
    with pytest.raises(InputError, match="needs a control arm"):
        impute(study_of(trial(arms=("placebo",))), Normal(strategy="j2r"))


@pytest.mark.parametrize("method", [Normal(), Copula(), LinearPrediction()], ids=str)
def test_an_arm_with_nobody_at_a_visit_is_named(method):
    table = trial()
    table.loc[(table["arm"] == "drug") & (table["week"] == 4), "y"] = np.nan
    with pytest.raises(InputError, match="Nobody in the arm 'drug' was observed at visit '4'"):
        impute(study_of(table), method)


@BOTH
def test_draws_held_at_a_bound_are_counted(method):
    filled = impute(study_of(trial().assign(y=lambda rows: rows["y"].clip(12, None)), bounds=[12, None]), method, 20)
    held = int(np.sum(filled.cells["y"].values == 12))
    told = "are at its lowest" if getattr(method, "marginals", "") == "empirical" else f"{held:,} of "
    assert held and any(told in notice for notice in filled.notices)


@BOTH
@pytest.mark.parametrize("first", ["zero", "base"])
def test_a_baseline_visit_with_no_residual_is_set_aside(method, first):
    table = trial()
    baseline = table[table["week"] == 2].assign(week=0, y=lambda rows: rows["base"] * (first == "base"))
    baseline.loc[baseline["id"] == "P0", "y"] = np.nan
    with_it = grids(impute(study_of(pd.concat([table, baseline])), method, m=3))
    np.testing.assert_allclose(with_it[..., 1:], grids(impute(study_of(table), method, m=3)))
    np.testing.assert_allclose(with_it[:, 0, 0], baseline["base"].iloc[0] * (first == "base"))


@BOTH
def test_a_slip_at_the_baseline_visit_is_named_and_harmless(method):
    table = trial()
    baseline = table[table["week"] == 2].assign(week=0, y=lambda rows: rows["base"] + (rows["id"] == "P4"))
    filled = impute(study_of(pd.concat([table, baseline])), method, m=3)
    np.testing.assert_allclose(grids(filled)[..., 1:], grids(impute(study_of(table), method, m=3)))
    assert "does not hold for P4" in " ".join(filled.notices)


def test_wild_imputations_are_named():
    table = trial()
    table.loc[table["id"] == "P4", "y"] = [np.nan, np.nan, np.nan]
    table.loc[table["id"] == "P4", "base"] = 2000
    assert "Imputed values for P4 lie far outside" in " ".join(impute(study_of(table), Normal()).notices)


def test_a_category_with_nobody_at_the_end_gets_sensible_values():
    table = trial().assign(site=lambda rows: np.where(rows["id"] == "P1", "rare", "common"))
    table.loc[(table["id"] == "P1") & (table["week"] > 2), "y"] = np.nan
    draws = grids(impute(study_of(table, covariates=["base", "site"]), Normal(), m=200))[:, 1, -1]
    assert draws.std() < 3 * table["y"].std()
