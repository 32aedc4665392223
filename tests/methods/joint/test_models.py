"""The priors, the covariates' own models, and how they are reported."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from imputers import InputError, Joint, Study, analyse, impute
from imputers.methods.joint.convergence import Goal, check
from imputers.methods.joint.summary import Draws, all_draws
from imputers.plans.plan import Plan
from tests.methods.joint.test_method import assert_recovers, posterior, told
from tests.regressions import grouped_table
from tests.trials import REFERENCE, study_of, trial


def formulas(study, **settings):
    return [spec.formula.text() for spec in Joint(**settings).sequence(study)[1].specs]


def grouped():
    table = grouped_table("linear", 0, size=48)
    table = table.assign(x=table["x"].mask(table["id"] < 9), dose=(table["y"] ** 2).mask(table.index % 5 == 0))
    return Study.from_long(table.assign(beds=table["site"].mask(table["site"] == 3)), subject="id", time="t")


def test_half_t_is_the_default_but_a_plan_that_states_the_wishart_prior_keeps_it():
    saved = Plan.from_json(json.loads((REFERENCE.parent / "formats" / "plan-1-joint.json").read_text())).method
    assert "JointAI's gamma and Wishart priors" in saved.describe() and "half-t priors" in Joint().describe()
    assert Joint(hyperparameters={"wishart_shape": 0.5}).hyperparameters.wishart_rate == 0.001
    for method in (saved, Joint()):
        assert Joint(hyperparameters=method.hyperparameters.to_json()).hyperparameters == method.hyperparameters


def test_a_centres_term_alone_gets_no_term_for_subjects_but_a_caution():
    settings = {"analysis": "y ~ x + dose + (1 | site)"}
    assert formulas(grouped(), **settings) == [
        "y ~ x + dose + (1 | site)",
        "dose ~ x + t + (1 | id)",
        "x ~ 1 + (1 | site)",
    ]
    assert "add (1 | id) to the formula" in " ".join(Joint(**settings).sequence(grouped())[1].notices)


def test_covariates_share_the_groups_that_hold_several_of_their_values():
    assert formulas(grouped(), analysis="y ~ x + dose + (t | site/id) + (1 | rater)")[1:] == [
        "dose ~ x + t + (1 | site) + (1 | site:id) + (1 | rater)",
        "x ~ 1 + (1 | site)",
    ]


def test_a_covariates_own_formula_and_link_are_used_and_reported():
    rng = np.random.default_rng(0)
    age = rng.standard_normal(1500)
    flag = (rng.standard_normal(1500) < 0.8 * age**2 - 1) * 1.0
    table = pd.DataFrame({"y": flag + rng.standard_normal(1500), "age": age, "flag": flag})
    study = Study.from_long(table.assign(flag=np.where(rng.random(1500) < 0.3, np.nan, flag)), outcome="y")
    own = {"flag": {"link": "probit", "formula": "flag ~ I(age^2)"}}
    filled = impute(study, Joint(analysis="y ~ flag", models=own), m=2)
    assert_recovers(filled, {"flag": 1, "covariate[flag]|(Intercept)": -1, "covariate[flag]|I(age^2)": 0.8})
    assert "also agree on the covariates' models" in told(filled)


def test_own_formulas_decide_the_order_of_the_sequence():
    table = trial(size=40)
    table.loc[:2, "base"] = table.loc[:8, "sex"] = np.nan
    study = study_of(table, covariates=["base", "sex"])
    assert formulas(study)[1:] == ["sex ~ base + arm", "base ~ arm"]
    assert formulas(study, models={"base": {"formula": "base ~ sex"}})[1:] == ["base ~ sex", "sex ~ arm"]
    with pytest.raises(InputError, match="in a circle"):
        formulas(study, models={"base": {"formula": "base ~ sex"}, "sex": {"formula": "sex ~ base"}})


@pytest.mark.parametrize("term", ["ns(x, 3)", "bs(x, df = 4)", "poly(x, 2)", "cut(x, 3)", "I(x > 3 & x < 5)"])
def test_a_term_of_an_incomplete_covariate_means_the_same_in_the_posterior_and_the_pooled_table(term):
    rng = np.random.default_rng(1)
    x = rng.normal(4, 1, 400)
    table = pd.DataFrame({"y": 2 * np.sin(x) + rng.standard_normal(400), "x": np.where(np.arange(400) % 5, x, np.nan)})
    filled = impute(Study.from_long(table, outcome="y"), Joint(analysis=f"y ~ {term}"), m=100)
    pooled = analyse(filled).set_index("term")
    assert list(pooled.index) == list(filled.fit.coefficients) and filled.fit.sequence.specs[1].family == "linear"
    ours = posterior(filled).loc[pooled.index]
    np.testing.assert_allclose((pooled["estimate"] - ours["mean"]) / ours["sd"], 0, atol=0.35)


def test_the_ridge_posterior_matches_quadrature_and_spares_the_arm():
    rng = np.random.default_rng(2)
    x, arm = stats.zscore(rng.standard_normal((40, 8))), np.tile([-1.0, 1.0], 20)
    y = stats.zscore(0.5 * arm + 0.3 * x[:, 0] + rng.standard_normal(40))
    table = pd.DataFrame(x).add_prefix("x").assign(y=y, arm=np.where(arm > 0, "drug", "placebo"))
    study = Study.from_long(table, outcome="y", arm="arm", control="placebo", covariates=list(table)[:8])
    ours = posterior(impute(study, Joint(ridge="analysis", ess=4000), m=2))
    design, logs, means = np.column_stack([np.ones(40), arm, x]), [], []
    for tau in np.geomspace(1e-4, 5, 60):
        for precision in np.geomspace(0.3, 6, 30):
            prior = np.array([100**2] * 2 + [tau**2] * 8)
            covariance = design * prior @ design.T + np.eye(40) / precision
            solved = np.linalg.solve(covariance, y)
            log_prior = stats.t.logpdf(tau / 2.5, 2) + np.log(tau) + 0.01 * (np.log(precision) - precision)
            logs.append(log_prior - (y @ solved + np.linalg.slogdet(covariance)[1]) / 2)
            means.append([*(prior * (design.T @ solved))[1:], tau])
    exact = np.average(means, axis=0, weights=np.exp(logs - np.max(logs))) * [2, *[1] * 9]
    rows = ours.loc[["arm[drug]", *list(table)[:8], "ridge_sd"]]
    np.testing.assert_allclose((rows["mean"] - exact) / rows["sd"] * np.sqrt(rows["ess"]), 0, atol=4)


@pytest.mark.parametrize("part", ["others", "covariates"])
@pytest.mark.parametrize("fault", [lambda chain: chain + 3, lambda chain: chain * 0.01], ids=["apart", "stuck"])
def test_chains_that_disagree_outside_the_coefficients_have_not_converged(part, fault):
    good, bad = np.random.default_rng(3).standard_normal((2, 4, 500))
    bad[0] = fault(bad[0])
    draws, goal = Draws({"x": good}, {"sigma": good}, {"fine": good}), Goal(1.02, 400, 500)
    assert not check(draws, goal).lagging
    found = check(draws._replace(**{part: {"fine": good, "bad": bad}}), goal)
    assert list(found.lagging) == ["bad"]
    assert (found.shortfall > 1, found.covariates_shortfall > 1) == (part == "others", part == "covariates")


def test_a_covariates_model_that_never_settles_is_named_and_not_waited_for_to_the_limit(monkeypatch):
    def with_chains_apart(*given):
        draws = all_draws(*given)
        return draws._replace(covariates={"apart": draws.others["sigma"].cumsum(axis=0)})

    monkeypatch.setattr("imputers.methods.joint.sampler.all_draws", with_chains_apart)
    filled = impute(study_of(trial(size=40)), Joint(), m=2)
    assert "in full: after 8 chains of 1,000 iterations" in told(filled) and "disagree on apart" in told(filled)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"hyperparameters": {"random_effects": "half_t", "wishart_rate": 1}}, "has no wishart_rate"),
        ({"models": {"x": {"link": "probit"}}}, "has no probit link"),
        ({"models": {"x": {"formula": "log(x) ~ 1"}}}, "just that column on its left"),
        ({"models": {"x": {"formula": "x ~ dose"}}}, "changes over time"),
        ({"models": {"dose": {"formula": "dose ~ y"}}}, "other covariates only"),
        ({"models": {"dose": {"formula": "dose ~ xx"}}}, "'xx'"),
        ({"analysis": "y ~ 0 + x", "ridge": "all"}, "needs an intercept"),
        ({"analysis": "y ~ beds + (1 | site/id)"}, "one value for each site"),
        ({"analysis": "y ~ x + (1 | beds) + (1 | id)"}, "grouping column 'beds' has missing values"),
    ],
)
def test_what_cannot_be_modelled_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        impute(grouped(), Joint(**{"analysis": "y ~ x + dose + (1 | id)"} | settings))


def test_the_ridge_spares_a_copy_of_the_arm_and_what_it_is_crossed_with():
    rng, noise = np.random.default_rng(0), [f"x{at}" for at in range(12)]
    table = pd.DataFrame(rng.normal(size=(200, 13)), columns=[*noise, "age"]).assign(arm=np.arange(200) % 2)
    table = table.assign(trtn=54 * table["arm"], y=0.4 * table["arm"] + 0.3 * table["age"] + rng.normal(size=200))
    study = Study.from_long(table, outcome="y", arm="arm", control=0, covariates=["trtn", "age", *noise])
    found = posterior(impute(study, Joint(analysis=" + ".join(["y ~ trtn * age", *noise]), ridge="analysis"), m=2))
    # The noise is shrunk nearly to nothing, which leaves the least-squares fit without it.
    x = np.column_stack([np.ones(200), table["trtn"], table["age"], table["trtn"] * table["age"]])
    rows = found.loc[["trtn", "age", "trtn:age"]]
    assert (np.abs(rows["mean"] - np.linalg.lstsq(x, table["y"])[0][1:]) < 0.35 * rows["sd"]).all()


@pytest.mark.slow
def test_a_curve_over_visits_with_dropout_gives_the_effect_of_its_plain_form():
    table = trial(200, weeks=(0, 2, 4, 8, 16, 24), dropout=0.25)
    study = study_of(table.assign(y=(table["y"] > 15).where(table["y"].notna()).astype(float)), covariates=[])
    effects = []
    for time in ("poly(week, 2)", "(week + I(week^2))"):
        analysis = {"formula": f"y ~ arm * {time} + (1 | id)", "family": "logistic", "link": "probit", "visit": "all"}
        effects.append(analyse(impute(study, Joint(analysis=analysis), m=2), table="effects").iloc[0])
    # With an ESS of 400, a posterior SD has a Monte Carlo error of 3.5%, and a mean one of 0.05 SDs.
    assert effects[0]["std_error"] == pytest.approx(effects[1]["std_error"], rel=0.2)
    assert effects[0]["estimate"] == pytest.approx(effects[1]["estimate"], abs=0.3 * effects[1]["std_error"])
