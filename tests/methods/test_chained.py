import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from imputers import Chained, InputError, Normal, Study, analyse, impute, read_table
from imputers.data.examples import EXAMPLES
from imputers.methods.chained.draws import match, move_along_scale
from imputers.plans.plan import parse_plan
from tests.trials import REFERENCE, grids, real_file, study_of, trial, wide_study


def single(table, **roles):
    return Study.from_long(table, **{"covariates": list(table)} | roles)


def told(filled):
    return " ".join(filled.notices)


@pytest.mark.statistics
@pytest.mark.parametrize("numeric", ["pmm", "adjusted"])
def test_nhanes_agrees_with_mice(numeric):
    """mice 3.15 with its default methods, 400 imputations and 10 iterations."""
    theirs, m = pd.read_csv(REFERENCE / "nhanes_mice.csv"), 400
    study = Study.from_long(
        read_table(real_file("nhanes.csv")),
        outcome="SBP",
        covariates=["age", "gender", "WC", "alc", "creat", "smoke", "occup"],
        levels={"smoke": ["never", "former", "current"]},
        ordered=["smoke"],
    )
    ours = analyse(impute(study, Chained(numeric=numeric), m))
    assert [term.replace("[", "").replace("]", "") for term in ours["term"]] == theirs["term"].tolist()
    error = np.sqrt(ours["mc_error"] ** 2 + theirs["between"] / theirs["m"])
    np.testing.assert_allclose((ours["estimate"] - theirs["estimate"]) / error, 0, atol=3.5)
    np.testing.assert_allclose(ours["std_error"], theirs["std_error"], rtol=0.04)


def test_every_kind_of_column_is_filled_with_its_own_values_whatever_the_order():
    example = EXAMPLES["cohort"]
    table, types = example.simulate().drop(columns="id"), {key: example.roles[key] for key in ("levels", "ordered")}
    filled, order = (
        impute(single(table, **types), Chained(iterations=2), m=3),
        np.random.default_rng(0).permutation(400),
    )
    completed = filled.completed(3)
    for name in table:
        assert completed[name].isin(table[name].dropna()).all()
    for model in ("predictive mean matching", "logistic", "cumulative logit", "multinomial logit"):
        assert model in told(filled)
    shuffled = impute(single(table.iloc[order], **types), Chained(iterations=2), m=3).completed(3)
    pd.testing.assert_frame_equal(shuffled, completed.iloc[order].reset_index(drop=True))


@pytest.mark.statistics
def test_linear_draws_agree_with_the_normal_model():
    study, m = study_of(trial(size=200)), 1000
    chained, normal = (analyse(impute(study, method, m)) for method in (Chained(numeric="normal"), Normal()))
    error = np.hypot(chained["mc_error"], normal["mc_error"])
    np.testing.assert_allclose((chained["estimate"] - normal["estimate"]) / error, 0, atol=3.5)
    np.testing.assert_allclose(chained["std_error"], normal["std_error"], rtol=0.03)


def test_matching_takes_each_of_the_five_nearest_equally():
    fitted = np.tile(np.random.default_rng(0).permutation(20) * 1.0, (2000, 1))
    donors = fitted[0, match(np.random.default_rng(1), fitted, np.tile([7.2, -3, 99], (2000, 1)))]
    for column, expected in zip(donors.T, (range(5, 10), range(5), range(15, 20)), strict=True):
        values, sizes = np.unique(column, return_counts=True)
        assert values.tolist() == list(expected)
        np.testing.assert_allclose(sizes, 400, atol=4 * np.sqrt(2000 * 0.2 * 0.8))


def test_matching_with_no_predictors_is_the_bayesian_bootstrap():
    values = np.append(np.random.default_rng(2).standard_normal(50), [np.nan] * 50)
    means = impute(single(pd.DataFrame({"y": values})), Chained(), m=2000).cells["y"].values.mean(axis=1)
    assert means.var() == pytest.approx(np.nanvar(values) * 2 / 51, rel=4 * np.sqrt(2 / 2000))


def test_a_moved_value_keeps_its_mean_and_stays_on_the_scale():
    scale, size = np.array([0.0, 1, 2, 6, 10]), 4000
    values, shifts = np.tile([1.0, 2, 6, 0, 10], (size, 1)), np.array([2, 0, 9, 3, -3])
    between, *others = move_along_scale(np.random.default_rng(7), values, shifts, scale).T
    assert set(between) == {2, 6}
    assert between.mean() == pytest.approx(3, abs=4 * np.sqrt(3 / size))
    assert [set(column) for column in others] == [{2}, {10}, {0}, {10}]


def small_trial(rng):
    """20 an arm, in which high values, and so the first arm, drop out more. The study, and the true final values."""
    arm, values = np.arange(40) % 2, rng.standard_normal((40, 3))
    for visit in (1, 2):
        values[:, visit] = 0.8 * values[:, visit - 1] + 0.6 * values[:, visit]
    values -= arm[:, None]
    left = np.logical_or.accumulate(rng.random((40, 2)) < expit(1.5 * values[:, :2] - 1.3), axis=1)
    return wide_study(np.where(np.pad(left, ((0, 0), (1, 0))), np.nan, values), arm), values[:, -1]


