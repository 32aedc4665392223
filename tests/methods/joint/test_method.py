import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from imputers import InputError, Joint, Study, analyse, impute
from imputers.core.steps import finish
from imputers.data.dataset import Dataset
from imputers.data.examples import EXAMPLES
from imputers.plans.plan import Plan
from imputers.plans.run import carry_out, planned_study
from tests.regressions import quadratic_study, regression_study
from tests.trials import REFERENCE, real_file, study_of, trial

CASES = json.loads((REFERENCE / "joint_cases.json").read_text())
SHORT = {"sweeps": 60, "chains": 2}


def told(filled):
    return " ".join(filled.notices)


def posterior(filled):
    return filled.tables["posterior"].set_index("term")


def assert_recovers(filled, truth):
    rows = posterior(filled).loc[list(truth)]
    np.testing.assert_allclose((rows["mean"] - list(truth.values())) / rows["sd"], 0, atol=3.5)


def survival_study(change=lambda table: table):
    roles = {"subject": "patient", "time": "year", "outcome": "biomarker", "arm": "arm", "control": "Placebo"}
    return Study.from_long(change(EXAMPLES["survival"].simulate()), **roles)


@pytest.mark.statistics
@pytest.mark.parametrize("name", CASES)
def test_jointais_cases(name):
    plan = Plan.from_json(CASES[name]["plan"])
    study = planned_study(plan, Dataset.parse(real_file(CASES[name]["file"]).read_bytes()))
    method = replace(plan.method, hyperparameters={"random_effects": "wishart"})
    filled = impute(study, method.for_analysis(plan.analysis), m=2)
    expected = pd.read_csv(REFERENCE / "joint_posterior.csv", index_col="term").query("case == @name")
    ours, coefficients = posterior(filled).loc[expected.index], list(filled.fit.coefficients)
    np.testing.assert_allclose(((ours["mean"] - expected["mean"]) / expected["sd"])[coefficients], 0, atol=0.25)
    np.testing.assert_allclose(ours["sd"], expected["sd"], rtol=0.15)
    assert ours["rhat"][coefficients].max() < 1.02 and ours["ess"][coefficients].min() > 400


@pytest.mark.statistics
@pytest.mark.parametrize(
    ("family", "link", "mixed"),
    [
        ("logistic", "cloglog", False),
        ("logistic", "log", False),
        ("poisson", "identity", False),
        ("gamma", "inverse", False),
        ("linear", "identity", True),
        ("logistic", "probit", True),
        ("gamma", "log", True),
        ("beta", "logit", True),
        ("ordinal", "logit", True),
        ("multinomial", "logit", True),
    ],
)
def test_a_simulated_truth_is_recovered(family, link, mixed):
    study, method, truth = regression_study(family, link, mixed, seed=0)
    assert_recovers(impute(study, replace(method, chains=4, sweeps=200), m=2), truth)


def test_with_complete_data_the_posterior_is_least_squares():
    study = study_of(trial(size=200, dropout=0))
    filled = impute(study, Joint(analysis="y ~ 0 + arm + base + I(base^2)", ess=3000), m=2)
    fit, ours = analyse(filled).set_index("term"), posterior(filled).drop("sigma")
    np.testing.assert_allclose((ours["mean"] - fit["estimate"]) / fit["std_error"], 0, atol=4 / np.sqrt(3000) + 0.02)
    np.testing.assert_allclose(ours["sd"], fit["std_error"], rtol=4 / np.sqrt(2 * 3000) + 0.01)


def test_a_square_stays_coherent_and_the_pooled_result_agrees_with_the_posterior():
    filled = impute(quadratic_study(0, size=1000), Joint(analysis="y ~ x + I(x^2)"), m=100)
    assert_recovers(filled, {"x": 1, "I(x^2)": 0.5, "sigma": 1})
    pooled, ours = analyse(filled).set_index("term"), posterior(filled).loc[list(filled.fit.coefficients)]
    np.testing.assert_allclose((pooled["estimate"] - ours["mean"]) / ours["sd"], 0, atol=0.35)
    np.testing.assert_allclose(pooled["std_error"], ours["sd"], rtol=0.15)
    assert "lacks" not in " ".join(pooled.attrs["notices"])


