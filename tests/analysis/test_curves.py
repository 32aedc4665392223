"""Analyses with splines, polynomials and intervals. tests/reference/formulas.R made the reference values."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from imputers import InputError, Normal, ObservedOnly, Study, analyse, impute, run_plan
from imputers.methods.imputations import Cells, Imputations
from tests.trials import REFERENCE, ROLES, study_of, trial

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TABLE = pd.read_csv(REFERENCE / "formulas_data.csv")
FROM_R = json.loads((REFERENCE / "formulas.json").read_text())
NUMBERS = ["estimate", "std_error"]


def complete(table=TABLE):
    return impute(Study.from_long(table, outcome="y", arm="arm", control="a"), ObservedOnly())


@pytest.mark.parametrize(("formula", "expected"), FROM_R["lm"].items(), ids=FROM_R["lm"])
def test_least_squares_is_rs(formula, expected):
    np.testing.assert_allclose(analyse(complete(), formula)[NUMBERS], pd.DataFrame(expected), rtol=1e-7)


def test_adjusted_means_are_rs_predictions_also_for_rows_that_lack_the_response():
    filled = complete(TABLE.assign(y=TABLE["y"].mask(TABLE["age"] > 65)))
    means = analyse(filled, FROM_R["means"]["formula"], table="means")
    np.testing.assert_allclose(means["estimate"], FROM_R["means"]["estimate"], rtol=1e-8)


def test_a_polynomial_in_an_interaction_is_tested_as_its_powers_are():
    table = TABLE.assign(group=TABLE["region"])
    tests = analyse(complete(table), "y ~ group * poly(x, 2)", table="tests").set_index("term")
    powers = analyse(complete(table), "y ~ group * (x + I(x^2))", table="tests").set_index("term")
    raw = analyse(complete(table), "y ~ group * poly(x, 2, raw = TRUE)", table="tests")
    assert tests["df_term"].tolist() == [2, 2, 4]
    assert tests["statistic"]["group"] == pytest.approx(powers["statistic"]["group"])
    np.testing.assert_allclose(tests["statistic"], raw["statistic"])


def with_imputed_x(shift):
    """The first 80 values of x are imputed: as they were in one data set, and shifted in the other."""
    study = Study.from_long(TABLE.assign(x=TABLE["x"].mask(TABLE.index < 80)), outcome="y", covariates=["x"])
    gaps = np.flatnonzero(study.rows["x"].isna())
    return Imputations(study, 2, {"x": Cells(gaps, TABLE["x"].to_numpy()[gaps] + np.array([[0], [shift]]))})


def test_knots_come_from_the_observed_values_and_are_the_same_in_every_imputation():
    filled, (low, middle, high) = with_imputed_x(20), TABLE["x"][80:].quantile([0, 0.5, 1])
    written = f"y ~ ns(x, knots = {middle}, Boundary.knots = c({low}, {high}))"
    each = [analyse(complete(TABLE.assign(x=filled.completed(number)["x"])), written)["estimate"] for number in (1, 2)]
    pooled = analyse(filled, "y ~ ns(x, 2)")
    np.testing.assert_allclose(pooled["estimate"], np.mean(each, axis=0))
    assert f"ns(x, 2) has a knot at {middle:g}, and boundary knots at {low:g} and {high:g}." in pooled.attrs["notices"]


def test_a_missed_visit_does_not_move_the_knots_whether_or_not_it_is_imputed():
    table = trial(weeks=(1, 2, 4, 10), dropout=0.3)
    assert (table["week"].median(), table.dropna()["week"].median()) == (3, 2)
    for filled in (impute(study_of(table), ObservedOnly()), impute(study_of(table.dropna()), Normal(), m=2)):
        notices = analyse(filled, "y ~ arm + ns(week, 2)", visit="all").attrs["notices"]
        assert "ns(week, 2) has a knot at 2, and boundary knots at 1 and 10." in notices


def test_an_imputed_value_outside_the_breaks_stops_the_analysis():
    with pytest.raises(InputError, match="no interval for the imputed value"):
        analyse(with_imputed_x(100), "y ~ cut(x, c(0, 3, 50))")


def test_the_bootstrap_and_the_tipping_point_keep_the_knots():
    table = trial(seed=2)
    low, middle, high = table["base"].quantile([0, 0.5, 1])

    def run(spline):
        plan = {"data": ROLES, "method": {"name": "linear_regression"}, "imputations": 5, "seed": 1}
        plan["analysis"] = {"formula": f"y ~ arm * {spline}"}
        resampled = run_plan(plan | {"variance": "bootstrap", "resamples": 20}, table)
        return resampled.tables["pooled"][NUMBERS], run_plan(plan | {"tipping": ["drug"]}, table).tables["tipping"]

    by_df, written = run("ns(base, 2)"), run(f"ns(base, knots = {middle}, Boundary.knots = c({low}, {high}))")
    np.testing.assert_allclose(by_df[0], written[0])
    pd.testing.assert_frame_equal(by_df[1], written[1])


def test_a_response_can_be_cut_or_a_condition():
    table = TABLE.assign(grade=(TABLE["y"] > 14) * 1 + (TABLE["y"] > 18), both=(TABLE["y"] > 14) & (TABLE["x"] < 4))
    for family, computed, column in [
        ("ordinal", "cut(y, c(-Inf, 14, 18, Inf))", "grade"),
        ("logistic", "I(y > 14 & x < 4)", "both"),
    ]:
        found, expected = (analyse(complete(table), f"{left} ~ arm", family=family) for left in (computed, column))
        pd.testing.assert_frame_equal(found, expected)


def test_columns_of_true_and_false_can_be_combined():
    table = TABLE.assign(old=TABLE["age"] > 50, late=(TABLE["week"] > 4) * 1)
    found, expected = (analyse(complete(table), f"y ~ I({both})") for both in ("old & !late", "age > 50 & week <= 4"))
    np.testing.assert_allclose(found[NUMBERS], expected[NUMBERS])


def test_a_coefficient_beside_a_spline_says_where_it_holds():
    notices = " ".join(analyse(complete(), "y ~ arm * ns(age, 2)").attrs["notices"])
    assert f"arm[b] where age is {TABLE['age'].min()}" in notices


@pytest.mark.parametrize(
    ("right", "lacking"),
    [
        ("arm * ns(week, 2) + base:cut(week, 2) + poly(base, 1)", []),
        ("arm * poly(week, 2) + ns(base, 2)", ["ns(base, 2)"]),
        ("arm + I(base > 20 & week > 2)", ["I(base > 20 & week > 2)"]),
        ("arm + (1 | sex/id)", ["random effects of 'sex'"]),
        ("arm + poly(base, 2)", ["poly(base, 2)"]),
    ],
)
def test_only_what_the_imputation_model_lacks_is_said_to_be_lacking(right, lacking):
    pooled = analyse(impute(study_of(trial()), Normal(), m=2), f"y ~ {right}", visit="all")
    assert (
        re.findall(r"The analysis has (.*), which the imputation model lacks", "\n".join(pooled.attrs["notices"]))
        == lacking
    )
