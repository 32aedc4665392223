import pytest

from components.shell.analysis_draft import Draft, subject_effects
from tests.trials import study_of, trial

STUDY = study_of(trial().assign(died=lambda rows: (rows["sex"] == "F") * 1).rename(columns={"sex": "the sex"}))


@pytest.mark.parametrize(
    ("start", "edits", "family", "formula"),
    [
        ("", [("predictors", ["arm", "the sex"])], "linear", "y ~ arm + `the sex`"),
        ("", [("responder", "<="), ("threshold", -8)], "logistic", "I(y <= -8) ~ arm + base"),
        ("I(y >= 3) ~ arm + base", [("responder", "")], "linear", "y ~ arm + base"),
        ("", [("response", "base")], "linear", "base ~ arm"),
        (
            "y ~ arm + I(base^2)",
            [("predictors", ["arm", "base", "week"]), ("crossed", ["week"]), ("random", "slope")],
            "linear",
            "y ~ arm + I(base^2) + factor(week) + arm:factor(week) + (week | id)",
        ),
        ("y ~ arm * base + (1 | id)", [("crossed", []), ("random", "")], "linear", "y ~ arm + base"),
        (
            "y ~ arm + ns(week, df = 2) + base + (1 | `the sex`/id)",
            [("predictors", ["arm", "week"]), ("crossed", ["week"]), ("random", "slope")],
            "linear",
            "y ~ arm + ns(week, df = 2) + arm:ns(week, df = 2) + (1 | `the sex`) + (week | `the sex`:id)",
        ),
        (
            "y ~ cut(base, c(-Inf, 20, Inf), right = FALSE) + (1 | id) + (1 | week)",
            [("random", ""), ("random", "intercept")],
            "linear",
            "y ~ cut(base, c(-Inf, 20, Inf), right = FALSE) + (1 | week) + (1 | id)",
        ),
        (
            "I(y < 9 & !(base > 20 | died)) ~ (poly(week, 2) | id)",
            [("predictors", ["arm"]), ("random", "typed")],
            "logistic",
            "I(y < 9 & !(base > 20 | died)) ~ arm + (poly(week, 2) | id)",
        ),
        ("y ~ arm * base", [("predictors", [])], "linear", "y ~ 1"),
        ("", [("family", "cox")], "cox", "Surv(y, died) ~ arm + base"),
        ("", [("family", "cox"), ("time", "base"), ("family", "gamma")], "gamma", "base ~ arm"),
    ],
)
def test_menus_edit_the_formula_and_keep_what_was_typed(start, edits, family, formula):
    draft = Draft(formula=start)
    for field, value in edits:
        draft = draft.edited(STUDY, field, value)
    analysis = draft.analysis(STUDY)
    assert (analysis.family, analysis.formula) == (family, formula)
    assert Draft.of(analysis, STUDY).analysis(STUDY) == analysis


@pytest.mark.parametrize(
    ("randoms", "shown"),
    [
        ("(1 | `the sex`)", ""),
        ("(week | `the sex`) + (1 | id)", "intercept"),
        ("(1 | id/week)", "intercept"),
        ("(week | `the sex`/id)", "slope"),
        ("(ns(week, 2) | id)", "typed"),
        ("(week || id)", "typed"),
    ],
)
def test_the_menu_shows_the_subjects_own_random_terms(randoms, shown):
    assert subject_effects(Draft(formula=f"y ~ {randoms}").parsed(STUDY), STUDY) == shown
