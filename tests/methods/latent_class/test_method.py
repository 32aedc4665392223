import json
import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from imputers import InputError, LatentClass, analyse, impute, read_table, run_plan
from imputers.cli import main
from imputers.core.steps import finish
from imputers.data.examples import EXAMPLES
from imputers.data.read import parse_table
from imputers.methods.latent_class.covariates import fill_covariate
from imputers.methods.latent_class.levels import OtherLevels
from imputers.methods.tables import LazyTables
from tests.mixtures import (
    INTERCEPTS,
    SLOPES,
    class_recovery,
    hidden_and_imputed,
    interval_coverage,
    mixture,
    mixture_study,
)
from tests.trials import ANTIDEPRESSANT, REFERENCE, ROLES, real_file, study_of, trial

SHORT = LatentClass(classes=3, levels=1, sweeps=250, burn_in=100)


def notices(filled):
    return " ".join(filled.notices)


@pytest.mark.statistics
@pytest.mark.parametrize("errors", ["normal", "log-normal"])
def test_classes_are_recovered_and_intervals_cover_the_hidden_values(errors):
    # One data set's coverage has an SE of about 1.4 points; four put the limits over 5 SEs from 80%.
    runs = [impute(mixture_study(mixture(seed, errors=errors)), SHORT) for seed in range(4)]
    assert min(map(class_recovery, runs)) >= 0.9
    assert 0.76 <= np.mean([interval_coverage(*hidden_and_imputed(filled)) for filled in runs]) <= 0.84


@pytest.mark.statistics
@pytest.mark.parametrize("classes", [1, 3])
def test_auto_finds_the_number_of_classes(classes):
    filled = impute(mixture_study(mixture(0, classes=classes)), replace(SHORT, classes="auto"), m=2)
    assert list(filled.tables["classes"]) == ["id", "class", *(f"p_{k + 1}" for k in range(classes))]
    criteria = filled.tables["criteria"].set_index("classes")
    assert criteria.index.tolist() == [1, 2, 3, 4, 5]
    assert criteria["icl"].idxmin() == classes
    assert criteria.query("sweeps > 0").index.tolist() == criteria["dic"].dropna().index.tolist() == [classes]


@pytest.mark.slow
def test_parameters_are_in_the_datas_units_with_classes_from_low_to_high():
    table = mixture(1)
    rng = np.random.default_rng(1)
    table["dose"] = rng.normal(50, 10, len(table))
    table["age"] = np.repeat(rng.normal(size=500), 8) * 5 + 60 + 2.5 * (table["group"] == 2)
    table["z"] += 0.1 * table["dose"] + np.repeat(rng.normal(0, 0.15, 500), 8) * (table["visit"] - 3.5)
    method = replace(SHORT, trend="linear", random_slope=True, membership=["age"])
    posterior = (
        impute(mixture_study(table, covariates=["x", "dose"]), method, m=2).tables["posterior"].set_index("term")
    )
    # Normal ages whose means differ by 2.5, with an SD of 5, give log odds of 2.5/25 a year.
    truth = {"class 2: log odds age": 0, "class 3: log odds age": 0.1}
    for k in range(3):
        own = {
            "(Intercept)": INTERCEPTS[k],
            "visit": SLOPES[k],
            "x": 0.5,
            "dose": 0.1,
            "sd_intercept": 0.5,
            "sd_slope": 0.15,
        }
        truth |= {f"class {k + 1}: {name}": value for name, value in own.items()}
    rows = posterior.loc[list(truth)]
    # The Laplace posterior is about a fifth too narrow under normal errors, so 4 SEs are 5 of its SDs.
    assert ((rows["mean"] - list(truth.values())).abs() < 5 * rows["sd"]).all()


@pytest.mark.statistics
def test_with_one_class_the_posterior_matches_jags():
    """benchmarks/latent_class_jags.py wrote the reference."""
    method = LatentClass(classes=1, trend="linear", prior="paper", levels=9, sweeps=4200, chains=1)
    table = pd.read_csv(REFERENCE / "one_class_data.csv")
    jags = pd.read_csv(REFERENCE / "one_class_jags.csv").set_index(["level", "term"])
    ours = impute(mixture_study(table), method, m=2).tables["quantiles"].set_index(["level", "term"]).loc[jags.index]
    error = jags["sd"] * np.sqrt(1 / ours["ess"] + 1 / jags["ess"])
    assert len(jags) == 10
    assert ((ours["mean"] - jags["mean"]).abs() < 4 * error).all()
    assert ((ours["sd"] - jags["sd"]).abs() < 4 * error).all()


