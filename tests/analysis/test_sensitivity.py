import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from imputers import InputError, Joint, Normal, analyse, impute, run_plan, shift
from imputers.analysis.bootstrap import pool_resamples
from imputers.analysis.holdout import check_on_hidden_values, score
from imputers.analysis.pooling import imputations_needed, pool
from imputers.core.steps import finish
from imputers.methods.imputations import Cells
from imputers.methods.protocol import run_method
from imputers.sampling.job import Job
from tests.trials import ANTIDEPRESSANT, ROLES, grids, real_file, study_of, trial

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PLAN = {"data": ROLES, "method": {"name": "normal"}, "imputations": 20}


def effect(outcome):
    return outcome.tables["pooled"].iloc[1]


@pytest.mark.statistics
def test_a_delta_on_the_antidepressant_trial_and_its_tipping_point():
    data, plan = (
        real_file("antidepressant.csv"),
        {"data": ANTIDEPRESSANT, "method": {"name": "normal"}, "imputations": 2000},
    )
    plain, moved = run_plan(plan | {"tipping": ["DRUG"]}, data), run_plan(plan | {"delta": {"DRUG": 3}}, data)
    assert effect(moved).estimate - effect(plain).estimate == pytest.approx(0.729, abs=0.0005)
    assert effect(moved).estimate == pytest.approx(-2.10, abs=0.04)
    assert f"{plain.tipping_value:+.4g}" in plain.notices[-1]
    assert effect(
        run_plan(plan | {"delta": {"DRUG": float(f"{plain.tipping_value:.4g}")}}, data)
    ).p_value == pytest.approx(0.05, abs=1e-4)


@pytest.mark.parametrize("gaps", ["all", "dropout"])
def test_a_delta_moves_the_chosen_gaps_of_its_arm_only(gaps):
    filled = impute(study_of(trial()), Normal(), 3)
    seen = ~np.isnan(filled.study.outcome_grid())
    chosen = ~seen if gaps == "all" else ~np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    moved = grids(shift(filled, {"drug": 2.5}, gaps)) - grids(filled)
    np.testing.assert_allclose(moved[0], 2.5 * chosen * (filled.study.arm_of_subject == 1)[:, None], atol=1e-12)


def test_a_delta_keeps_to_the_bounds():
    filled = impute(study_of(trial(), bounds=[0, 30]), Normal(), 3)
    assert shift(filled, {"placebo": 100}).cells["y"].values.max() == 30


@pytest.mark.parametrize(
    "more",
    [
        {"tipping": ["drug", "placebo"], "delta_gaps": "dropout"},
        {"tipping": ["placebo"], "delta": {"drug": 0.5}, "analysis": {"level": 0.9}},
        {"tipping": ["drug", "placebo"], "delta": {"placebo": -1}},
        {"tipping": ["drug"], "data": ROLES | {"bounds": [0, 24]}},
        {
            "tipping": ["drug"],
            "analysis": {"formula": "y ~ arm + base", "visit": "2"},
            "data": ROLES | {"covariates": []},
        },
    ],
)
def test_every_point_of_a_tipping_table_is_what_a_rerun_gives(more):
    table = trial()
    table.loc[(table["id"] == "P1") | (table["id"] == "P3"), "y"] = np.nan
    found, arms = run_plan(PLAN | more, table), more["tipping"]
    row = found.tables["tipping"].iloc[-3]

    def rerun(*deltas):
        delta = more.get("delta", {}) | dict(zip(arms, deltas, strict=False))
        return effect(run_plan(PLAN | more | {"tipping": [], "delta": delta}, table))

    again = rerun(*row[["delta", "other_delta"][: len(arms)]])
    assert (again.estimate, again.std_error, again.p_value) == pytest.approx((row.estimate, row.std_error, row.p_value))
    if found.tipping_value is None:
        assert "No shift" in found.notices[-1]
    else:
        assert rerun(found.tipping_value).p_value == pytest.approx(
            1 - more.get("analysis", {}).get("level", 0.95), abs=1e-6
        )


def test_a_tipping_point_just_short_of_where_the_model_fails_is_found():
    table = trial(size=40, seed=6, dropout=0.2).assign(y=lambda rows: rows["y"] - 3)
    plan = PLAN | {"imputations": 10, "analysis": {"formula": "log(y) ~ arm + base"}}

    def p_value(delta):
        return effect(run_plan(plan | {"delta": {"drug": delta}}, table)).p_value

    with pytest.raises(InputError):
        p_value(-table["y"].std())
    value = run_plan(plan | {"tipping": ["drug"]}, table).tipping_value
    assert value < 0 and p_value(value) == pytest.approx(0.05, abs=1e-6)
    assert min(p_value(share * value) for share in np.linspace(-1, 0.9, 8)) > 0.05


