"""Draws outside a column's plain range, and imputing on the log scale."""

import numpy as np
import pandas as pd
import pytest

from imputers import Chained, InputError, Joint, LatentClass, Normal, impute, run_plan, shift
from imputers.core.messages import Caution
from imputers.methods.registry import METHODS
from imputers.plots import classes
from tests.analysis.cases import run_case, table_of, told
from tests.trials import ROLES, study_of, trial

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CASE, BOTH = "negative-draws", {"log_scale": ["y", "base"]}
LOGS = {"formula": "log(y) ~ arm + log(base)"}
RAW = table_of(CASE)
LOGGED = RAW.assign(y=np.log(RAW["y"]), base=np.log(RAW["base"]))
QUICK = {"latent_class": {"classes": 1, "sweeps": 150, "burn_in": 50}}


def about_range(table, **roles):
    filled = impute(study_of(table, **roles), Normal(), 20)
    return [notice for notice in filled.notices if "though no observed value is" in notice]


def test_negative_draws_are_told_with_their_share_and_a_remedy():
    (caution,) = told(run_case(CASE, analysis={"formula": "y ~ arm + base"}), "22% of the imputed values of 'y'")
    assert isinstance(caution, Caution) and "log_scale" in caution


@pytest.mark.parametrize(
    "analysis", [LOGS, {"formula": "y ~ arm", "family": "lognormal"}, {"formula": "y ~ arm", "family": "gamma"}]
)
def test_a_refusal_of_negative_draws_names_the_remedy(analysis):
    with pytest.raises(InputError, match="log_scale"):
        run_case(CASE, analysis=analysis, imputations=5)


@pytest.mark.parametrize("top", [1, 100])
def test_draws_above_the_top_of_a_scale_are_told(top):
    table = RAW.assign(y=top * (1 - RAW["y"] / RAW["y"].max()))
    (notice,) = about_range(table)
    assert f"above {top}," in notice and f"the bounds 0 and {top}" in notice and "log_scale" not in notice


def test_changes_bounded_outcomes_and_outcomes_far_from_zero_are_left_alone():
    assert not about_range(RAW.rename(columns={"y": "CHG"}), outcome="CHG")
    assert not about_range(RAW.assign(y=RAW["y"] - RAW["base"]))
    assert not about_range(RAW, bounds=[0, None])
    assert not about_range(trial())


def test_the_log_scale_gives_the_result_of_logged_data():
    found = run_case(CASE, data=BOTH, analysis=LOGS)
    clean = run_case(CASE, table_of(CASE, "clean.csv"), "clean-plan.json")
    numbers = ["estimate", "std_error"]
    np.testing.assert_allclose(found.tables["pooled"][numbers], clean.tables["pooled"][numbers], atol=1e-5)
    assert found.tables["pooled"]["estimate"][1] == pytest.approx(-1.00, abs=0.005)
    assert told(found, "took the log of y and base") and not told(found, "the imputation model lacks")


@pytest.mark.parametrize("name", [name for name in METHODS if name not in ("joint", "markov", "observed_only")])
def test_every_method_draws_as_from_logged_data(name):
    method, lacking = METHODS[name].from_json(QUICK.get(name, {})), RAW["id"] % 9 == 0
    found = impute(study_of(RAW.assign(base=RAW["base"].mask(lacking)), log_scale=["Y", "base"]), method, 3)
    expected = impute(study_of(LOGGED.assign(base=LOGGED["base"].mask(lacking))), method, 3)
    assert found.cells.keys() == expected.cells.keys()
    for column, cells in expected.cells.items():
        np.testing.assert_allclose(np.log(found.cells[column].values), cells.values, atol=1e-9)
    np.testing.assert_array_equal(found.study.values("y"), study_of(RAW).values("y"))


def test_bounds_borrowed_values_and_deltas_are_on_the_raw_scale():
    low, high = RAW["y"].min(), RAW["y"].max()
    filled = impute(study_of(RAW, bounds=[low, high], **BOTH), Normal(), 200)
    assert (filled.cells["y"].values.min(), filled.cells["y"].values.max()) == (low, high)
    borrowed = impute(study_of(RAW, **BOTH), Chained(), 5)
    assert np.isin(borrowed.cells["y"].values, RAW["y"]).all()
    moved = shift(borrowed, {"drug": 2, "placebo": 2})
    np.testing.assert_allclose(moved.cells["y"].values - borrowed.cells["y"].values, 2)