@pytest.mark.statistics
@pytest.mark.filterwarnings("ignore:.*still drifting")
def test_the_default_does_not_shrink_an_effect_as_plain_matching_does():
    rng, trials, errors = np.random.default_rng(8), 300, []
    for seed in range(trials):
        study, whole = small_trial(rng)
        methods = Chained(iterations=2), Chained(iterations=2, numeric="pmm")
        misses = [grids(impute(study, method, 5, seed))[..., -1].mean(axis=0) - whole for method in methods]
        errors.append([miss[::2].mean() - miss[1::2].mean() for miss in misses])
    adjusted, plain = np.mean(errors, axis=0) / (np.std(errors, axis=0) / np.sqrt(trials))
    assert abs(adjusted) < 3.5 < -plain


@pytest.mark.statistics
def test_the_default_keeps_the_share_of_a_floor():
    rng, size = np.random.default_rng(9), 4000
    x = rng.standard_normal(size)
    whole, left = np.maximum(x + rng.standard_normal(size), 0).round(1), rng.random(size) < expit(-x - 0.5)
    imputed = impute(single(pd.DataFrame({"x": x, "y": np.where(left, np.nan, whole)})), Chained(), m=10).cells["y"]
    share = np.mean(whole[left] == 0)
    assert np.mean(imputed.values == 0) == pytest.approx(share, abs=3.5 * np.sqrt(2 * share * (1 - share) / left.sum()))


def test_a_plan_saved_with_plain_matching_gives_the_values_that_it_gave():
    """They are those of e0e9dd9, whose plans all name their kind of matching."""
    plan = parse_plan(b'{"method": {"name": "chained", "numeric": "pmm", "iterations": 10}}')
    values = impute(study_of(trial()), plan.method, m=2).cells["y"].values
    np.testing.assert_allclose(values[:, :3], [[12.433, 14.785, 15.432], [12.327, 15.605, 16.524]], atol=1e-3)


@pytest.mark.parametrize("method", [Chained(), Chained(numeric="normal"), Normal()], ids=str)
def test_a_copy_with_other_gaps_changes_nothing_but_fills_them(method):
    rng, size = np.random.default_rng(3), 300
    kg, luck = rng.standard_normal(size), rng.random(size)
    values = np.where(rng.random((size, 2)) < 0.1, np.nan, kg[:, None] + 0.5 * rng.standard_normal((size, 2)))
    columns = {"kg": np.where(luck < 0.27, np.nan, kg), "lb": np.where((luck < 0.24) | (luck > 0.96), np.nan, 2.2 * kg)}
    filled = impute(wide_study(values, **columns), method, m=20)
    completed = filled.completed(1)
    np.testing.assert_allclose(completed["lb"], 2.2 * completed["kg"])
    assert "exact function of other columns" in told(filled)
    slope = analyse(filled, "y ~ kg").iloc[1]
    assert abs(slope.estimate - 1) < 3.5 * slope.std_error < 0.15


def test_constant_and_collinear_predictors_are_dropped_with_a_notice():
    table = trial().assign(one=1.0, twice=lambda rows: 2 * rows["base"])
    table.loc[table["id"] == "P1", "one"] = np.nan
    filled = impute(study_of(table, covariates=["base", "one", "twice"]), Chained(), m=3)
    assert "collinear: all or part of twice" in told(filled) and "other columns: one." in told(filled)
    assert (filled.completed(1)["one"] == 1).all()


def test_separation_and_a_visit_with_one_category_stay_uncertain():
    rng = np.random.default_rng(4)
    values = (rng.random((200, 2)) < 0.7) * 1.0
    values[:6, 1], values[6:, 1] = 1, np.nan
    shares = impute(wide_study(values), Chained(), m=100).cells["y"].values.mean(axis=1)
    assert shares.min() < 0.9 < np.median(shares)
    x = np.linspace(-2, 2, 100)
    filled = impute(
        single(pd.DataFrame({"x": x, "y": pd.Series(x > 0).map(str).mask(np.arange(100) % 5 == 0)})), Chained()
    )
    assert np.mean(filled.cells["y"].values == (x[::5] > 0)) > 0.85


def test_many_predictors_do_not_inflate_a_rare_category():
    rng = np.random.default_rng(5)
    table = pd.DataFrame(rng.standard_normal((300, 30))).add_prefix("x").assign(y=(np.arange(300) % 30 == 1) * 1.0)
    table.loc[table.index % 3 == 0, "y"] = np.nan
    assert impute(single(table), Chained(), m=30).cells["y"].values.mean() < 2 * table["y"].mean()


def test_more_visits_than_subjects_keeps_the_nearest_predictors():
    values = np.random.default_rng(6).standard_normal((10, 12))
    values[0, 9:] = np.nan
    filled = impute(wide_study(values), Chained(), m=5)
    assert np.isfinite(grids(filled)).all() and "for lack of subjects" in told(filled)


def test_a_term_that_the_equations_lack_is_named():
    filled = impute(study_of(trial()), Chained(), m=3)
    assert "I(base^2) and arm:base" in " ".join(analyse(filled, "y ~ arm * base + I(base^2)").attrs["notices"])
    assert "lacks" not in " ".join(analyse(filled, "y ~ arm * week + base", visit="all").attrs["notices"])


def test_a_covariate_with_no_values_is_refused():
    with pytest.raises(InputError, match="'base' has no values at all"):
        impute(study_of(trial().assign(base=np.nan)), Normal())


def test_an_identifier_among_the_covariates_is_refused_by_name():
    size = 50_000
    table = pd.DataFrame({"y": np.where(np.arange(size) % 7, 1.5, np.nan), "code": [f"s{one}" for one in range(size)]})
    with pytest.raises(InputError, match="'code' has over 1,000 categories"):
        impute(single(table), Chained(), m=2)
