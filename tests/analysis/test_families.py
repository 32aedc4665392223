"""Every family against R's fit to the same rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, stats
from scipy.special import expit

from imputers import InputError, ObservedOnly, Study, analyse, impute, read_table
from imputers.analysis import fitting
from imputers.methods.imputations import Cells, Imputations
from tests.trials import REFERENCE, real_file

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TABLE = pd.read_csv(REFERENCE / "families_data.csv")
REAL_ROLES = {
    "pbc_baseline.csv": {"levels": {"sex": ["male", "female"]}},
    "antidepressant.csv": {"subject": "PATIENT", "visit": "VISIT", "arm": "THERAPY", "control": "PLACEBO"},
    "toenail.csv": {"subject": "ID", "visit": "visit"},
    "longdf.csv": {"subject": "id", "time": "time"},
}


def cases(name, keys):
    groups = pd.read_csv(REFERENCE / name).groupby(keys, sort=False)
    return [pytest.param(*key, rows, id=" ".join(key)) for key, rows in groups]


def complete(table=TABLE, **roles):
    return impute(Study.from_long(table, **{"outcome": "x"} | roles), ObservedOnly())


def assert_matches(pooled, expected):
    found = pooled.set_index("term").loc[expected["term"]]
    np.testing.assert_allclose(
        (found["estimate"].to_numpy() - expected["estimate"]) / expected["std_error"], 0, atol=0.01
    )
    np.testing.assert_allclose(found["std_error"], expected["std_error"], rtol=0.02)
    return found


@pytest.mark.parametrize(
    ("file", "family", "formula", "expected"), cases("complete_data.csv", ["file", "family", "formula"])
)
def test_real_data(file, family, formula, expected):
    outcome = formula.partition(" ~")[0].replace("Surv(years, event)", "years")
    filled = complete(read_table(real_file(file)), outcome=outcome, **REAL_ROLES[file])
    assert_matches(analyse(filled, formula, family=family, visit="all"), expected)


@pytest.mark.parametrize(
    ("family", "link", "formula", "expected"), cases("families.csv", ["family", "link", "formula"])
)
def test_simulated_data(family, link, formula, expected):
    found = assert_matches(analyse(complete(), formula, family=family, link=link), expected)
    known = expected["df"].notna().to_numpy()
    np.testing.assert_array_equal(found["df"][known], expected["df"][known])


def test_beta_against_its_likelihood():
    y, x = expit(TABLE["num"].to_numpy() / 3), TABLE["x"].to_numpy()

    def deviance(at):
        mean = expit(at[0] + at[1] * x)
        return -stats.beta.logpdf(y, mean * np.exp(at[2]), (1 - mean) * np.exp(at[2])).sum()

    pooled = analyse(complete(TABLE.assign(y=y)), "y ~ x", family="beta")
    assert pooled["term"].tolist() == ["(Intercept)", "x", "log(precision)"]
    np.testing.assert_allclose(pooled["estimate"], optimize.minimize(deviance, [0, 0, 1]).x, atol=1e-4)


def test_clustered_logistic_errors():
    fit = smf.logit("bin ~ x", TABLE).fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": TABLE["id"], "use_correction": False}
    )
    pooled = analyse(complete(subject="id", visit="t"), "bin ~ x", family="logistic", visit="all")
    np.testing.assert_allclose(pooled["std_error"], fit.bse * np.sqrt(40 / 39), rtol=1e-4)
    assert (pooled["df"] == 39).all()


def test_ratios_follow_the_level_and_only_the_usual_link():
    pooled = analyse(complete(), "bin ~ x", family="logistic", level=0.9)
    row = pooled.iloc[1]
    limits = np.exp(row.estimate + stats.norm.ppf([0.5, 0.05, 0.95]) * row.std_error)
    np.testing.assert_allclose([row.ratio, row.ratio_low, row.ratio_high], limits)
    assert np.isnan(pooled["ratio"][0])
    assert "ratio" not in analyse(complete(), "bin ~ x", family="logistic", link="probit")


def test_the_family_follows_a_response_that_is_not_a_number():
    assert analyse(complete(), "cat ~ x")["term"][0] == "cat[m]|(Intercept)"
    assert analyse(complete(ordered=["cat"]), "cat ~ x")["term"].tolist() == ["x", "cutpoint[1]", "cutpoint[2]"]
    assert analyse(complete(), "Surv(time, event) ~ x")["term"].tolist() == ["x"]
    assert "ratio" not in analyse(complete(), "bin ~ x")


def test_a_survival_model_takes_one_row_a_subject():
    once = TABLE[TABLE["t"] == 0]
    repeated = complete(once.loc[once.index.repeat(3)].assign(t=np.tile([0, 1, 2], 40)), subject="id", time="t")
    formula = "Surv(time, event) ~ x"
    pd.testing.assert_frame_equal(analyse(repeated, formula), analyse(complete(once), formula))
    with pytest.raises(InputError, match="changes over time"):
        analyse(complete(subject="id", time="t"), formula)


def imputed_responses(separated):
    """Six data sets. Nobody in arm c responds, but for one subject whose value is imputed."""
    table = TABLE.assign(bin=TABLE["bin"].where(TABLE["arm"] != "c", 0).astype(float))
    table.loc[6, "bin"] = np.nan
    study = Study.from_long(table, outcome="bin", arm="arm", control="a")
    return Imputations(study, 6, {"bin": Cells(np.array([6]), (np.arange(6) >= separated)[:, None] * 1.0)})


def test_separation_in_some_imputations_is_reported_and_spares_other_terms():
    with pytest.warns(UserWarning, match=r"separates in 2 of 6 imputations.*for arm\[c\]\."):
        pooled = analyse(imputed_responses(2), "bin ~ arm + x", family="logistic").set_index("term")
    assert pooled["estimate"].isna().tolist() == [False, False, True, False]
    means = analyse(imputed_responses(2), "bin ~ arm + x", family="logistic", table="means")
    assert means["std_error"].isna().all() and "no intervals" in " ".join(means.attrs["notices"])
    assert analyse(imputed_responses(0), "bin ~ arm + x", family="logistic")["estimate"].notna().all()


@pytest.mark.parametrize(
    ("family", "formula", "change"),
    [
        ("poisson", "count ~ arm + x", {"count": 0}),
        ("cox", "Surv(time, event) ~ arm + x", {"event": 0}),
        ("weibull", "Surv(time, event) ~ arm + x", {"event": 0}),
        ("ordinal", "cat ~ arm + x", {"cat": "l"}),
    ],
)
def test_separation_in_other_families(family, formula, change):
    table = TABLE.assign(**{name: TABLE[name].where(TABLE["arm"] != "c", value) for name, value in change.items()})
    with pytest.warns(UserWarning, match=r"no finite estimate for arm\[c\]\."):
        analyse(complete(table), formula, family=family)


def test_failed_fits_are_counted_or_stop_the_analysis(monkeypatch):
    fit, outcomes = fitting.fit_one, iter([True, False, True, True, True, True, False, False, False])
    monkeypatch.setattr(fitting, "fit_one", lambda *given, **more: fit(*given, **more) if next(outcomes) else None)
    with pytest.warns(UserWarning, match=r"could not be fitted to 1 of 6 imputations \(number 2\)"):
        analyse(imputed_responses(0), "bin ~ x", family="logistic")
    with pytest.raises(InputError, match="could not be fitted to 3 imputations of 6"):
        analyse(imputed_responses(0), "bin ~ x", family="logistic")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("num ~ x", {"family": "logistic"}, "cannot take the .* different values"),
        ("num ~ x", {"family": "poisson"}, "whole numbers from 0"),
        ("num ~ x", {"family": "gamma"}, "values above 0"),
        ("num ~ x", {"family": "beta"}, "strictly between"),
        ("I(x > 99) ~ arm", {"family": "logistic"}, "FALSE in every analysed row"),
        ("time ~ x", {"family": "cox"}, "go together"),
        ("Surv(time, cat) ~ x", {}, 'as in Surv\\(time, cat == "n"\\)'),
        ("num ~ x", {"link": "probit"}, "no probit link"),
        ("bin ~ x + (x | id)", {"family": "logistic"}, "random intercept alone"),
        ("I(x > -1) ~ x + arm", {"family": "logistic", "link": "log"}, "could not be fitted"),
        ("num ~ x + (1 | cost)", {}, "several groups with several rows"),
        ("num ~ x", {"level": 95}, "level"),
        ("num ~ x", {"table": "means"}, "needs the arm"),
    ],
)
def test_a_model_that_does_not_suit_is_refused(formula, options, message):
    with pytest.raises(InputError, match=message):
        analyse(complete(), formula, **options)