def test_the_bootstrap_and_the_check_impute_on_the_log_scale():
    plan = {"data": ROLES, "method": {"name": "linear_prediction"}, "variance": "bootstrap", "resamples": 20}
    found = run_plan(plan | {"data": ROLES | BOTH, "analysis": LOGS}, RAW).tables["pooled"]
    pd.testing.assert_series_equal(found["std_error"], run_plan(plan, LOGGED).tables["pooled"]["std_error"])
    raw, logged = (run_case(CASE, data=data, analysis={"formula": "y ~ arm"}, check=True) for data in ({}, BOTH))
    assert logged.tables["check"]["crps"][0] < raw.tables["check"]["crps"][0]


def test_the_classes_figures_are_on_the_raw_scale():
    table = RAW.assign(y=1000 * RAW["y"])
    filled = impute(study_of(table, **BOTH), LatentClass(**QUICK["latent_class"]), 3)
    for figure in (
        classes.class_trajectories(filled.fit, filled, None),
        classes.split_means_figure(filled.fit, filled, None),
    ):
        drawn = np.array([y for trace in figure.data if trace.y is not None for y in trace.y], dtype=float)
        assert np.nanmin(drawn) > np.log(table["y"].max())


@pytest.mark.parametrize(
    ("table", "roles", "method", "message"),
    [
        (RAW.assign(y=RAW["y"].round()), {"log_scale": ["y"]}, Normal(), "'y' is 0 or below for"),
        (RAW.assign(base=-RAW["base"]), BOTH, Normal(), "'base' is 0 or below for"),
        (trial(), {"log_scale": ["sex"], "covariates": ["sex"]}, Normal(), "holds categories"),
        (RAW, {"log_scale": ["week"]}, Normal(), "neither the outcome nor a covariate"),
        (RAW, BOTH, Joint(), "lognormal family"),
        (RAW, BOTH | {"bounds": [0, 999]}, LatentClass(scale="logit"), "two scales"),
    ],
)
def test_what_has_no_log_scale_is_refused(table, roles, method, message):
    with pytest.raises(InputError, match=message):
        impute(study_of(table, **roles), method, 2)


@pytest.mark.parametrize(("sign", "side"), [(1, "above 30"), (-1, "below -30")])
def test_a_pile_at_an_end_is_a_limit(sign, side):
    scores = np.minimum(30, np.random.default_rng(0).normal(29, 3, len(RAW)).round())
    (notice,) = about_range(RAW.assign(y=np.where(RAW["y"].isna(), np.nan, sign * scores)))
    assert f"are {side}," in notice


def test_an_exchange_is_no_change():
    assert about_range(RAW.rename(columns={"y": "gas_exchange"}), outcome="gas_exchange")


def test_a_skewed_baseline_belongs_on_the_log_scale_too():
    rng = np.random.default_rng(1)
    level = rng.normal(1.5, 1, 300)
    table = pd.DataFrame({"arm": np.resize(["a", "b"], 300), "base": np.exp(level + rng.normal(0, 0.3, 300))})
    table["y"] = np.exp(level + rng.normal(0, 0.3, 300))
    table = pd.concat(table.assign(id=table.index, week=week) for week in (4, 8))
    table["y"] *= np.exp(rng.normal(0, 0.2, 600))

    def run(lacking, logged):
        data = {"subject": "id", "visit": "week", "outcome": "y", "arm": "arm", "control": "a", "covariates": ["base"]}
        plan = {"data": data | {"log_scale": logged}, "method": {"name": "normal"}, "imputations": 10}
        return run_plan(plan, table.assign(y=table["y"].mask(lacking)))

    low, high = (table["base"] < 10) & (table["id"] % 3 == 0), table["base"] > 25
    assert told(run(low, None), "tick it and 'base' under")
    (raw,) = told(run(low, ["y"]), "Tick 'base' too")
    (far,) = told(run(high, ["y"]), "far above the largest observed value")
    assert isinstance(raw, Caution) and isinstance(far, Caution) and "tick 'base' too" in far
    both = run(low, ["y", "base"])
    assert not told(both, "lacks") and not any(isinstance(notice, Caution) for notice in both.notices)
