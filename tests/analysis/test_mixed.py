"""Linear mixed models with several random terms. tests/reference/formulas.R made the reference values."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import stdtrit

from imputers import InputError, ObservedOnly, Study, analyse, impute, run_plan
from imputers.methods.imputations import Cells, Imputations
from tests.sites import simulate
from tests.trials import REFERENCE

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TABLE = pd.read_csv(REFERENCE / "formulas_data.csv")
LMER = json.loads((REFERENCE / "formulas.json").read_text())["lmer"]
ROLES = {"subject": "id", "visit": "week", "outcome": "y", "arm": "arm", "control": "a"}


def fit(formula, data=TABLE, **options):
    return analyse(impute(Study.from_long(data, **ROLES), ObservedOnly()), formula, visit="all", **options)


@pytest.mark.parametrize(("formula", "expected"), LMER.items(), ids=LMER)
def test_estimates_errors_and_spreads_are_lme4s(formula, expected):
    pooled = fit(formula)
    np.testing.assert_allclose((pooled["estimate"] - expected["estimate"]) / expected["std_error"], 0, atol=1e-4)
    np.testing.assert_allclose(pooled["std_error"], expected["std_error"], rtol=1e-4)
    np.testing.assert_allclose(pooled["df"], expected["df"], rtol=0.01)
    said = " ".join(notice for notice in pooled.attrs["notices"] if "have an SD of" in notice)
    spreads = sorted(map(float, re.findall(r"([\d.e-]+) for ", said)))
    np.testing.assert_allclose(spreads, expected["spreads"], rtol=0.01, atol=1e-3)


def test_the_fit_does_not_stop_at_a_saddle():
    # The deviance of this small trial has one 0.0001 above its least value. The expected values are lmerTest's.
    filled = simulate(16, "(1 | site/id)", subjects=30, sites=5, by_site=False)
    intercept = analyse(filled, "y ~ arm * ns(week, 2) + (arm | site) + (week || id)").iloc[0]
    assert intercept["std_error"] == pytest.approx(0.4183609, rel=1e-4)
    assert intercept["df"] == pytest.approx(8.6888, rel=0.01)


def cluster_trial():
    """8 sites, each in one arm, with 5 subjects seen 4 times."""
    rng = np.random.default_rng(0)
    site, subject, week = np.repeat(np.arange(8), 20), np.repeat(np.arange(40), 4), np.tile(np.arange(4), 40)
    y = 3 * rng.normal(size=8)[site] + 2 * rng.normal(size=40)[subject] + rng.normal(size=160)
    dose = (subject % 5 - 2) * 1.0
    arm = np.array(["a", "b"])[site % 2]
    return pd.DataFrame({"site": site, "id": subject, "week": week, "arm": arm, "dose": dose, "y": y})


def test_a_balanced_design_has_the_degrees_of_freedom_of_its_analysis_of_variance():
    pooled = fit("y ~ arm + dose + week + (1 | site/id)", cluster_trial()).set_index("term")
    np.testing.assert_allclose(pooled["df"][["arm[b]", "dose", "week"]], [8 - 2, 40 - 8 - 1, 160 - 40 - 1], rtol=1e-4)


def test_means_differences_and_tests_have_the_degrees_of_freedom_of_their_own_combination():
    # In a balanced design, a difference at one visit mixes the mean squares between sites and within subjects.
    table = cluster_trial()
    table["y"] += np.random.default_rng(1).normal(0, 4, len(table))
    formula = "y ~ arm * factor(week) + (1 | site/id)"

    def mean(*columns):
        return table.groupby(list(columns))["y"].transform("mean")

    between = ((mean("site") - mean("arm")) ** 2).sum() / 6
    within = ((table["y"] - mean("id") - mean("arm", "week") + mean("arm")) ** 2).sum() / 114
    variance = (between + 3 * within) / 80
    df = (between + 3 * within) ** 2 / (between**2 / 6 + (3 * within) ** 2 / 114)
    for name in ("contrasts", "effects"):
        found = fit(formula, table, table=name)
        np.testing.assert_allclose(found["std_error"], np.sqrt(2 * variance), rtol=1e-4)
        np.testing.assert_allclose(found["df"], df, rtol=1e-3)
    means = fit(formula, table, table="means")
    np.testing.assert_allclose(means["ci_high"] - means["estimate"], stdtrit(df, 0.975) * np.sqrt(variance), rtol=1e-3)
    np.testing.assert_allclose(fit(formula, table, table="tests")["df"], 114, rtol=1e-3)


def test_a_curve_beside_one_random_term_is_judged_between_subjects_as_far_as_it_is_a_slope():
    table, rng = cluster_trial(), np.random.default_rng(1)
    table["y"] += rng.normal(0, 20, 40)[table["id"]] * table["week"]
    # The slopes dwarf the residuals, so each column has the 40 - 2 degrees of freedom of a t test on them.
    pooled = fit("y ~ arm * ns(week, 2) + (week | id)", table)
    np.testing.assert_allclose(pooled["df"][-2:], 38, rtol=0.02)


@pytest.mark.parametrize(("slope", "said"), [("factor(week)", True), ("week", False)])
def test_spreads_that_cannot_be_told_from_the_residual_one_get_a_notice(slope, said):
    notices = fit(f"y ~ arm * factor(week) + ({slope} | id)", cluster_trial()).attrs["notices"]
    assert any("cannot be told from the residual one" in notice for notice in notices) == said


def test_imputations_are_pooled_with_each_terms_own_degrees_of_freedom():
    table = cluster_trial()
    study = Study.from_long(table.assign(y=table["y"].mask(table.index % 16 == 3)), **ROLES)
    gaps = np.flatnonzero(study.rows["y"].isna())
    filled = Imputations(study, 3, {"y": Cells(gaps, np.random.default_rng(1).normal(size=(3, len(gaps))))})
    formula = "y ~ arm + week + (1 | site) + (1 | id)"
    each = [fit(formula, table.assign(y=filled.completed(number)["y"])) for number in (1, 2, 3)]
    pooled = analyse(filled, formula, visit="all")
    np.testing.assert_allclose(pooled["estimate"], np.mean([one["estimate"] for one in each], axis=0))
    assert 4 < pooled["df"][1] < 6


def test_a_variance_of_zero_gives_the_smaller_model():
    table = cluster_trial()
    table["y"] -= table.groupby("site")["y"].transform("mean")
    both, one = (fit(f"y ~ dose + week + (1 | {group})", table) for group in ("site/id", "id"))
    np.testing.assert_allclose(both[["std_error", "df"]][1:], one[["std_error", "df"]][1:], rtol=1e-4)
    assert "The random effects of site have an SD of 0 for (Intercept)." in both.attrs["notices"]
    assert ["An SD of 0 means" in " ".join(pooled.attrs["notices"]) for pooled in (both, one)] == [True, False]


@pytest.mark.parametrize(("fixed", "warned"), [("factor(site)", True), ("arm * factor(week) + dose", False)])
def test_a_group_that_is_both_fixed_and_random_gets_a_warning(fixed, warned):
    notices = fit(f"y ~ {fixed} + (1 | site/id)", cluster_trial()).attrs["notices"]
    assert any("give each group of 'site' its own effect" in notice for notice in notices) == warned


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("I(y > 15) ~ arm + (1 | site/id)", "logistic", r"not for logistic.*factor\(site\) \+ \(1 \| id\)"),
        ("I(week / 3) ~ arm + week + (1 | site/id)", None, "fits the outcome exactly"),
        ("y ~ arm + (1 | site) + (1 | rater)", None, r"Add \(1 \| id\)"),
        ("y ~ arm + (1 | site/id) + (1 | id)", None, "make the same groups"),
        ("y ~ arm + (1 | id/week)", None, "Grouping by 'id:week' needs several groups with several rows"),
        ("y ~ arm + (1 | id) + (week + I(2 * week) | site)", None, r"I\(2 \* week\) is constant or repeats"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused(formula, family, message):
    with pytest.raises(InputError, match=message):
        fit(formula, family=family)


def test_too_many_crossed_effects_are_refused():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"y": rng.normal(size=6000), "a": rng.integers(1200, size=6000), "b": np.arange(6000) // 4})
    with pytest.raises(InputError, match="crossed random effects, and can have 1,000"):
        analyse(impute(Study.from_long(table, outcome="y"), ObservedOnly()), "y ~ (1 | a) + (1 | b)")


def test_the_bootstrap_refuses_a_group_above_the_subject_wherever_it_stands():
    analysis = {"formula": "y ~ arm + (1 | id) + (1 | site)"}
    plan = {"data": ROLES, "method": {"name": "observed_only"}, "analysis": analysis, "variance": "bootstrap"}
    with pytest.raises(InputError, match="ignores the grouping by 'site'"):
        run_plan(plan, cluster_trial())


def test_the_report_says_how_the_model_was_fitted(tmp_path):
    analysis = {"formula": "y ~ arm + ns(week, 2) + (1 | site/id)"}
    plan = {"data": ROLES, "method": {"name": "observed_only"}, "analysis": analysis}
    run_plan(plan, cluster_trial()).write(tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text()
    for words in ("restricted maximum likelihood", "Satterthwaite", "The columns of ns(week, 2) were defined once"):
        assert words in report