@pytest.mark.parametrize("models", [{}, {"x": "linear"}, {"x": "gamma"}])
def test_a_covariate_under_a_log_stays_positive(models):
    rng = np.random.default_rng(1)
    x = rng.lognormal(0, 1, 200)
    y = np.where(np.arange(200) % 5, np.log(x) + rng.standard_normal(200), np.nan)
    study = Study.from_long(pd.DataFrame({"y": y, "x": np.where(np.arange(200) % 3, x, np.nan)}), outcome="y")
    filled = impute(study, Joint(analysis="y ~ log(x)", models=models, **SHORT), m=20)
    assert filled.cells["x"].values.min() > 0 and np.isfinite(filled.cells["y"].values).all()
    assert filled.fit.sequence.specs[1].family == models.get("x", "lognormal")


def test_the_sequence_follows_types_levels_and_gaps():
    rng, table = np.random.default_rng(2), trial(size=40)
    table = table.assign(
        dose=rng.random(120), grade=rng.choice(list("abc"), 120), site=np.repeat(rng.choice(list("xyz"), 40), 3)
    )
    for name, subjects in {"base": 2, "sex": 5, "grade": 1, "site": 3}.items():
        table.loc[: 3 * subjects - 1, name] = np.nan
    study = study_of(table, covariates=["base", "sex", "grade", "dose"], ordered=["grade"])
    filled = impute(
        study, Joint(analysis={"formula": "y ~ base + grade", "visit": "all"}, auxiliary=["site"], **SHORT), m=2
    )
    assert [(spec.family, spec.formula.text()) for spec in filled.fit.sequence.specs] == [
        ("linear", "y ~ base + grade + (1 | id)"),
        ("ordinal", "grade ~ dose + sex + site + base + arm + week + (1 | id)"),
        ("linear", "dose ~ sex + site + base + arm + week + (1 | id)"),
        ("logistic", "sex ~ site + base + arm"),
        ("multinomial", "site ~ base + arm"),
        ("linear", "base ~ arm"),
    ]
    assert filled.completed(1).notna().all().all() and filled.completed(1).groupby("id")["site"].nunique().max() == 1
    assert "did not converge" in told(filled) and "random intercept" in told(filled)


def test_an_auxiliary_variable_sharpens_the_imputations():
    table = trial(size=100).assign(
        echo=lambda rows: rows["base"] + np.repeat(np.random.default_rng(3).normal(0, 0.3, 100), 3)
    )
    table.loc[:59, "base"] = np.nan
    plain, helped = (
        impute(study_of(table), Joint(auxiliary=names, **SHORT), 20).cells["base"].values for names in ([], ["echo"])
    )
    assert helped.std(axis=0).mean() < 0.5 < 2 < plain.std(axis=0).mean()


def test_covariates_share_the_analysiss_random_centre():
    rng, centre = np.random.default_rng(4), np.arange(1000) // 20
    x = rng.standard_normal(50)[centre] + rng.standard_normal(1000)
    table = pd.DataFrame({"centre": centre, "y": x + 2 * rng.standard_normal(50)[centre] + rng.standard_normal(1000)})
    study = Study.from_long(table.assign(x=np.where(rng.random(1000) < 0.4, np.nan, x)), outcome="y")
    assert_recovers(impute(study, Joint(analysis="y ~ x + (1 | centre)", sweeps=200), 2), {"x": 1})


def test_a_change_scores_baseline_predicts_the_covariates():
    table = trial().assign(age=lambda rows: (2 * rows["base"].round()).mask(rows["id"] == "P1"))
    specs = Joint(analysis="I(y - base) ~ base + log(age / 10)").sequence(study_of(table))[1].specs
    assert (specs[1].family, specs[1].formula.text()) == ("lognormal", "age ~ arm + base")


def test_with_scheduled_visits_a_marker_is_still_followed_over_time():
    table = EXAMPLES["survival"].simulate().assign(year=lambda rows: rows["year"].round())
    study = Study.from_long(table, subject="patient", visit="year", outcome="biomarker")
    specs = Joint(analysis="Surv(followed, died) ~ albumin + biomarker").sequence(study)[1].specs
    assert specs[1].formula.text() == "biomarker ~ year + albumin + (year | patient)"


