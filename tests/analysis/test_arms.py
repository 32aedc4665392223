"""However a formula writes the arm, what is compared and tipped is the right arm's effect."""

import numpy as np
import pandas as pd
import pytest

from imputers import run_plan
from imputers.core.messages import Caution
from tests.analysis.cases import told

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NUMBERS = ["estimate", "std_error", "df"]


def run(formula, arms="ABC", **more):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"id": range(150), "arm": np.resize(list(arms), 150), "base": rng.normal(20, 4, 150)})
    table["number"] = table["arm"].map({"A": 81, "B": 0, "C": 54})
    table["name"] = table["arm"].map({"A": "Placebo", "B": "Low", "C": "High"})
    mean = table["base"] * (0.6 - 0.1 * (table["arm"] != "A"))
    table = pd.concat(table.assign(week=week, y=mean + rng.normal(0, 2, 150)) for week in (4, 8))
    table = table[(table["week"] == 4) | (table["id"] % 5 > 0)]
    data = {"subject": "id", "visit": "week", "outcome": "y", "arm": "arm", "control": "A", "covariates": ["base"]}
    plan = {"data": data, "method": {"name": "normal"}, "imputations": 5, "analysis": {"formula": formula}}
    return run_plan(plan | more, table)


@pytest.mark.parametrize(("copy", "arms"), [("number", "AB"), ("name", "ABC"), ("factor(number)", "ABC")])
def test_a_copy_of_the_arm_is_the_arm(copy, arms):
    # Without a model, the further column cannot change the imputations.
    found, right = (run(f"y ~ {arm} * base", arms, method={"name": "locf"}) for arm in (copy, "arm"))
    pd.testing.assert_frame_equal(found.tables["effects"], right.tables["effects"])
    assert told(found, "is taken as the arm")
    assert told(run(f"y ~ {copy} * base", arms, tipping=["B"]), "(B vs A at visit 8) loses")


@pytest.mark.parametrize("copy", ["name", "factor(number)"])
def test_a_copy_with_another_reference_is_compared_with_control(copy):
    found, right = (run(f"y ~ base + {arm}", method={"name": "locf"}) for arm in (copy, "arm"))
    np.testing.assert_allclose(found.tables["effects"][NUMBERS], right.tables["pooled"][NUMBERS][2:])


def test_the_arm_is_found_inside_a_function():
    found, right = (run(f"y ~ base + {arm}", tipping=["B"]) for arm in ("factor(arm)", "arm"))
    assert found.tipping_value == pytest.approx(right.tipping_value)


@pytest.mark.parametrize(
    ("formula", "term"), [("y ~ arm + base", "arm[{}]"), ("y ~ arm * base", "Adjusted difference ({} vs A at visit 8)")]
)
@pytest.mark.slow
def test_the_tipped_arm_chooses_the_term(formula, term):
    assert run(formula, tipping=["C"]).tipping_value == run(formula, tipping=["C"], term=term.format("C")).tipping_value
    (caution,) = told(run(formula, tipping=["C"], term=term.format("B")), "is of B, not of C")
    assert isinstance(caution, Caution)
    (statement,) = told(run(formula, tipping=["A"]), f"{term.format('B')} loses")
    assert not isinstance(statement, Caution)


def test_an_arm_that_is_merged_with_control_has_no_effect():
    found = run('y ~ I(arm == "C") * base')
    assert list(found.tables["effects"]["term"]) == ["Adjusted difference (C vs A at visit 8)"]
    assert found.tables["effects"]["estimate"][0] == pytest.approx(found.tables["contrasts"]["estimate"].iloc[-1])
    assert not told(found, "There is no estimate")
