"""What every method in the registry promises."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from imputers import InputError, impute
from imputers.core.steps import finish
from imputers.methods.protocol import run_method
from imputers.methods.registry import METHODS, method_from_json
from imputers.sampling.job import BLOCK_SIZE, Job
from tests.trials import study_of, trial

# Short chains keep the promises as well as long ones.
QUICK = {"joint": {"sweeps": 60, "chains": 4}, "markov": {"iterations": 10}, "chained": {"iterations": 3}}
QUICK |= {"latent_class": {"classes": 2, "sweeps": 40, "burn_in": 10, "starts": 2, "levels": 3}}
CASES = {name: method(**QUICK.get(name, {})) for name, method in METHODS.items()}
CASES["latent_class, every option"] = replace(
    CASES["latent_class"], classes="auto", draw="paper", trend="free", random_slope=True
)
CASES["normal, every option"] = replace(CASES["normal"], covariance="per_arm")
CASES["copula, empirical"] = replace(CASES["copula"], correlation="compound", marginals="empirical")
CASES["copula, single"] = replace(CASES["copula"], imputation="single", rho="spearman")
CASES["chained, pmm"] = replace(CASES["chained"], numeric="pmm")
CASES["chained, normal"] = replace(CASES["chained"], numeric="normal")
CASES["joint, mixed"] = replace(CASES["joint"], analysis={"formula": "y ~ arm + base", "visit": "all"})
_MARKS = {"latent_class, every option": pytest.mark.statistics}
pytestmark = pytest.mark.parametrize(
    "method", [pytest.param(one, id=name, marks=_MARKS.get(name, ())) for name, one in CASES.items()]
)


def suited(method, table, **roles):
    """With the outcome cut in two for a method that takes no numbers."""
    if "numeric" not in method.outcome_types:
        table = table.assign(y=(table["y"] > 15).astype(float).where(table["y"].notna()))
    return study_of(table, **roles)


def outcomes(filled):
    return filled.stacked("y", np.arange(len(filled.study.rows)), slice(None))


def test_observed_values_are_untouched(method):
    filled = impute(suited(method, trial()), method, m=3)
    observed = filled.study.rows["y"].notna()
    for number in range(filled.m + 1):
        pd.testing.assert_frame_equal(filled.completed(number)[observed], filled.study.rows[observed])


@pytest.mark.native
def test_the_seed_alone_decides_the_result(method):
    table, m = trial(), BLOCK_SIZE + 5
    expected = outcomes(impute(suited(method, table), method, m, seed=7))
    shuffled = suited(method, table.dropna().sample(frac=1, random_state=1))
    with ThreadPoolExecutor(2) as workers:
        np.testing.assert_array_equal(outcomes(finish(run_method(shuffled, method, Job(m, 7, workers)))), expected)
    other = outcomes(impute(suited(method, table), method, m, seed=8))
    assert np.array_equal(other, expected, equal_nan=True) != method.proper


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1.8, 32)])
@pytest.mark.slow
def test_a_change_of_units_changes_only_the_units(method, scale, shift):
    table = trial()
    table.loc[table["id"] == "P3", "y"] = np.nan
    original = outcomes(impute(suited(method, table), method, m=5))
    # Categories have no units, so there it is the covariate's that change.
    name = "y" if "numeric" in method.outcome_types else "base"
    converted = outcomes(impute(suited(method, table.assign(**{name: table[name] * scale + shift})), method, m=5))
    np.testing.assert_allclose((converted - shift) / scale if name == "y" else converted, original, atol=1e-6)


@pytest.mark.parametrize(
    "table",
    [trial(), trial(weeks=(4,)), trial(arms=("placebo", "low", "high")), trial(arms=("placebo",)), trial(dropout=0)],
    ids=["usual", "one visit", "three arms", "one arm", "no gaps"],
)
def test_every_promised_cell_is_filled(method, table):
    filled = impute(suited(method, table), method, m=3)
    grid = outcomes(filled).reshape(-1, len(filled.study.visits))
    promised = np.isin(filled.study.visits, filled.visits or filled.study.visits) & bool(filled.cells)
    assert np.isfinite(grid[:, promised]).all()
    assert filled.notices


@pytest.mark.slow
def test_no_imputed_value_is_outside_the_bounds(method):
    table = trial().assign(y=lambda rows: rows["y"].clip(13, 17))
    bounds = (13, 17) if "numeric" in method.outcome_types else (0, 1)
    values = outcomes(impute(suited(method, table, bounds=bounds), method, m=20))
    assert (np.nanmin(values), np.nanmax(values)) == bounds


def test_a_missing_baseline_costs_no_subject(method):
    table = trial().assign(base=lambda rows: rows["base"].where(~rows["id"].isin(["P1", "P2"])))
    filled = impute(suited(method, table), method, m=3)
    by_subject = filled.completed(1).groupby("id")["base"]
    assert by_subject.count().min() == (3 if method.proper else 0)
    assert by_subject.nunique().max() == 1


def test_it_runs_or_says_why_it_does_not_apply(method):
    table = trial()
    for study in (
        study_of(table, visit=None, time="week"),
        study_of(table[table["week"] == 10], visit=None),
        study_of(table.assign(y=(table["y"] > 15).astype(float).where(table["y"].notna()))),
    ):
        if study.shape in method.shapes and study.outcome_type in method.outcome_types:
            assert impute(study, method, m=2).study is study
        else:
            with pytest.raises(InputError, match=f"{method.title} needs"):
                impute(study, method, m=2)


def test_it_yields_progress_and_survives_a_plan(method):
    fractions = []
    finish(run_method(suited(method, trial()), method, Job(2, 1)), lambda progress: fractions.append(progress.fraction))
    assert fractions and fractions == sorted(fractions) and 0 <= fractions[0] <= fractions[-1] <= 1
    assert method_from_json(method.to_json()) == method
