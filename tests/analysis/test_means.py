import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import integrate, stats
from scipy.special import expit
from statsmodels.tools.numdiff import approx_fprime

from imputers import LinearRegression, Normal, ObservedOnly, analyse, impute, pool
from imputers.analysis.fitting import _fit
from imputers.analysis.frame import Frame
from imputers.analysis.wald import wald_test
from imputers.formula.model import Analysis
from tests.trials import study_of, trial

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ARMS = ("placebo", "high", "low")
FILLED = impute(study_of(trial(size=150, arms=ARMS)), Normal(), m=4)


def by_hand(model, formula, week, arm, against=None):
    """Predict with every subject set to the arm, and differentiate numerically."""
    estimates, variances = [], []
    for number in range(1, FILLED.m + 1):
        rows = FILLED.completed(number).assign(responds=lambda rows: (rows["y"] <= 14) * 1.0)
        there = rows[rows["week"] == week]
        fit = model(formula, there).fit(disp=False)
        designs = {
            one: model(
                formula,
                pd.concat([there, there.assign(arm=pd.Categorical([one] * len(there), rows["arm"].cat.categories))]),
            ).exog[len(there) :]
            for one in ARMS
        }

        def value(at, fit=fit, designs=designs):
            means = {one: fit.model.predict(at, design).mean() for one, design in designs.items()}
            return means[arm] - means.get(against, 0)

        slope = approx_fprime(fit.params.to_numpy(), value, centered=True)
        estimates.append(value(fit.params.to_numpy()))
        variances.append(slope @ fit.cov_params().to_numpy() @ slope)
    return pool(estimates, variances)


@pytest.mark.parametrize(
    ("family", "formula", "model", "theirs"),
    [
        ("linear", "y ~ arm * base", smf.ols, "y ~ arm * base"),
        ("logistic", "I(y <= 14) ~ arm + base", smf.logit, "responds ~ arm + base"),
    ],
)
def test_means_and_differences_at_every_visit(family, formula, model, theirs):
    means, contrasts = (analyse(FILLED, formula, family=family, table=name) for name in ("means", "contrasts"))
    assert list(means) == ["visit", "arm", "estimate", "std_error", "ci_low", "ci_high"]
    assert list(zip(means["visit"], means["arm"], strict=True)) == [
        (week, arm) for week in ("2", "4", "10") for arm in ARMS
    ]
    for table, against in ((means[2::3], None), (contrasts[::2], "placebo")):
        for row in table.itertuples():
            expected = by_hand(model, theirs, int(row.visit), row.arm, against)
            assert (row.estimate, row.std_error) == pytest.approx((expected.estimate, expected.std_error), rel=1e-3)


def test_in_an_ancova_the_difference_is_the_coefficient():
    columns = ["estimate", "std_error", "df", "ci_low", "ci_high", "p_value"]
    final = analyse(FILLED, table="contrasts", level=0.9).query("visit == '10'")
    np.testing.assert_allclose(final[columns], analyse(FILLED, level=0.9)[columns][1:3])


def test_a_model_of_all_visits_gives_each_visits_means():
    together = analyse(FILLED, "y ~ (arm + base) * factor(week)", visit="all", table="means")
    np.testing.assert_allclose(together["estimate"], analyse(FILLED, table="means")["estimate"])


def test_only_imputed_visits_have_means():
    assert set(analyse(impute(study_of(trial()), LinearRegression(), 3), table="means")["visit"]) == {"10"}


def test_a_cell_with_nobody_has_no_mean():
    table = trial().assign(y=lambda rows: rows["y"].mask((rows["arm"] == "drug") & (rows["week"] == 4)))
    means = analyse(impute(study_of(table), ObservedOnly()), "y ~ arm * factor(week)", visit="all", table="means")
    assert means["estimate"].isna().tolist() == [False, False, False, True, False, False]


def test_a_mixed_models_risk_is_averaged_over_the_random_intercept():
    filled = impute(study_of(trial(size=150)), ObservedOnly())
    settings = {"formula": "I(y <= 15) ~ arm + (1 | id)", "family": "logistic"}
    frame = Frame.of(filled, Analysis(**settings).filled_in(filled.study))
    fit = _fit(frame, frame.data(slice(1)).one(0))

    def risk(at):
        return integrate.quad(lambda u: expit(at[0] + at[1] + at[2] * u) * stats.norm.pdf(u), -9, 9)[0]

    slope, row = (
        approx_fprime(fit.estimates[0], risk, centered=True),
        analyse(filled, **settings, table="means").iloc[1],
    )
    expected = (risk(fit.estimates[0]), np.sqrt(slope @ fit.covariances[0] @ slope))
    assert (row.estimate, row.std_error) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("df_complete", "df"), [(np.inf, 28.06878456), (40, 11.28700207)])
def test_the_wald_test_matches_mitmls(df_complete, df):
    estimates = np.array([0.93, 1.98, 0.88, 1.41, 0.81, 0.52, 1.09, 1.56, 1.05, 0.88, 0.42, 1.08, 0.64, 0.95, 0.99])
    within = np.array([[0.3, 0.1, 0], [0.1, 0.2, 0.05], [0, 0.05, 0.4]])
    expected = (1.307609461, 3, df, stats.f.sf(1.307609461, 3, df), 1.134510649)
    assert wald_test(estimates.reshape(5, 3), within, df_complete) == pytest.approx(expected)


def test_with_one_data_set_the_wald_test_is_the_f_test():
    table = trial(arms=ARMS)
    expected = smf.ols("y ~ arm + base", table.query("week == 10")).fit().wald_test_terms(scalar=True).table.loc["arm"]
    row = analyse(impute(study_of(table), ObservedOnly()), table="tests").iloc[0]
    assert (row.term, row.statistic, row.p_value) == (
        "arm",
        pytest.approx(expected["statistic"]),
        pytest.approx(expected["pvalue"]),
    )
