"""Overdispersed counts: the caution, and the quasi-Poisson family."""

import numpy as np
import pandas as pd
import pytest

from imputers import InputError, ObservedOnly, Study, analyse, impute, run_plan
from imputers.core.messages import Caution
from tests.analysis.cases import run_case, table_of, told
from tests.trials import ROLES, trial

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CASE = "overdispersed-counts"


def is_questioned(table, formula, **roles):
    filled = impute(Study.from_long(table, outcome="y", **roles), ObservedOnly())
    notices = analyse(filled, formula, family="poisson", visit="all").attrs["notices"]
    return any("overdispersed" in notice for notice in notices)


def test_overdispersion_gets_a_caution_unless_the_bootstrap_gives_the_errors():
    (caution,) = told(run_case(CASE), "dispersion is 7.52")
    assert isinstance(caution, Caution) and "quasipoisson" in caution
    assert not told(run_case(CASE, variance="bootstrap", resamples=20), "overdispersed")


@pytest.mark.parametrize(
    ("analysis", "from_r"),
    [
        ({}, (0.303854932, 0.307757661, 3.27587386e-01)),
        ({"formula": "y ~ arm + offset(log(days))"}, (0.709320040, 0.305580292, 0.0238101856)),
        ({"link": "identity"}, (1.63333333, 1.64796492, 3.25743233e-01)),
    ],
)
def test_quasi_poisson_matches_glm(analysis, from_r):
    table = table_of(CASE).assign(days=lambda rows: 1 + rows["id"] % 4)
    found = run_case(CASE, table, analysis={"family": "quasipoisson", **analysis})
    pooled = found.tables["pooled"]
    assert tuple(pooled.loc[1, ["estimate", "std_error", "p_value"]]) == pytest.approx(from_r, rel=1e-5)
    assert not told(found, "overdispersed")
    if "link" not in analysis:
        assert found.tables["means"]["estimate"][0] == pytest.approx(np.exp(pooled["estimate"][0]))


@pytest.mark.parametrize("mean", [0.3, 20])
def test_poisson_counts_are_seldom_questioned(mean):
    rng, x = np.random.default_rng(1), np.linspace(-1, 1, 60)
    tables = (pd.DataFrame({"x": x, "y": rng.poisson(mean * np.exp(x))}) for _ in range(100))
    assert sum(is_questioned(table, "y ~ x") for table in tables) <= 5


@pytest.mark.parametrize(("within", "expected"), [(0, False), (0.7, True)])
def test_a_random_intercept_explains_only_the_spread_between_subjects(within, expected):
    rng, table = np.random.default_rng(2), trial(80)
    table["y"] = rng.poisson(np.exp(2 + np.repeat(rng.normal(size=80), 3) + within * rng.normal(size=240)))
    roles = {"subject": "id", "visit": "week"}
    assert is_questioned(table, "y ~ arm + week + (1 | id)", **roles) == expected
    assert not is_questioned(table, "y ~ arm + week", **roles)


def counts_plan(family, **analysis):
    analysis = {"family": family, **analysis}
    return {
        "data": ROLES | {"bounds": [0, None]},
        "method": {"name": "chained"},
        "imputations": 4,
        "analysis": analysis,
    }


def test_clustered_errors_do_not_depend_on_the_dispersion():
    table = trial().assign(y=lambda rows: (rows["y"] ** 2).round())
    plain, quasi = (run_plan(counts_plan(family, visit="all"), table) for family in ("poisson", "quasipoisson"))
    pd.testing.assert_frame_equal(plain.tables["pooled"], quasi.tables["pooled"], rtol=1e-6)


def test_quasi_poisson_can_be_tipped_but_has_no_joint_or_mixed_model():
    table, plan = trial().assign(y=lambda rows: rows["y"].round()), counts_plan("quasipoisson")
    value = run_plan(plan | {"tipping": ["drug"]}, table).tipping_value
    there = run_plan(plan | {"delta": {"drug": value}}, table)
    assert there.tables["pooled"]["p_value"][1] == pytest.approx(0.05, abs=1e-4)
    with pytest.raises(InputError, match="no distribution for the joint model"):
        run_plan(plan | {"method": {"name": "joint"}}, table)
    with pytest.raises(InputError, match="takes no random term"):
        run_plan(counts_plan("quasipoisson", formula="y ~ arm + (1 | id)"), table)


def test_a_posterior_says_that_its_dispersion_is_unchecked():
    table = pd.DataFrame({"id": np.repeat(range(20), 3), "week": [0, 1, 2] * 20})
    table["y"] = np.random.default_rng(0).poisson(4, 60)
    plan = {
        "data": {"subject": "id", "visit": "week", "outcome": "y"},
        "method": {"name": "joint", "chains": 2, "sweeps": 60},
        "imputations": 2,
        "analysis": {"family": "poisson", "formula": "y ~ week + (week | id)"},
    }
    assert told(run_plan(plan, table), "not checked for overdispersion")
