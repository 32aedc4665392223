from components.priors.sheet import PriorSheet, Scope
from components.priors.storage import from_stored, stored_text
from tests.trials import ROOT

PER_VISIT = Scope("visit")


def alphas(sheet, scope, early_visits):
    return [prior.alpha_mean for prior in sheet.priors(scope, early_visits)]


def test_new_visits_copy_the_last_prior():
    sheet = PriorSheet().with_cell(PER_VISIT, 4, 3, "alpha_mean", 9)
    assert alphas(sheet, PER_VISIT, 6) == [0, 0, 0, 9, 9, 9]
    assert sheet.observed_values(7) == [2, 5, 3, 7, 5, 5, 5]


def test_an_edit_survives_while_its_row_is_hidden():
    sheet = PriorSheet().with_cell(PER_VISIT, 4, 2, "alpha_mean", 9).with_cell(PER_VISIT, 1, 0, "alpha_mean", 1)
    assert alphas(sheet, PER_VISIT, 4) == [1, 0, 9, 0]


def test_each_way_of_giving_priors_keeps_its_own_numbers():
    sheet = PriorSheet().with_cell(Scope("same"), 2, 1, "alpha_mean", 1)
    assert alphas(sheet, Scope("same"), 2) == alphas(sheet, PER_VISIT, 2) == [1, 1]
    sheet = sheet.with_cell(PER_VISIT, 2, 0, "alpha_mean", 2)
    sheet = sheet.with_cell(Scope("instance", ("Control",)), 2, 1, "alpha_mean", 3)
    assert alphas(sheet, Scope("same"), 2) == [1, 1]
    assert alphas(sheet, Scope("instance", ("PLACEBO", "Control")), 2) == [2, 3]
    assert alphas(sheet, Scope("instance", ("DRUG", "Treatment")), 2) == [2, 1]


def test_stored_priors_open_whole_and_anything_else_is_ignored():
    text = (ROOT / "tests" / "formats" / "stored-priors-1.json").read_text().strip()
    assert stored_text(*from_stored(text)) == text
    assert [from_stored(other) for other in ("", "[1]", text.replace('"visits": 4', '"visits": 1e9'))] == [None] * 3