def test_a_tipping_point_says_where_the_search_stopped_on_the_other_side():
    table = trial(size=40, seed=1, dropout=0.2)
    found = run_plan(PLAN | {"analysis": {"formula": "log(y - 3) ~ arm + base"}, "tipping": ["drug"]}, table)
    study = study_of(table)
    gaps = np.isnan(study.outcome_grid()[:, -1]) & (study.arm_of_subject == 1)
    lowest = grids(impute(study, Normal(), 20))[:, gaps, -1].min()
    edge = float(re.search(r"the search stopped at (\S+),", found.notices[-1])[1])
    assert edge == pytest.approx(3 - lowest, abs=0.01) and -edge < found.tipping_value


@pytest.mark.slow
def test_a_tipping_point_that_rests_on_some_imputations_says_so():
    table, analysis = trial(seed=12, dropout=0.2), {"formula": "I(y <= 15) ~ arm + base", "family": "logistic"}
    plan = PLAN | {"imputations": 10, "analysis": analysis | {"link": "log"}}
    found = run_plan(plan | {"tipping": ["drug"]}, table)

    def failures(delta):
        notices = " ".join(run_plan(plan | {"delta": {"drug": delta}}, table).notices)
        return re.findall(r"could not be fitted to \d+ of 10 imputations", notices)

    partial_points = sum(bool(failures(delta)) for delta in found.tables["tipping"].dropna()["delta"])
    assert not failures(0) and failures(found.tipping_value)[0] in found.notices[-1]
    assert f"left out at {partial_points} of the 11 shifts" in found.notices[-1]
    assert "fit" not in run_plan(plan | {"tipping": ["drug"], "analysis": analysis}, table).notices[-1]


def test_a_tipping_point_names_the_deltas_it_keeps_and_takes_an_arm_once():
    plan = PLAN | {"delta": {"placebo": 3}}
    once, twice = (run_plan(plan | {"tipping": arms}, trial()) for arms in (["drug"], ["drug", "DRUG"]))
    assert "delta of +3 in placebo is kept" in once.notices[-1]
    assert twice.notices[-1] == once.notices[-1]


def test_a_sampler_that_did_not_converge_is_heard_on_every_route():
    short = {"sweeps": 60, "chains": 2}
    with pytest.warns(UserWarning, match="Do not report"):
        impute(study_of(trial()), Joint(**short), 2)
    with pytest.warns(UserWarning, match="Do not report"):
        run_plan(PLAN | {"method": {"name": "joint"} | short}, trial())
    with pytest.warns(UserWarning, match="^Joint.*Do not report"):
        found = run_plan(PLAN | {"compare": [{"method": {"name": "joint"} | short}]}, trial())
    assert "Do not report" in " ".join(found.notices)


def test_bootstrap_pooling_recovers_the_variance_between_resamples():
    rng, size = np.random.default_rng(0), 20_000
    estimates = 5 + rng.normal(0, 2, (size, 1)) + rng.normal(0, 3, (size, 2))
    pooled = pool_resamples(estimates.mean(axis=1), estimates.var(axis=1, ddof=1), 0.95)
    assert pooled["std_error"] ** 2 == pytest.approx(4, rel=4 * np.sqrt(2 / pooled["df"]))
    assert pooled["df"] == pytest.approx(size * 16 / (8.5**2 + 4.5**2), rel=0.2)
    assert pooled["mc_error"] == pytest.approx(np.sqrt(8.5 / size), rel=0.03)


@pytest.mark.statistics
def test_with_no_gaps_the_bootstrap_agrees_with_least_squares_in_every_table():
    table, plan = trial(size=200, dropout=0), PLAN | {"method": {"name": "linear_regression"}}
    rubin, resampled = run_plan(plan, table), run_plan(plan | {"variance": "bootstrap", "resamples": 150}, table)
    for name in ("pooled", "contrasts"):
        np.testing.assert_allclose(
            resampled.tables[name]["std_error"], rubin.tables[name]["std_error"], rtol=3.5 * np.sqrt(1 / 300 + 1 / 400)
        )
    assert list(resampled.tables["pooled"]) == list(rubin.tables["pooled"])
    assert (
        list(resampled.tables["means"]) == list(rubin.tables["means"]) and resampled.tables["means"].notna().all().all()
    )


def test_a_mean_that_the_bootstrap_leaves_without_an_error_is_explained():
    plan = PLAN | {"method": {"name": "linear_regression"}, "variance": "bootstrap", "resamples": 20, "seed": 8}
    found = run_plan(plan, trial(dropout=0.3))
    assert found.tables["pooled"]["std_error"].notna().all() and found.tables["means"]["std_error"].isna().any()
    assert "Some rows have no standard error" in " ".join(found.notices)


