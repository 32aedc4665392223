"""Small simulated files that once gave a wrong number or a refusal. Each must give its clean file's result."""

import json

import numpy as np
import pytest

from imputers import InputError, read_table, run_plan
from imputers.cli import main
from imputers.data.guess import guess_roles
from tests.trials import ROOT

CASES = ROOT / "tests" / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The case, what the user adds to its plan's `file`, the effect at week 12, and part of a notice.
RIGHT = [
    ("adam-end-of-treatment", {}, -3.18, "'99' (End of Treatment) is set aside"),
    ("adam-anl01fl", {}, -2.34, "ANL01FL marks are used, which sets aside 5"),
    ("adam-population-flag", {"keep": {"FASFL": "Y"}}, -3.13, "where FASFL is Y"),
    ("adam-row-filter", {"keep": {"ATPT": "Morning"}}, -3.18, "PARAMCD is SCORE and ATPT is Morning"),
    ("adam-baseline-pchg", {}, -10.44, "'0' (Baseline) is set aside"),
    ("adam-baseline-chg", {}, -1.82, "'0' (Baseline) is set aside"),
    ("adam-dtype-locf", {}, -3.69, "includes 6 subjects (S-102, S-104, S-107, S-110, S-115 and S-118)"),
    ("adam-dtype-halflloq", {}, -1.00, "16 rows as derived from measurements (HALFLLOQ)"),
    ("adam-adsl-only", {}, -1.92, "includes 6 subjects (S-102, S-104, S-106, S-108, S-110 and S-113)"),
    ("adam-avisit-in-formula", {}, -3.42, "28 missing values"),
    ("xpt-narrow", {}, -5.32, ""),
    ("xpt-version-8", {}, -5.32, ""),
    ("dataset-json", {}, -3.18, ""),
    ("xlsx-far-cell", {}, -5.32, ""),
    ("units-row", {}, -5.32, "units"),
    ("arm-stray-character", {}, -5.28, "'drug' and 'drug.' are taken as one value, 'drug'. Is that right?"),
    ("region-na", {}, -5.55, ""),
    ("subject-ids", {}, -5.32, ""),
    ("guess-raw-visit", {}, -3.18, "ANL01FL"),
]


def plan_of(case):
    return json.loads((CASES / case / "plan.json").read_text())


def data_of(case):
    return next((CASES / case).glob("data.*"))


@pytest.mark.parametrize(("case", "options", "effect", "notice"), RIGHT, ids=[row[0] for row in RIGHT])
def test_a_case_gives_its_clean_files_result(case, options, effect, notice):
    plan, subjects = plan_of(case), next((CASES / case).glob("adsl.*"), None)
    found = run_plan(plan | {"file": plan.get("file", {}) | options}, data_of(case), subjects=subjects)
    clean = run_plan(plan, CASES / case / "clean.csv")
    assert found.tables["contrasts"]["estimate"].iloc[-1] == pytest.approx(effect, abs=0.005)
    numbers = ["estimate", "std_error", "df"]
    np.testing.assert_allclose(found.tables["contrasts"][numbers], clean.tables["contrasts"][numbers], rtol=1e-8)
    assert notice in " ".join(found.notices)


@pytest.mark.parametrize(
    ("case", "message"),
    [("xlsx-uncomputed", "never computed"), ("adam-row-filter", r"They differ in ATPT \(Evening and Morning\)")],
)
def test_a_case_that_only_the_user_can_settle_is_refused(case, message):
    with pytest.raises(InputError, match=message):
        run_plan(plan_of(case), data_of(case))


def test_unused_population_flags_raise_a_warning():
    with pytest.warns(UserWarning, match=r"FASFL \(36\), ITTFL \(36\) and EFFFL \(36\)"):
        run_plan(plan_of("adam-population-flag"), data_of("adam-population-flag"))


@pytest.mark.parametrize("case", sorted(path.name for path in CASES.glob("guess-*")))
def test_the_guessed_roles_are_the_plans(case):
    guessed, right = guess_roles(read_table(data_of(case))).to_json(), plan_of(case)["data"]
    assert {role: guessed[role] for role in right} == right


@pytest.mark.parametrize(
    ("case", "section", "reversal", "effect"),
    [
        ("adam-end-of-treatment", "data", {"set_aside": []}, -2.39),
        ("adam-anl01fl", "data", {"analysis_flag": False}, 0.36),
        ("adam-baseline-chg", "data", {"set_aside": []}, -1.3645),
    ],
)
def test_a_choice_can_be_reversed_and_then_warns(case, section, reversal, effect):
    plan = plan_of(case)
    with pytest.warns(UserWarning, match="be set aside|Every row is used"):
        found = run_plan(plan | {section: plan[section] | reversal}, data_of(case))
    assert found.tables["contrasts"]["estimate"].iloc[-1] == pytest.approx(effect, abs=0.005)


@pytest.mark.parametrize(
    ("case", "section", "saved"),
    [
        ("adam-end-of-treatment", "data", {"set_aside": ["99"], "visit_order": ["4", "8", "12"]}),
        ("adam-anl01fl", "data", {"analysis_flag": "ANL01FL"}),
        ("adam-dtype-locf", "file", {"keep_imputed_rows": False}),
        ("adam-adsl-only", "data", {}),
    ],
)
@pytest.mark.native
def test_the_saved_plan_has_the_choice_and_repeats_every_file(case, section, saved, tmp_path):
    more = [f"--subjects={path}" for path in (CASES / case).glob("adsl.*")]
    for plan, out in ((CASES / case / "plan.json", "first"), (tmp_path / "first" / "plan.json", "again")):
        assert main(["run", str(plan), str(data_of(case)), "--out", str(tmp_path / out), *more]) == 0
    assert saved.items() <= json.loads((tmp_path / "first" / "plan.json").read_text())[section].items()
    for path in (tmp_path / "first").iterdir():
        assert path.read_bytes() == (tmp_path / "again" / path.name).read_bytes(), path.name
    if more:
        with pytest.raises(InputError, match="saved with a table of subjects"):
            run_plan(tmp_path / "first" / "plan.json", data_of(case))