@pytest.mark.parametrize("scale", ["raw", "logit"])
@pytest.mark.slow
def test_imputed_values_pile_on_the_bounds_as_the_hidden_ones_do(scale):
    table = mixture(2, floor=0.5)
    table[["z", "truth"]] = table[["z", "truth"]].clip(upper=10)
    truth, imputed = hidden_and_imputed(impute(mixture_study(table, bounds=[0, 10]), replace(SHORT, scale=scale), m=20))
    for bound in (0, 10):
        assert np.mean(truth == bound) > 0.05
        assert np.mean(imputed == bound) == pytest.approx(np.mean(truth == bound), abs=0.05)


def test_the_spread_of_imputed_values_follows_the_predictors():
    table = mixture(3, classes=1).assign(truth=lambda rows: rows["truth"] * (0.5 + rows["visit"] / 3))
    filled = impute(mixture_study(table.assign(z=table["truth"].where(table["z"].notna()))), replace(SHORT, classes=1))
    truth, imputed = hidden_and_imputed(filled)
    for visit in (0, 7):
        here = filled.cells["z"].rows % 8 == visit
        assert interval_coverage(truth[here], imputed[:, here]) == pytest.approx(
            0.8, abs=4 * np.sqrt(0.16 / here.sum())
        )


def test_irregular_times_with_a_covariate_that_is_missing_with_the_outcome():
    rng, table = np.random.default_rng(4), mixture(4)
    table["time"] = table["visit"] + rng.uniform(-0.4, 0.4, len(table))
    dose = rng.normal(size=len(table)) + table["visit"]
    table = table.assign(z=table["z"] + dose, truth=table["truth"] + dose, dose=dose.where(table["z"].notna()))
    filled = impute(mixture_study(table, visit=None, time="time", covariates=["x", "dose"]), SHORT)
    assert class_recovery(filled) >= 0.9
    assert interval_coverage(*hidden_and_imputed(filled)) == pytest.approx(0.8, abs=0.05)
    assert "'dose' is missing in" in notices(filled)


def test_a_class_is_the_same_class_in_every_arm():
    table = mixture(5, size=300).assign(arm=lambda rows: rows["id"] % 2)
    table["z"] -= 0.4 * table["arm"] * table["visit"]
    filled = impute(mixture_study(table, arm="arm", control=0), SHORT, m=20)
    assert class_recovery(filled) >= 0.9
    effect = analyse(filled, "z ~ arm + factor(group)").set_index("term").loc["arm[1]"]
    assert effect["estimate"] == pytest.approx(-2.8, abs=4 * effect["std_error"])


def two_arms(values, hidden, times, **columns):
    size = len(values)
    columns |= {"id": np.arange(size)[:, None], "arm": np.arange(size)[:, None] % 2, "visit": times, "truth": values}
    columns["z"] = np.where(hidden, np.nan, values)
    return pd.DataFrame({name: np.broadcast_to(column, values.shape).ravel() for name, column in columns.items()})


def assert_effect_as_with_no_gaps(table, covariates):
    filled = impute(mixture_study(table, arm="arm", control=0, covariates=covariates), replace(SHORT, classes=1), m=30)
    pooled, full = (analyse(filled, " + ".join([f"{y} ~ arm", *covariates])).iloc[1] for y in ("z", "truth"))
    # The two differ by what the gaps hide, whose variance is the difference of theirs.
    assert pooled["estimate"] == pytest.approx(full["estimate"], abs=3 * pooled["std_error"] * np.sqrt(pooled["fmi"]))


@pytest.mark.filterwarnings("ignore:The formula does not use")
def test_skew_in_one_arm_at_one_visit_does_not_bias_the_effect():
    rng, shape = np.random.default_rng(9), (3000, 3)
    flares = (rng.random(shape) < 0.25) & (np.arange(3000)[:, None] % 2 == 0) & (np.arange(3) == 2)
    assert_effect_as_with_no_gaps(
        two_arms(rng.normal(size=shape) + 6 * flares, rng.random(shape) < 0.35, np.arange(3)), []
    )


