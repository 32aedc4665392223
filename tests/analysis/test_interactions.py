"""Under an interaction, what is compared, tipped and tested is the effect over all subjects."""

import shutil
import subprocess
from io import StringIO

import numpy as np
import pandas as pd
import pytest

from imputers import Chained, InputError, Joint, ObservedOnly, Study, analyse, impute, run_plan
from imputers.core.messages import Caution
from tests.analysis.cases import run_case, table_of, told
from tests.tools import skip_unless_ci
from tests.trials import ROLES, study_of, trial

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
OVERALL = "Adjusted difference (drug vs placebo at visit 12)"
NUMBERS = ["estimate", "std_error", "df", "p_value"]


def three_arms(size=400):
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"arm": np.resize(["a", "b", "c"], size), "base": rng.normal(50, 5, size)})
    table["sex"] = rng.choice(["F", "M"], size, p=[0.7, 0.3])
    signal = (table["arm"] == "b") * (0.5 + (table["sex"] == "M")) + (table["base"] - 50) / 10
    table["y"] = signal + rng.normal(size=size)
    table["time"], table["event"] = rng.exponential(np.exp(-signal)), rng.binomial(1, 0.8, size)
    table["grade"] = np.digitize(signal + rng.logistic(size=size), [-0.3, 0.8])
    return table


def single(table, method=None, m=1):
    study = Study.from_long(table, outcome="y", arm="arm", control="a", covariates=["base", "sex"])
    return impute(study, method or ObservedOnly(), m)


def centred(table):
    return table.assign(base=table["base"] - table["base"].mean(), sex=(male := table["sex"] == "M") - male.mean())


def test_the_comparison_and_the_tipping_point_are_of_the_overall_difference():
    found, clean = run_case("tipping-subgroup"), table_of("tipping-subgroup", "clean.csv")
    comparison = found.tables["comparison"]
    assert set(comparison["term"]) == set(found.tables["tipping"]["term"]) == {OVERALL}
    assert comparison["estimate"][0] == pytest.approx(-4.86, abs=0.005)
    assert found.tipping_value == pytest.approx(7.28, abs=0.005)
    assert told(found, f"{OVERALL} loses significance") and told(found, "arm[drug] where sex is F")
    # With sex centred, the arm's own coefficient is that difference.
    by_centring = run_case("tipping-subgroup", clean, term="arm[drug]", compare=[])
    assert found.tipping_value == pytest.approx(by_centring.tipping_value, abs=0.005)


def test_a_plan_that_names_the_coefficient_gets_it_with_a_label_and_a_caution():
    found = run_case("tipping-subgroup", term="arm[drug]")
    assert set(found.tables["comparison"]["term"]) == {"arm[drug] where sex is F"}
    assert found.tables["comparison"]["estimate"][0] == pytest.approx(-2.87, abs=0.005)
    assert found.tipping_value == pytest.approx(0.76, abs=0.005)
    (caution,) = told(found, "is not the overall difference")
    assert isinstance(caution, Caution) and OVERALL in caution


@pytest.mark.parametrize(
    ("formula", "analysis"),
    [
        ("y ~ base * arm", {}),
        ("y ~ arm:base", {}),
        ("y ~ 0 + arm + base", {}),
        ("y ~ 0 + arm:sex", {}),
        ('y ~ arm + base + I((arm == "drug") * base)', {}),
        ("y ~ arm * factor(week) + base", {"visit": "all"}),
        ("y ~ arm * week + (1 | id)", {}),
        ("I(y < 14) ~ arm * sex", {"family": "logistic"}),
    ],
)
@pytest.mark.slow
def test_shifting_by_the_tipping_value_puts_the_last_visits_contrast_on_the_edge(formula, analysis):
    plan = {"data": ROLES, "method": {"name": "normal"}, "imputations": 5, "analysis": {"formula": formula, **analysis}}
    table = trial(80)
    found = run_plan(plan | {"tipping": ["drug"], "compare": [{"method": {"name": "locf"}}]}, table)
    np.testing.assert_allclose(
        found.tables["comparison"][NUMBERS].iloc[0], found.tables["contrasts"][NUMBERS].iloc[-1].astype(float)
    )
    assert "drug vs placebo at visit 10" in found.tables["comparison"]["term"][0]
    if "family" not in analysis:
        there = run_plan(plan | {"delta": {"drug": found.tipping_value}}, table)
        assert there.tables["contrasts"]["p_value"].iloc[-1] == pytest.approx(0.05, abs=1e-4)


def test_without_an_interaction_of_the_arm_its_coefficient_is_compared():
    found = run_case("tipping-subgroup", analysis={"formula": "y ~ arm + sex * base"}, imputations=5, tipping=[])
    assert set(found.tables["comparison"]["term"]) == {"arm[drug]"} and "effects" not in found.tables


@pytest.mark.parametrize(
    ("family", "response"),
    [("cox", "Surv(time, event)"), ("weibull", "Surv(time, event)"), ("ordinal", "grade"), ("multinomial", "grade")],
)
def test_a_family_without_means_has_the_effect_and_the_test_of_the_centred_model(family, response):
    formula, table = f"{response} ~ arm * (sex + base)", three_arms()
    effects, tests = (analyse(single(table), formula, family=family, table=name) for name in ("effects", "tests"))
    pooled = analyse(single(centred(table)), formula, family=family)
    expected = pooled[pooled["term"].str.contains(r"arm\[.\]$")]
    np.testing.assert_allclose(effects[[*NUMBERS, "ratio"]], expected[[*NUMBERS, "ratio"]], rtol=1e-5)
    by_centring = analyse(single(centred(table)), formula, family=family, table="tests")
    assert tests["statistic"][0] == pytest.approx(by_centring["statistic"][0], rel=1e-5)


