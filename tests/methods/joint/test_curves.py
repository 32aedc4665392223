import numpy as np
import pytest
from scipy.special import expit

from imputers import InputError, Joint, impute
from imputers.plots.curves import curves_figure
from imputers.plots.theme import arm_colour
from tests.methods.joint.test_hazards import simulated
from tests.methods.joint.test_method import SHORT
from tests.regressions import regression_study
from tests.trials import study_of, trial


def assert_summarises(curve, draws, level=0.95):
    """`draws` is chains x iterations x points."""
    flat = np.concatenate(draws)
    expected = [flat.mean(axis=0), *np.quantile(flat, [(1 - level) / 2, (1 + level) / 2], axis=0)]
    np.testing.assert_allclose(curve[["estimate", "ci_low", "ci_high"]].T, expected, atol=1e-8)


def draws_of(filled):
    return {name: one[..., None] for name, one in filled.fit.draws.items()}


def test_by_default_each_arm_has_a_curve_over_time_with_the_rest_at_their_medians():
    study = study_of(trial(size=41))
    analysis = {"formula": "y ~ arm * log(week) + base + (1 | id)", "level": 0.8}
    filled = impute(study, Joint(analysis=analysis, **SHORT), m=2)
    curves, b = filled.tables["curves"], draws_of(filled)
    assert curves[["along", "by", "group"]].drop_duplicates().to_numpy().tolist() == [
        ["week", "arm", arm] for arm in study.arms
    ]
    drug = curves.query("group == 'drug'")
    start = b["(Intercept)"] + b["arm[drug]"] + b["base"] * study.rows["base"].median()
    assert_summarises(drug, start + (b["log(week)"] + b["arm[drug]:log(week)"]) * np.log(drug["value"].to_numpy()), 0.8)
    band, line = curves_figure(study, curves).data[2:]
    assert (line.name, line.line.color) == ("drug", arm_colour(1))
    np.testing.assert_array_equal([line.y, band.y[:41], band.y[:40:-1]], drug[["estimate", "ci_high", "ci_low"]].T)


def test_along_categories_there_are_points_with_bars():
    study = study_of(trial(size=40))
    filled = impute(study, Joint(curves={"along": "arm", "at": {"base": 20}}, **SHORT), m=2)
    curves, b = filled.tables["curves"], draws_of(filled)
    assert_summarises(curves, b["(Intercept)"] + 20 * b["base"] + b["arm[drug]"] * [0, 1])
    (points,) = curves_figure(study, curves).data
    assert points.x == study.arms
    np.testing.assert_allclose(points.y + points.error_y.array, curves["ci_high"])


@pytest.mark.parametrize(
    ("family", "link", "quantity", "formula"),
    [
        ("lognormal", "identity", "Median y", lambda b, eta: np.exp(b["(Intercept)"] + eta(""))),
        ("gamma", "inverse", "Mean y", lambda b, eta: 1 / (b["(Intercept)"] + eta(""))),
        ("logistic", "logit", "Chance of y = 1", lambda b, eta: expit(b["(Intercept)"] + eta(""))),
        ("ordinal", "logit", "Chance of y = 2", lambda b, eta: 1 - expit(b["cutpoint[2]"] - eta(""))),
        (
            "multinomial",
            "logit",
            "Chance of y = 0",
            lambda b, eta: 1 / (1 + sum(np.exp(b[f"{k}(Intercept)"] + eta(k)) for k in ("y[1]|", "y[2]|"))),
        ),
    ],
)
def test_a_curve_is_on_the_responses_scale(family, link, quantity, formula):
    study, method, _ = regression_study(family, link, False, 0, size=40)
    filled = impute(study, Joint(analysis=method.analysis, curves={"at": {"t": 0.3}}, **SHORT), m=2)
    curves, b = filled.tables["curves"], draws_of(filled)
    curve = curves[curves["quantity"] == quantity]
    assert_summarises(curve, formula(b, lambda k: b[f"{k}x"] * curve["value"].to_numpy() + 0.3 * b[f"{k}t"]))
    assert len(curves_figure(study, curves).data) == 2 * curves["quantity"].nunique()


@pytest.mark.parametrize("family", ["weibull", "cox"])
def test_survival_curves_follow_the_truth(family):
    analysis = {"family": family, "formula": "Surv(followed, died) ~ z"}
    method = Joint(analysis=analysis, curves={"by": "z"}, chains=4, sweeps=140)
    curves = impute(simulated(None, size=600), method, m=2).tables["curves"]
    later = curves[curves["value"] > 0]
    truth = np.exp(-0.15 * later["value"] * np.exp(0.5 * later["group"].astype(float)))
    assert (abs(later["estimate"] - truth) < 3.5 * (later["ci_high"] - later["ci_low"]) / 3.92).all()
    assert (curves.query("value == 0")["estimate"] == 1).all() and set(later["group"]) == {"0", "1"}


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        ({"along": "bas"}, "Did you mean 'base'"),
        ({"along": "base", "by": "base"}, "only one of"),
        ({"at": {"arm": "drugs"}}, "Did you mean 'drug'"),
        ({"at": {"base": "high"}}, "Give a number"),
        ({"at": {"base": -1}}, "undefined at -1"),
    ],
)
def test_curves_that_cannot_be_drawn_are_refused(curves, message):
    with pytest.raises(InputError, match=message):
        impute(study_of(trial()), Joint(analysis="y ~ arm + log(base)", curves=curves))