@pytest.mark.filterwarnings("ignore:The formula does not use")
def test_a_baseline_effect_that_fades_does_not_bias_the_effect():
    rng, shape = np.random.default_rng(10), (3000, 3)
    base, sign = rng.normal(size=(3000, 1)), 1 - 2 * (np.arange(3000)[:, None] % 2)
    hidden = rng.random(shape) < np.where(sign * base > 0, 0.7, 0.1)
    values = base * [1.5, 0.75, 0] + rng.normal(size=shape)
    assert_effect_as_with_no_gaps(two_arms(values, hidden, np.arange(3), base=base), ["base"])


def test_gaps_beyond_visit_windows_follow_the_trend_and_get_a_notice():
    rng, shape = np.random.default_rng(11), (100, 4)
    days = np.array([0, 30, 180, 240]) + rng.integers(-2, 3, shape)
    table = two_arms(10 + rng.normal(size=shape), np.arange(4) == 3, days)
    filled = impute(mixture_study(table, visit=None, time="visit", covariates=[]), replace(SHORT, classes=1), m=20)
    assert interval_coverage(*hidden_and_imputed(filled)) == pytest.approx(0.8, abs=0.16)
    assert filled.cells["z"].values.std() < 1.5
    assert "100 missing values lie well outside" in notices(filled)


@pytest.mark.slow
def test_a_baseline_of_zero_change_is_left_out_of_the_fit():
    table = mixture(12, size=150, classes=1)
    table["z"] *= table["visit"] > 0
    filled = impute(mixture_study(table), replace(SHORT, classes="auto"), m=2)
    assert (filled.completed(1).query("visit == 0")["z"] == 0).all()
    assert "same value at visit 0" in notices(filled)
    assert filled.fit.count == 1


def test_a_subject_with_neither_outcome_nor_baseline_is_as_uncertain_as_a_stranger():
    rng = np.random.default_rng(13)
    base, unknown = rng.normal(size=(200, 1)), np.arange(200)[:, None] < 20
    table = two_arms(3 * base + rng.normal(size=(200, 3)), unknown, np.arange(3), base=np.where(unknown, np.nan, base))
    filled = impute(mixture_study(table, covariates=["base"]), replace(SHORT, classes=1))
    assert filled.cells["z"].values.std() == pytest.approx(np.sqrt(10), rel=0.2)


def test_the_imputed_variable_can_be_a_predictor():
    example = EXAMPLES["medication"]
    study = study_of(
        parse_table(example.content()), subject="patient", visit="month", control="Usual care", **example.roles
    )
    filled = impute(study, replace(SHORT, classes=4), m=20)
    pooled = analyse(filled, **example.analysis)
    assert pooled["estimate"][1] == pytest.approx(-0.04, abs=3 * pooled["std_error"][1])
    assert "imputation model lacks" not in " ".join(pooled.attrs["notices"])


def test_only_gaps_between_a_subjects_first_and_last_value_can_be_filled():
    table = mixture(6, size=60)
    completed = impute(mixture_study(table), replace(SHORT, fill="between"), m=2).completed(1)
    inside = table.groupby("id")["z"].ffill().notna() & table.groupby("id")["z"].bfill().notna()
    assert completed["z"].notna().tolist() == inside.tolist()


def test_the_quantile_curves_are_in_order_and_hold_their_share_of_the_values():
    table = mixture(7, classes=1, errors="log-normal", size=300)
    fit = impute(mixture_study(table), replace(SHORT, classes=1, levels=3), m=2).fit
    fits = fit.quantile_fits(finish(fit.other_levels()))
    assert list(fits) == [0.25, 0.5, 0.75]
    assert (np.diff(list(fits.values()), axis=0) > 0).all()
    assert np.mean(table["truth"] < fits[0.5]) == pytest.approx(0.5, abs=0.1)


def test_the_other_levels_are_fitted_once_and_only_when_their_table_is_read(monkeypatch):
    fitted, real = [], OtherLevels.for_curves
    monkeypatch.setattr(OtherLevels, "for_curves", lambda self, seed: fitted.append(seed) or real(self, seed))
    output = run_plan(
        {"data": ROLES, "method": replace(SHORT, classes=1, levels=3).to_json(), "imputations": 2}, trial()
    )
    assert "quantiles" in output.tables
    assert len(output.tables["pooled"])
    assert not fitted
    assert output.tables["quantiles"]["level"].unique().tolist() == [0.25, 0.5, 0.75]
    assert dict(output.tables)["quantiles"] is output.tables["quantiles"]
    assert len(fitted) == 1