def test_an_identity_link_with_no_intercept_and_a_warning_when_not_converged():
    study = study_of(trial().assign(y=lambda rows: rows["y"].round()))
    filled = impute(
        study, Joint(analysis={"formula": "y ~ 0 + arm", "family": "poisson", "link": "identity"}, **SHORT), 5
    )
    with pytest.warns(UserWarning, match="did not converge"):
        assert_recovers(filled, analyse(filled).set_index("term")["estimate"].to_dict())
    assert "can help to impute covariates but not y" in told(filled)


def test_a_cell_with_no_observed_value_is_not_imputed_as_if_it_had_no_effect():
    table = trial().assign(y=lambda rows: rows["y"].mask((rows["arm"] == "drug") & (rows["week"] == 10)))
    with pytest.raises(InputError, match=r"tells of arm\[drug\]:factor\(week\)\[10\]"):
        impute(study_of(table), Joint(analysis="y ~ arm * factor(week) + (1 | id)"))


def test_a_tight_prior_shrinks_the_coefficients():
    filled = impute(study_of(trial()), Joint(hyperparameters={"coefficient_sd": 1e-4}, **SHORT), m=2)
    assert posterior(filled)["mean"][["arm[drug]", "base"]].abs().max() < 0.01
    assert "knows nothing of a subject's earlier values" in told(filled)


@pytest.mark.statistics
def test_a_marker_drives_survival_and_the_posterior_is_the_result():
    example = EXAMPLES["survival"]
    marker = {"formula": "biomarker ~ year + albumin + (year | patient)"}
    roles = {"subject": "patient", "time": "year", "arm": "arm", "control": "Placebo"}
    plan = {
        "data": roles,
        "method": {"name": "joint", "sweeps": 200},
        "analysis": {**example.analysis, "longitudinal": [marker]},
    }
    result = finish(carry_out(Plan.from_json(plan), Dataset.parse(example.content())))
    truth = {"survival|arm[Active]": -0.5, "survival|albumin": -0.06, "survival|biomarker": 0.8}
    assert_recovers(
        result.filled, truth | {"longitudinal|year": 0.2, "longitudinal|albumin": 0, "longitudinal|sigma": 0.3}
    )
    pooled = result.tables["pooled"].set_index("term")
    np.testing.assert_allclose(pooled["estimate"], posterior(result.filled)["mean"][pooled.index])
    assert pooled["ratio"].notna().tolist() == [term.startswith("survival") for term in pooled.index]
    assert "posterior, not pooled" in result.heading and pooled["p_value"].isna().all()
    with pytest.raises(InputError, match="Only the joint model"):
        finish(carry_out(Plan.from_json(plan | {"method": {"name": "locf"}}), Dataset.parse(example.content())))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"analysis": {"family": "weibull", "formula": "Surv(followed, died) ~ biomarker"}}, "need the cox family"),
        ({"analysis": "Surv(followed, died) ~ age + (1 | patient)"}, "no random term"),
        (
            {"analysis": {"formula": "Surv(followed, died) ~ age", "longitudinal": [{"formula": "biomarker ~ year"}]}},
            "must have on its left",
        ),
        (
            {
                "analysis": {
                    "formula": "Surv(followed, died) ~ biomarker",
                    "longitudinal": [{"formula": "biomarker ~ year"}],
                }
            },
            "needs a random term",
        ),
        ({"analysis": "biomarker ~ year + (albumin | patient)"}, "random slope cannot have missing values"),
        ({"analysis": "biomarker ~ factor(albumin)"}, "remove factor"),
        ({"analysis": "biomarker ~ albumin", "models": {"albumen": "linear"}}, "Did you mean 'albumin'"),
        ({"analysis": "biomarker ~ albumin", "models": {"albumin": "beta"}}, "between 0 and 1"),
        ({"models": {"albumin": "cox"}}, "has no model 'cox'"),
        ({"hyperparameters": {"coefficient_sd": 0}}, "coefficient_sd"),
    ],
)
def test_what_cannot_be_modelled_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        impute(survival_study(), Joint(**settings))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("family", "link"), [("linear", "identity"), ("poisson", "log")])
def test_working_in_blocks_of_rows_changes_nothing(family, link, monkeypatch):
    study, method, _ = regression_study(family, link, True, 0, size=50)
    whole = impute(study, replace(method, **SHORT), m=2)
    monkeypatch.setattr("imputers.methods.joint.submodel._ROWS_IN_CACHE", 83)  # the last block has one row
    pd.testing.assert_frame_equal(posterior(impute(study, replace(method, **SHORT), m=2)), posterior(whole))
