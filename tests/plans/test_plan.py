import json

import pandas as pd
import pytest

from imputers import InputError
from imputers.core.steps import finish
from imputers.data.dataset import Dataset
from imputers.plans.plan import parse_plan
from imputers.plans.run import carry_out
from tests.trials import ROLES, ROOT, trial

FORMATS = ROOT / "tests" / "formats"
DATASET = Dataset.parse(trial().to_csv(index=False).encode())


def run(plan, dataset=DATASET):
    return finish(carry_out(parse_plan(json.dumps(plan).encode()), dataset))


def contains(whole, part):
    if isinstance(part, dict):
        return all(key in whole and contains(whole[key], value) for key, value in part.items())
    return whole == part


@pytest.mark.parametrize("path", sorted(FORMATS.glob("plan-*.json")), ids=lambda path: path.name)
def test_a_saved_plan_of_each_released_format_opens_whole_and_runs(path):
    plan = parse_plan(path.read_bytes())
    assert contains(plan.to_json(), json.loads(path.read_text()))
    data = FORMATS / ("wide.csv" if plan.data.visit_columns else "long.csv")
    assert (
        finish(carry_out(plan, Dataset.parse(data.read_bytes(), plan.file))).tables["pooled"]["std_error"].gt(0).all()
    )


def test_the_written_plan_has_its_defaults_and_repeats_the_result():
    first = run({"data": ROLES})
    written = first.plan.to_json()
    assert written["analysis"] == {
        "family": "linear",
        "link": "identity",
        "formula": "y ~ arm + base",
        "visit": "final",
        "level": 0.95,
    }
    assert written["method"] == {"name": "linear_regression", "instances": "per_arm", "prior": "weak"}
    again = run(written)
    pd.testing.assert_frame_equal(again.tables["pooled"], first.tables["pooled"], check_exact=True)
    assert (again.plan, again.notices) == (first.plan, first.notices)


def test_the_formula_supplies_the_outcome_and_further_covariates():
    roles = {key: value for key, value in ROLES.items() if key != "outcome"}
    data = run({"data": roles, "analysis": {"formula": "y ~ arm + sex"}}).plan.data
    assert (data.outcome, data.covariates) == ("y", ("base", "sex"))


def test_other_data_or_versions_get_a_notice():
    notices = run({"data": ROLES, "data_sha256": "0" * 64, "versions": {"numpy": "1.0"}}).notices
    assert "SHA-256 differs" in notices[0]
    assert "numpy 1.0" in notices[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"imputation": 5}', "Did you mean 'imputations'"),
        ('{"data": {"subjet": "id"}}', "data: unknown key 'subjet'. Did you mean 'subject'"),
        ('{"method": {"name": "linear_regresion"}}', "Did you mean 'linear_regression'"),
        ('{"method": {"name": "linear_regression", "prior": {"alpha_sd": -1}}}', "method: prior: alpha_sd"),
        ('{"method": {"name": "locf", "prior": 1}}', "unknown key 'prior'"),
        ('{"method": "locf"}', "name"),
        ('{"imputations": 2.5}', "imputations"),
        ('{"seed": true}', "seed"),
        ('{"seed": 1, "seed": 2}', "twice"),
        ('{"format": 99, "new": 1}', "not 99"),
        ('{"seed": 1,}', "line 1, column"),
        ("[]", "braces"),
        ("[" * 100_000, "nested"),
    ],
    ids=lambda text: text[:40],
)
def test_a_bad_plan_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_plan(text.encode())
