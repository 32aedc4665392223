import pytest

from imputers import read_table
from imputers.data.examples import EXAMPLES
from imputers.data.guess import guess_roles
from imputers.data.read import parse_table
from tests.trials import real_file


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("depression", {"subject": "subject", "visit": "week", "outcome": "change", "covariates": ["baseline"]}),
        ("blood-pressure", {"arm": "treatment", "control": "Placebo", "outcome": "sbp"}),
        ("antidepressant.csv", {"visit": "VISIT", "outcome": "CHANGE", "arm": "THERAPY", "control": "PLACEBO"}),
        ("fireworks_wide.csv", {"subject": "id", "visit_columns": ["yc1", "yc2", "yc3"], "control": "C"}),
        ("toenail.csv", {"subject": "ID", "visit": "visit", "outcome": "outcome", "arm": "treatment"}),
        ("pbc_long.csv", {"subject": "id", "time": "year", "arm": "trt"}),
    ],
)
def test_roles_are_guessed(name, expected):
    table = parse_table(EXAMPLES[name].content()) if name in EXAMPLES else read_table(real_file(name))
    guessed = guess_roles(table).to_json()
    assert {role: guessed.get(role) for role in expected} == expected
