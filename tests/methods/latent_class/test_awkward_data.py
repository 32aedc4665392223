"""Many classes, tiny ones, and ones with no scatter."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest

from imputers import LatentClass, impute
from imputers.core.steps import finish
from imputers.methods.protocol import run_method
from imputers.sampling.job import Job
from tests.mixtures import adjusted_rand, hidden_and_imputed, mixture, mixture_study

pytestmark = pytest.mark.slow


def levels_apart(sizes, change=lambda values, rng: values):
    """Classes of these sizes, 5 error SDs apart."""
    rng, group = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)[:, None]
    truth = change(5 * group + rng.normal(0, 0.7, group.shape) + rng.normal(size=(len(group), 6)), rng)
    hidden = rng.random(truth.shape) < 0.25
    hidden[0] = False
    columns = {"id": np.arange(len(group))[:, None], "visit": np.arange(6), "group": group, "truth": truth}
    columns["z"] = np.where(hidden, np.nan, truth)
    table = pd.DataFrame({name: np.broadcast_to(values, truth.shape).ravel() for name, values in columns.items()})
    return mixture_study(table, covariates=[])


@pytest.mark.parametrize("classes", [4, 5])
def test_many_clear_classes_are_all_found(classes):
    filled = impute(levels_apart([80] * classes), LatentClass(), m=4)
    assert filled.fit.count == classes
    assert adjusted_rand(filled.fit.classes, np.repeat(np.arange(classes), 80)) > 0.9
    assert not filled.cautions


def test_one_stray_value_neither_hides_the_classes_nor_spreads_to_others():
    def mistyped(values, rng):
        values[0, 2] += 999
        return values

    filled = impute(levels_apart([100, 100], mistyped), LatentClass(), m=50)
    truth, imputed = hidden_and_imputed(filled)
    assert np.bincount(filled.fit.classes).min() == 1
    assert imputed.std() == pytest.approx(truth.std(), rel=0.15)


def test_subjects_who_never_change_do_not_blow_up_the_others_values():
    def mostly_constant(values, rng):
        values[30:] = rng.integers(-2, 4, (len(values) - 30, 1))
        return values

    truth, imputed = hidden_and_imputed(impute(levels_apart([120], mostly_constant), LatentClass(), m=50))
    assert np.abs(imputed).max() < 3 * np.abs(truth).max()


@pytest.mark.native
def test_workers_do_not_change_chains_that_run_in_several_batches():
    study, method = levels_apart([950, 950]), LatentClass(classes=2, sweeps=40, burn_in=15)
    with ProcessPoolExecutor(1) as workers:
        there = finish(run_method(study, method, Job(8, 1, workers)))
    np.testing.assert_array_equal(there.cells["z"].values, impute(study, method, 8, 1).cells["z"].values)


def test_a_run_stops_only_when_the_table_that_it_reports_has_converged():
    for seed in range(1000, 1008):
        filled = impute(mixture_study(mixture(seed)), LatentClass(classes=3), m=2, seed=seed)
        assert filled.tables["posterior"]["rhat"].max() < 1.04
