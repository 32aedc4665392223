import numpy as np
import pandas as pd
import pytest
from scipy import stats

from imputers import InputError, LinearRegression, Study, VisitPrior, analyse, impute, read_table
from imputers.methods.linear_regression.fit import SUMMARY_DRAWS
from tests.trials import ANTIDEPRESSANT, REFERENCE, real_file, study_of, trial


def exactly(alpha, beta=0):
    return VisitPrior(alpha, 0, beta, 0, 1e-9, 1e30)


def antidepressant():
    return Study.from_long(read_table(real_file("antidepressant.csv")), **ANTIDEPRESSANT)


def test_posteriors_match_jags():
    reference = pd.read_csv(REFERENCE / "linear_regression_posterior.csv")
    for numbers, rows in reference.groupby(list(reference.columns[:6])):
        filled = impute(antidepressant(), LinearRegression(prior=VisitPrior(*numbers)), m=2)
        ours = filled.tables["posterior"].set_index("term")
        for row in rows.to_dict("records"):
            for name in ("alpha", "beta", "lambda"):
                got, sd = ours.loc[f"{name}[{row['arm']}, {row['visit']}]"], row[f"post_{name}_sd"]
                # Four Monte Carlo errors, taking JAGS's 200,000 draws as worth 20,000, plus its rounding.
                tolerance = 4 * sd * np.sqrt(1 / SUMMARY_DRAWS + 1 / 20_000) + 0.0005
                assert got["mean"] == pytest.approx(row[f"post_{name}_mean"], abs=tolerance)
                assert got["sd"] == pytest.approx(sd, abs=tolerance)


@pytest.mark.parametrize(("instances", "effect"), [("per_arm", -2.69), ("single", -2.41)])
def test_the_antidepressant_effect(instances, effect):
    filled = impute(antidepressant(), LinearRegression(instances, VisitPrior()), m=5000)
    row = analyse(filled).set_index("term").loc["THERAPY[DRUG]"]
    assert (row["estimate"], row["std_error"]) == pytest.approx((effect, 1.12), abs=0.03)


def test_fireworks_has_a_notice_about_those_with_no_outcome():
    table = read_table(real_file("fireworks_wide.csv"))
    filled = impute(Study.from_wide(table, visit_columns=["yc1", "yc2", "yc3"], arm="trt"), LinearRegression())
    assert any(notice.startswith("15 subjects have no outcome") for notice in filled.notices)
    assert analyse(filled)["df"].between(10, 50).all()


def test_each_subject_is_imputed_from_their_latest_visit_by_their_instances_prior():
    table = trial(size=90, arms=("placebo", "low", "high"))
    priors = {
        "placebo": {2: exactly(100, 1), 4: exactly(200, 2)},
        "high + low": {"4": exactly(400, 4), "2": exactly(300, 3)},
    }
    completed = impute(study_of(table), LinearRegression([["low", "high"], ["placebo"]], priors), m=2).completed(1)
    last = table.dropna().groupby("id").last().query("week < 10")
    factor = np.where(last["week"] == 2, 1, 2) + 2 * (last["arm"] != "placebo")
    assert set(factor) == {1, 2, 3, 4}
    finals = completed[completed["week"] == 10].set_index("id")["y"]
    np.testing.assert_allclose(finals[last.index], factor * (100 + last["y"]))
    assert completed.query("week < 10")["y"].isna().sum() == table.query("week < 10")["y"].isna().sum()


def test_with_no_completers_the_draws_follow_the_prior_predictive():
    table = pd.DataFrame({"early": [3.0, 4.0], "final": [np.nan, np.nan]})
    filled = impute(
        Study.from_wide(table, visit_columns=["early", "final"]), LinearRegression(prior=VisitPrior()), 20_000
    )
    low, high = VisitPrior().predictive_interval(3, 0.8)
    draws = filled.cells["outcome"].values[:, 0]
    assert np.mean((low < draws) & (draws < high)) == pytest.approx(0.8, abs=4 * np.sqrt(0.16 / 20_000))
    assert any("the prior alone" in notice for notice in filled.notices)


def test_a_subject_with_no_visit_follows_their_arms_predictive():
    finals = np.array([1.0, 4, 2, 6, 3, 5])
    table = pd.DataFrame({"arm": [*"aaaaaaa", *"bbbbbb"], "final": [*finals, np.nan, *(finals + 5)]})
    filled = impute(Study.from_wide(table, visit_columns=["final"], arm="arm"), LinearRegression(), 20_000)
    scale = np.sqrt((table["final"].var() + 6 * finals.var()) / 6 * (1 + 1 / 6))
    assert stats.kstest(filled.cells["outcome"].values[:, 0], stats.t(6, finals.mean(), scale).cdf).pvalue > 1e-4


@pytest.mark.statistics
def test_intervals_cover_a_simulated_truth_under_dropout_that_depends_on_the_early_value():
    trials, effects = 400, []
    for seed in range(trials):
        study = study_of(trial(size=100, weeks=(2, 4), seed=seed, dropout=0.35), covariates=[])
        effects.append(analyse(impute(study, LinearRegression(), m=20, seed=seed)).iloc[1])
    effects = pd.DataFrame(effects)
    assert effects["estimate"].mean() == pytest.approx(-2, abs=3 * effects["estimate"].sem())
    covered = np.mean((effects["ci_low"] < -2) & (effects["ci_high"] > -2))
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / trials))


def test_the_weak_prior_stays_weak_when_visits_are_highly_correlated():
    rng = np.random.default_rng(0)
    early = rng.normal(80, 15, 40)
    table = pd.DataFrame({"early": early, "final": early + rng.normal(0, 1.5, 40)})
    fit = stats.linregress(table["early"], table["final"])
    residual_sd = np.std(table["final"] - fit.slope * early, ddof=2)
    filled = impute(Study.from_wide(table, visit_columns=["early", "final"]), LinearRegression(), m=2)
    assert filled.tables["posterior"]["mean"][2] == pytest.approx(residual_sd, rel=0.05)


def test_shared_instances_and_unmodelled_terms_get_notices():
    notices = " ".join(analyse(impute(study_of(trial()), LinearRegression("single"))).attrs["notices"])
    assert "share one model instance" in notices
    assert "has arm and base, which the imputation model lacks" in notices
    assert "has base, which" in " ".join(analyse(impute(study_of(trial()), LinearRegression())).attrs["notices"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"instances": "per-arm"}, "Did you mean 'per_arm'"),
        ({"instances": ["placebo", "drug"]}, "lists of arms"),
        ({"instances": [["placebo"]]}, "exactly one instance; check 'drug'"),
        ({"instances": [["placebo"], ["drugs"]]}, "Did you mean 'drug'"),
        ({"prior": {"2": VisitPrior()}}, "no prior for the early visit '4'"),
        ({"prior": dict.fromkeys((2, 4, 10), VisitPrior())}, "'10', which is not an early visit"),
        ({"prior": {"drug": dict.fromkeys((2, 4), VisitPrior())}}, "no prior for the instance 'placebo'"),
        ({"prior": {"alpha_men": 1}}, "Did you mean 'alpha_mean'"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        impute(study_of(trial()), LinearRegression(**settings))


def test_an_arm_with_no_values_is_refused_by_name():
    table = trial().assign(y=lambda rows: rows["y"].where(rows["arm"] == "placebo"))
    with pytest.raises(InputError, match="Nobody in the arm 'drug'"):
        impute(study_of(table), LinearRegression())