def test_an_arm_with_nobody_in_a_group_has_no_overall_difference_and_no_test():
    table = three_arms().query("not (arm == 'c' and sex == 'M')")
    effects = analyse(single(table), "y ~ arm * sex + factor(grade)", table="effects")
    assert list(effects["estimate"].isna()) == [False, True]
    for words in ("no estimate of Adjusted difference (c vs a)", "no Wald test of arm"):
        assert any(words in notice for notice in effects.attrs["notices"])
    gappy = trial().query("not (arm == 'drug' and sex == 'M')")
    plan = {"data": ROLES, "method": {"name": "locf"}, "analysis": {"formula": "y ~ arm * sex"}, "tipping": ["drug"]}
    with pytest.raises(InputError, match="has no interval, so it has no tipping point"):
        run_plan(plan, gappy)


def test_the_bootstrap_gives_the_compared_difference():
    changes = {"variance": "bootstrap", "resamples": 20, "tipping": [], "method": {"name": "locf"}}
    found = run_case("tipping-subgroup", compare=[{"method": {"name": "observed_only"}}], **changes)
    np.testing.assert_allclose(
        found.tables["comparison"][NUMBERS].iloc[0], found.tables["contrasts"][NUMBERS].iloc[-1].astype(float)
    )
    assert found.tables["comparison"]["df"][0] < 20


def test_a_posterior_has_the_average_effect_of_its_coefficients():
    table = trial(40).assign(y=lambda rows: np.exp(rows["y"] / 10))
    analysis = {"formula": "y ~ arm * week + (1 | id)", "family": "gamma"}
    filled = impute(study_of(table), Joint(analysis=analysis, chains=2, sweeps=100), 2)
    draws = filled.own.coefficients["arm[drug]"] + 10 * filled.own.coefficients["arm[drug]:week"]
    (row,) = analyse(filled, table="effects").itertuples()
    assert row.term == "Average effect (drug vs placebo at visit 10)"
    assert (row.estimate, row.std_error) == pytest.approx((draws.mean(), draws.std(ddof=1)))


@pytest.mark.parametrize("formula", ["y ~ arm * base", "y ~ base * arm", "y ~ 0 + arm * base", "y ~ arm + arm:base"])
def test_the_arm_is_tested_at_the_mean_baseline(formula):
    found = run_case("test-at-zero-baseline", analysis={"formula": formula})
    row = found.tables["tests"].set_index("term").loc["arm"]
    assert (row.statistic, row.df_term, row.df) == pytest.approx((23.74, 2, 54), abs=0.005)  # from R
    assert row.p_value == pytest.approx(4e-8, rel=0.01)
    assert told(found, "at the means of the other variables")


def in_r(script, table):
    check = ["Rscript", "-e", "library(mice); library(emmeans)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        skip_unless_ci("R with mice and emmeans is not installed")
    script = f"d <- read.csv(file('stdin'), stringsAsFactors = TRUE); write.csv({{{script}}}, row.names = FALSE)"
    done = subprocess.run(["Rscript", "-e", script], input=table.to_csv(index=False), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(StringIO(done.stdout))


def test_lower_order_tests_match_emmeans():
    table = three_arms()
    script = """
        library(emmeans)
        fit <- lm(y ~ arm * sex + arm * base, d)
        a <- test(contrast(emmeans(fit, "arm", weights = "proportional"), "trt.vs.ctrl"), joint = TRUE)
        three <- emmeans(lm(y ~ arm * sex * base, d), ~ arm * sex)
        b <- test(contrast(three, interaction = "trt.vs.ctrl"), joint = TRUE)
        data.frame(F = c(a$F.ratio, b$F.ratio))"""
    main = analyse(single(table), "y ~ arm * sex + arm * base", table="tests").set_index("term")
    pair = analyse(single(table), "y ~ arm * sex * base", table="tests").set_index("term")
    found = [main["statistic"]["arm"], pair["statistic"]["arm:sex"]]
    np.testing.assert_allclose(found, in_r(script, table)["F"], atol=0.001)  # emmeans rounds to three decimals


def test_with_imputed_covariates_the_test_is_that_of_each_data_set_centred():
    table = three_arms()
    table.loc[::4, "base"], table.loc[1::7, "sex"], table.loc[2::9, "y"] = np.nan, np.nan, np.nan
    filled = single(table, Chained(), 10)
    sets = pd.concat(centred(filled.completed(number)).assign(set=number) for number in range(1, 11))
    script = """
        fits <- lapply(split(d, d$set), function(one) lm(y ~ arm * (sex + base), one))
        q <- sapply(fits, function(fit) coef(fit)[2:3])
        u <- Reduce(`+`, lapply(fits, function(fit) vcov(fit)[2:3, 2:3])) / 10
        r <- 1.1 * sum(diag(cov(t(q)) %*% solve(u))) / 2
        pooled <- summary(mice::pool(mice::as.mira(fits)))[2:3, ]
        data.frame(F = c(rowMeans(q) %*% solve(u, rowMeans(q))) / 2 / (1 + r), pooled)"""
    expected = in_r(script, sets)
    tests, effects = (analyse(filled, "y ~ arm * (sex + base)", table=name) for name in ("tests", "effects"))
    assert tests["statistic"][0] == pytest.approx(expected["F"][0], rel=1e-8)
    np.testing.assert_allclose(effects[NUMBERS], expected[["estimate", "std.error", "df", "p.value"]], rtol=1e-6)
