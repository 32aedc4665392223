"""A code that is fitted as a slope is questioned, and a measurement is not."""

import numpy as np
import pandas as pd
import pytest

from imputers import ObservedOnly, Study, analyse, impute
from tests.analysis.cases import run_case, told

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CASE, RNG = "numeric-site", np.random.default_rng(0)


def is_questioned(name, values):
    table = pd.DataFrame({name: np.resize(values, 200), "y": np.sin(np.arange(200))})
    filled = impute(Study.from_long(table, outcome="y", covariates=[name]), ObservedOnly())
    return any("a code?" in notice for notice in analyse(filled).attrs["notices"])


def test_a_numbered_site_is_questioned_and_the_remedy_gives_the_right_result():
    assert told(run_case(CASE, imputations=2), "in the analysis and the imputation model. If they name groups")
    found = run_case(CASE, data={"levels": {"site": [101, 102, 205, 310, 702]}})
    assert tuple(found.tables["pooled"].loc[1, ["estimate", "std_error"]]) == pytest.approx((-5.19, 0.94), abs=0.005)
    assert not told(found, "a code?")


@pytest.mark.parametrize("formula", ["y ~ arm + base", "y ~ arm + base + factor(site)"])
def test_a_code_in_the_imputation_model_alone_is_questioned(formula):
    assert told(run_case(CASE, imputations=2, analysis={"formula": formula}), "one slope, in the imputation model.")
    assert not told(run_case(CASE, method={"name": "locf"}, analysis={"formula": formula}), "a code?")


@pytest.mark.parametrize(
    "name",
    [
        "SITEID",
        "SITEGR1",
        "RACEN",
        "ARACEN",
        "REGION1N",
        "AGEGR1N",
        "Centre no",
        "country_code",
        "studySite",
        "STRATUM",
        "RANDSTRAT",
        "STRATAR",
        "STRAT1RN",
        "baseline_site",
        "site_name",
        "facility",
        "state",
        "us_state",
    ],
)
def test_a_code_is_known_by_its_name(name):
    assert is_questioned(name, [1, 2, 3, 4])


@pytest.mark.parametrize(
    "values", [[101, 102, 205, 310, 702], range(701, 719), [124, 276, 380, 840], [1001, 2001, 3001]]
)
def test_a_code_is_known_by_its_values(values):
    assert is_questioned("x", list(values))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("site", [101, 702]),
        ("age", RNG.integers(18, 90, 200)),
        ("x", [100, 200, 400]),
        ("dose", [112, 137, 175]),
        ("week", [2, 4, 8, 12]),
        ("base", RNG.integers(15, 30, 200)),
        ("sodium", RNG.integers(133, 146, 200)),
        ("sbp", RNG.normal(140, 12, 200).round().clip(101)),
        ("platelets", RNG.integers(120, 450, 200)),
        ("enrolled", range(2001, 2009)),
        ("days_in_hospital", range(1, 9)),
        ("n_sites", range(1, 5)),
        ("stai_state", range(1, 30)),
        ("anxiety_state", range(1, 30)),
        ("mental_state", range(1, 30)),
        ("yrs_since_diagnosis", range(1, 30)),
        ("duration_diagnosis", range(1, 30)),
        ("los_hospital", range(1, 30)),
        ("yrs_school", range(1, 30)),
        ("sbp", range(101, 125)),
        ("lipid", range(1, 9)),
        ("age_center", range(-5, 5)),
    ],
)
def test_a_measurement_is_not_questioned(name, values):
    assert not is_questioned(name, list(values))