def test_resamples_that_fail_are_not_passed_over():
    table = trial().assign(site=lambda rows: np.where(rows["id"] == "P1", "rare", "usual"))
    plan = PLAN | {
        "method": {"name": "locf"},
        "analysis": {"formula": "y ~ arm + site"},
        "variance": "bootstrap",
        "resamples": 20,
    }
    with pytest.raises(InputError, match="of 20 resamples failed"):
        run_plan(plan, table)


def test_the_check_tells_a_calibrated_method_from_a_narrowed_one():
    study = study_of(trial(size=400))

    def calibrated(study, job):
        return run_method(study, Normal(), job)

    def narrowed(study, job):
        filled = yield from calibrated(study, job)
        cells = filled.cells["y"]
        middle = cells.values.mean(axis=0)
        return replace(filled, cells={"y": Cells(cells.rows, middle + 0.5 * (cells.values - middle))})

    good, bad = (
        finish(check_on_hidden_values(study, one, np.arange(2, 1200, 3), Job(1, 1))) for one in (calibrated, narrowed)
    )
    assert (good["verdict"], bad["verdict"]) == ("no fault found", "too narrow")
    assert good["coverage_80"] == pytest.approx(0.8, abs=3.5 * np.sqrt(0.16 / good["values"]))
    assert good["crps"] < bad["crps"] and good["values"] == bad["values"]


def test_the_scores_match_their_closed_forms():
    rng, size = np.random.default_rng(1), 20_000
    found = score(rng, rng.standard_normal((10, size)), rng.standard_normal(size), np.arange(size))
    assert found["crps"] == pytest.approx(1 / np.sqrt(np.pi), abs=4 * 0.46 / np.sqrt(size))
    assert found["coverage_95"] == pytest.approx(0.95, abs=4 * np.sqrt(0.0475 / size))


def test_the_imputations_needed_bring_the_monte_carlo_error_down():
    pooled = pool([0.0, 1.0, 2.0], [3.0] * 3)
    assert np.sqrt(pooled.between / imputations_needed(pooled)) == pytest.approx(0.05 * np.sqrt(3 + 1), rel=0.01)


@pytest.mark.slow
def test_a_comparison_has_each_methods_own_result_and_the_shortcuts(tmp_path):
    others = [
        {"method": {"name": "normal", "strategy": "j2r"}},
        {"method": {"name": "markov"}},
        {"method": {"name": "normal"}, "seed": 2},
    ]
    found = run_plan(PLAN | {"compare": others, "check": True}, trial())
    rows = found.tables["comparison"].set_index("run")
    assert list(rows.index) == [
        "Multivariate normal",
        "Multivariate normal (strategy j2r)",
        "Multivariate normal, run 4",
        "Last observation carried forward",
        "Observed values only",
    ]
    expected = analyse(impute(study_of(trial()), Normal(strategy="j2r"), 20))["estimate"][1]
    assert rows["estimate"].iloc[1] == expected
    assert (
        "Markov model could not be run" in " ".join(found.notices)
        and "cannot test what happened after dropout" in found.notices[-1]
    )
    assert list(found.tables["check"]["run"]) == ["Multivariate normal", "Last observation carried forward"]
    found.write(tmp_path)
    again = run_plan(json.loads((tmp_path / "plan.json").read_text()), trial())
    pd.testing.assert_frame_equal(again.tables["comparison"], found.tables["comparison"])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"delta": {"Drugs": 1}}, "no arm 'Drugs' to shift. Did you mean 'drug'"),
        ({"delta": {"drug": 2, "DRUG": -5}}, "one arm twice"),
        ({"tipping": ["drug"], "term": "arm[drugs]"}, r"Did you mean 'arm\[drug\]'"),
        ({"tipping": ["drug"], "method": {"name": "observed_only"}}, "needs an imputed outcome"),
        ({"tipping": ["drug"], "analysis": {"family": "poisson", "formula": "I(y > 15) ~ arm"}}, "by fractions"),
        (
            {"tipping": ["placebo"], "analysis": {"formula": "log(y - 2) ~ base"}, "term": "(Intercept)"},
            "cannot be fitted to some",
        ),
        ({"variance": "bootstrap", "analysis": {"formula": "y ~ arm + (1 | sex)"}}, "ignores the grouping by 'sex'"),
        ({"compare": "some"}, 'give "all"'),
        ({"compare": [{"name": "locf"}]}, "unknown key 'name'"),
        ({"variance": "jackknife"}, "variance"),
    ],
)
def test_a_wrong_request_is_explained(more, message):
    with pytest.raises(InputError, match=message):
        run_plan(PLAN | more, trial())