@pytest.mark.statistics
def test_on_a_skewed_trial_the_seed_changes_neither_the_classes_nor_the_effect():
    table = trial(200, weeks=(1, 2, 3, 4))
    study = study_of(table.assign(y=np.exp(table["y"] / 4)))
    runs = [impute(study, LatentClass(), m=30, seed=seed) for seed in range(3)]
    assert len({filled.fit.count for filled in runs}) == 1
    assert runs[0].fit.count > 1
    assert max(filled.tables["posterior"]["rhat"].max() for filled in runs) < 1.05
    effects = pd.DataFrame([analyse(filled).iloc[1] for filled in runs])
    assert effects["estimate"].nunique() == 3
    assert effects["estimate"].std() < 3 * effects["mc_error"].mean()


def test_classes_that_the_data_do_not_support_are_named_as_such():
    filled = impute(mixture_study(mixture(0, size=120, classes=1)), replace(SHORT, classes=2), m=2)
    assert "The data do not support 2 classes" in notices(filled)


def test_notices_for_a_doubtful_fit():
    table = mixture(8, size=60, classes=1)
    filled = impute(mixture_study(table), LatentClass(classes=8, levels=3, sweeps=30, burn_in=0, draw="paper"), m=2)
    with pytest.warns(UserWarning, match="not converged"):
        analyse(filled, "z ~ 1")
    told = notices(filled)
    for expected in ("so its curve is poorly known", "have not converged", "With skewed errors"):
        assert expected in told
    assert "dropout" not in told
    table.loc[table["visit"] == 7, "z"] = np.nan
    assert "Nobody was observed in All subjects at visit 7" in notices(impute(mixture_study(table), SHORT, m=2))


def test_dropout_in_a_real_trial_gets_a_notice():
    filled = impute(study_of(read_table(real_file("antidepressant.csv")), **ANTIDEPRESSANT), replace(SHORT, classes=1))
    assert "follow dropout" in notices(filled)


@pytest.mark.native
def test_the_command_writes_each_subjects_class(tmp_path, trial_file):
    (tmp_path / "plan.json").write_text(json.dumps({"data": ROLES, "method": replace(SHORT, classes=2).to_json()}))
    assert main(["run", str(tmp_path / "plan.json"), str(trial_file), "--out", str(tmp_path / "out")]) == 0
    classes = pd.read_csv(tmp_path / "out" / "classes.csv")
    assert classes["id"].tolist() == trial()["id"].unique().tolist()
    assert (classes["class"] == 1 + (classes["p_2"] > 0.5)).all()
    np.testing.assert_allclose(classes["p_1"] + classes["p_2"], 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"classes": 0}, "whole number from 1"),
        ({"classes": "three"}, '"auto"'),
        ({"classes": 8}, "each class needs at least 3"),
        ({"levels": 4}, "odd number"),
        ({"sweeps": 100}, "burn-in of 200"),
        ({"scale": "logit"}, "both bounds"),
        ({"membership": ["week"]}, "not a covariate of the subject"),
        ({"membership": ["age"]}, "no column 'age'"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        impute(study_of(trial(size=20)), LatentClass(**settings))


def test_a_covariates_stand_in_scatters_as_widely_as_its_hidden_values():
    rng, subjects = np.random.default_rng(0), np.repeat(np.arange(3000), 4)
    truth = rng.normal(0, 0.7, 3000)[subjects] + rng.normal(size=len(subjects))
    used = rng.random(len(subjects)) < 0.6
    filled, unknown = fill_covariate(np.where(used, truth, np.nan), np.ones((1, len(truth))), subjects, used)
    gaps = np.flatnonzero(~used)
    scatter = filled[used].std() * unknown.scatter(rng, gaps, subjects[gaps])
    # Each variance has a relative SE of about 2.5%.
    assert scatter.var() == pytest.approx((truth - filled)[gaps].var(), rel=0.1)


def test_lazy_tables_behave_as_a_dictionary():
    tables = {"a": 1} | LazyTables(b=partial(int, "2")) | {"c": 3}
    for copy in (dict, lambda one: {**one}, lambda one: dict(one.items()), lambda one: dict(one.copy())):
        assert copy(pickle.loads(pickle.dumps(tables))) == {"a": 1, "b": 2, "c": 3}
    assert callable(dict.get(tables, "b"))
    assert isinstance(tables, dict)
    assert tables.pop("b") == 2
