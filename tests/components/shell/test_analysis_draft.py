import pytest

from components.shell.analysis_draft import Draft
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
