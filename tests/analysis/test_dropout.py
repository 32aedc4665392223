import numpy as np
import pytest

from imputers.analysis.dropout import model_dropout
from imputers.core.steps import finish
from imputers.data.missingness import reason_columns, reasons_by_arm, still_in_study
from imputers.plots.dropout import means_by_last_visit, means_by_reason, retention_figure
from tests.trials import study_of, trial, wide_study

NAN = np.nan
TABLE = trial(size=300, arms=("placebo", "low", "high"), weeks=(2, 4, 6, 10))
# R 4.2.2: glm(left ~ factor(week) + scale(y) + arm + scale(base) + sex, binomial), confint.default() and drop1().
R_RATIOS = {
    "Latest y": [(1.8544860, 1.4643744, 2.3485239)],
    "arm": [(0.7198625, 0.4210907, 1.2306185), (1.1267040, 0.6916562, 1.8353944)],
    "base": [(1.2677865, 1.0162544, 1.5815751)],
    "sex": [(1 / 1.0279753, 1 / 1.5481600, 1 / 0.6825737)],  # against the commoner level, M
}
R_P_VALUES = [1.144894e-07, 2.241070e-01, 3.428016e-02, 8.949225e-01]
NO_PROOF = "No data can show that values are missing at random"


def two_visits(leaves):
    """`leaves` gives who drops out from the first value, the arm and a uniform draw."""
    rng = np.random.default_rng(0)
    values, arm = rng.normal(size=(400, 2)), np.arange(400) % 2
    values[leaves(values[:, 0], arm, rng.random(400)), 1] = NAN
    return values, arm


def modelled(table, **roles):
    return finish(model_dropout(study_of(table, **roles)))


def test_it_matches_r_and_says_what_it_found():
    model = modelled(TABLE, covariates=["base", "sex"])
    assert [effect.name for effect in model.effects] == list(R_RATIOS)
    for effect in model.effects:
        np.testing.assert_allclose(sorted(ratio[1:] for ratio in effect.ratios), R_RATIOS[effect.name], rtol=1e-4)
    np.testing.assert_allclose([effect.p_value for effect in model.effects], R_P_VALUES, rtol=1e-4)
    assert all(words in model.meaning for words in ("latest value of y", "depends on base,", NO_PROOF))
    assert "between the arms" not in model.meaning


def test_an_arm_that_nobody_left_is_a_clear_difference_with_no_odds_ratio():
    model = modelled(TABLE.assign(y=TABLE["y"].mask(TABLE["y"].isna() & (TABLE["arm"] == "high"), 12)))
    ratios = {ratio.contrast: ratio.ratio for ratio in model.effects[1].ratios}
    assert np.isnan(ratios["high against placebo"]) and 0.5 < ratios["low against placebo"] < 2
    assert "Dropout differs between the arms" in model.meaning


def test_covariates_that_cannot_be_used_are_named():
    table = TABLE.assign(twice=2 * TABLE["base"], age=TABLE["base"].mask(TABLE["id"] == "P1") ** 2)
    model = modelled(table, covariates=["base", "twice", "age"])
    assert [effect.name for effect in model.effects] == ["Latest y", "arm", "base"]
    assert [remark.split(": ")[-1] for remark in model.remarks if "Not in" in remark] == ["twice.", "age."]


@pytest.mark.parametrize(("dropout", "words"), [(0, "Nobody"), (0.02, "too few")])
def test_few_dropouts_get_no_model(dropout, words):
    model = modelled(trial(dropout=dropout))
    assert not model.effects and words in model.meaning and NO_PROOF in model.meaning


def test_the_figures_show_counts_and_means_worked_by_hand():
    values = [[1, 2, 3], [3, NAN, 5], [2, 6, NAN], [4, 8, NAN], [9, NAN, NAN], [NAN, NAN, NAN]]
    study = wide_study(values, why_left=[None, None, "harm", "moved", "harm", None])
    assert still_in_study(study).to_numpy().tolist() == [[5, 4, 2]]
    np.testing.assert_allclose(retention_figure(study).data[0].y, [5 / 6, 4 / 6, 2 / 6])
    assert [list(line.y) for line in means_by_last_visit(study).data[::2]] == [[2, 2, 4], [9], [3, 7]]
    assert reason_columns(study) == ["why_left"]
    assert reasons_by_arm(study, "why_left")["All subjects"].to_dict() == {"harm": 2, "moved": 1, "No reason given": 1}
    lines = {line.name: list(line.y) for line in means_by_reason(study, "why_left").data[::2]}
    assert lines == {"Completed the study": [2, 2, 4], "harm": [5.5, 6], "moved": [4, 8], "No reason given": []}


def test_links_that_are_opposite_in_the_arms_are_not_called_absent():
    values, arm = two_visits(lambda y, arm, draw: draw < 0.3 + 0.25 * np.sign(y) * (2 * arm - 1))
    assert "differs between the arms (p < 0.001)" in finish(model_dropout(wide_study(values, arm))).meaning


def test_a_link_that_a_covariate_shares_is_not_called_absent():
    values, arm = two_visits(lambda y, arm, draw: draw < 0.3 + 0.25 * np.tanh(y))
    twin = values[:, 0] + np.random.default_rng(1).normal(0, 0.01, 400)
    assert "depends on the latest value" in finish(model_dropout(wide_study(values, arm, twin=twin))).meaning


def test_dropout_by_a_rule_is_named_and_so_are_those_with_no_value():
    values, arm = two_visits(lambda y, arm, draw: y > 1)
    values[1:20:2] = NAN
    meaning = finish(model_dropout(wide_study(values, arm))).meaning
    assert "tell exactly who left" in meaning and "10 subjects with no value of y (0 in 0" in meaning
