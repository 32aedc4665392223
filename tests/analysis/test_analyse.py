import numpy as np
import pytest
import statsmodels.formula.api as smf

from imputers import LOCF, InputError, LinearRegression, Normal, ObservedOnly, analyse, impute, pool
from imputers.analysis import fitting as module
from tests.trials import study_of, trial

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def filled_trial(table=None, m=6, **roles):
    return impute(study_of(trial() if table is None else table, **roles), LinearRegression(), m=m)


@pytest.mark.parametrize("cells_at_once", [1, 10**6])
@pytest.mark.parametrize(
    ("formula", "theirs"),
    [
        (None, "y ~ arm + base"),
        ("log(y) ~ arm * sex + I(base^2)", "np.log(y) ~ arm * sex + I(base ** 2)"),
        ("base ~ y * arm", "base ~ y * arm"),
    ],
)
def test_pooled_fits_match_statsmodels(formula, theirs, cells_at_once, monkeypatch):
    monkeypatch.setattr(module, "_CELLS_AT_ONCE", cells_at_once)
    filled = filled_trial()
    fits = [smf.ols(theirs, filled.completed(number).query("week == 10")).fit() for number in range(1, 7)]
    pooled = analyse(filled, formula)
    assert len(pooled) == len(fits[0].params)
    for row in pooled.itertuples():
        name = row.term.replace("[", "[T.").replace("^", " ** ").replace("(Intercept)", "Intercept")
        expected = pool([fit.params[name] for fit in fits], [fit.bse[name] ** 2 for fit in fits], fits[0].df_resid)
        assert (row.estimate, row.std_error, row.df) == pytest.approx(
            (expected.estimate, expected.std_error, expected.df)
        )


def test_over_all_visits_errors_are_clustered_by_subject():
    table = trial().dropna()
    fit = smf.ols("y ~ week + base", table).fit(
        cov_type="cluster", cov_kwds={"groups": table["id"].factorize()[0], "use_correction": False}
    )
    pooled = analyse(impute(study_of(table), ObservedOnly()), "y ~ week + base", visit="all")
    np.testing.assert_allclose(pooled["std_error"], fit.bse * np.sqrt(60 / 59))


def test_clustered_errors_on_a_tiny_group_get_a_caution():
    table = trial().assign(arm=lambda rows: rows["arm"].where(rows["id"] != "P1", "low"))
    with pytest.warns(UserWarning, match="fewer than 10 subjects in arm = low"):
        analyse(impute(study_of(table), ObservedOnly()), visit="all")


def test_an_earlier_visit_can_be_analysed():
    table = trial()
    pooled = analyse(impute(study_of(table), ObservedOnly()), "y ~ 1", visit=4)
    assert pooled["estimate"][0] == pytest.approx(table.query("week == 4")["y"].mean())


def test_one_arm_has_no_arm_term():
    assert analyse(filled_trial(trial(arms=("placebo",))))["term"].tolist() == ["(Intercept)", "base"]


def test_a_subject_who_lacks_a_covariate_is_named():
    table = trial().assign(base=lambda rows: rows["base"].where(rows["id"] != "P7"))
    with pytest.warns(UserWarning, match=r"leaves out 1 of 60 subjects, for lack of 'base' \(subject P7\)"):
        analyse(impute(study_of(table), LOCF()))


def test_a_formula_that_ignores_the_imputed_column_gets_a_caution():
    with pytest.warns(UserWarning, match="does not use 'y'"):
        analyse(filled_trial(), "base ~ arm")


def test_a_redundant_term_is_dropped_and_named():
    filled = filled_trial(trial().assign(twice=lambda rows: 2 * rows["base"], one=1))
    with pytest.warns(UserWarning, match="twice and one"):
        pooled = analyse(filled, "y ~ arm + base + twice + one")
    np.testing.assert_allclose(pooled["std_error"], analyse(filled)["std_error"])


def test_a_missing_control_arm_does_not_quietly_change_the_comparison():
    table = trial(arms=("placebo", "low", "high"))
    table.loc[(table["arm"] == "placebo") & (table["week"] == 10), "y"] = np.nan
    with pytest.raises(InputError, match="control arm 'placebo'"):
        analyse(impute(study_of(table), ObservedOnly()))


@pytest.mark.parametrize(
    ("filled", "options", "message"),
    [
        (filled_trial(m=1), {}, "One imputation"),
        (filled_trial(), {"visit": 4}, "imputes only visit 10"),
        (filled_trial(), {"visit": "last"}, "no visit 'last'"),
        (filled_trial(), {"formula": "y ~ bases"}, "Did you mean 'base'"),
        (filled_trial(), {"formula": "y ~ I(2 * y)"}, "fits the outcome exactly"),
        (filled_trial(), {"formula": "sex ~ y", "family": "linear"}, "holds categories"),
        (filled_trial(), {"family": "tobit"}, "no family 'tobit'"),
        (impute(study_of(trial(size=3)), LOCF()), {}, "only 3 complete rows"),
    ],
)
def test_an_analysis_that_cannot_be_done_is_refused(filled, options, message):
    with pytest.raises(InputError, match=message):
        analyse(filled, **options)


def test_a_visit_can_be_given_by_its_other_name():
    table = (
        trial().rename(columns={"week": "AVISITN"}).assign(AVISIT=lambda rows: "Week " + rows["AVISITN"].astype(str))
    )
    filled = impute(study_of(table, visit="AVISITN"), Normal(), 3)
    assert analyse(filled, visit="Week 4").equals(analyse(filled, visit=4))
