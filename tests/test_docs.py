"""The examples in the README and the docs run."""

import re

import pytest

from imputers.cli import main
from imputers.data.examples import EXAMPLES
from tests.trials import ROOT


def examples(language):
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    blocks = [(page, re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)) for page in pages]
    return [pytest.param(code, id=page.name) for page, codes in blocks for code in codes]


@pytest.mark.parametrize("code", examples("python"))
def test_python_examples(code, trial_file, monkeypatch, capsys):
    monkeypatch.chdir(trial_file.parent)
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("plan", examples("json"))
def test_plans(plan, trial_file, tmp_path):
    (tmp_path / "plan.json").write_text(plan, encoding="utf-8")
    more = []
    if "USUBJID" in plan:
        trial_file.write_bytes(EXAMPLES["adam"].content())
        (tmp_path / "subjects.csv").write_bytes(EXAMPLES["adam"].subjects_content())
        more = ["--subjects", str(tmp_path / "subjects.csv")]
    assert main(["run", str(tmp_path / "plan.json"), str(trial_file), "--out", str(tmp_path / "out"), *more]) == 0
