import json
import shutil
import socket
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import imputers
from imputers.analysis.analyse import POOLED_COLUMNS
from imputers.cli import main
from imputers.report import files as outputs
from tests.tools import skip_unless_ci
from tests.trials import ROLES, ROOT, study_of, trial

# Python's own parser reads every digit, in any version of pandas.
EXACT = dict.fromkeys(["y", *POOLED_COLUMNS[1:]], lambda text: float(text.replace("NA", "nan")))
EVERY_RUN = ("pooled.csv", "means.csv", "contrasts.csv", "imputed.csv", "report.html", "plan.json")


@pytest.fixture
def run(tmp_path):
    def run(table=None, options=(), out="out", **plan):
        (trial().dropna() if table is None else table).to_csv(tmp_path / "trial.csv", index=False)
        (tmp_path / "plan.json").write_text(json.dumps({"data": ROLES} | plan))
        files = [str(tmp_path / name) for name in ("plan.json", "trial.csv")]
        return main(["run", *files, "--out", str(tmp_path / out), *options])

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_command_writes_what_python_gives(run, tmp_path, capsys):
    assert run(imputations=4, seed=3) == 0
    assert "arm[drug]" in capsys.readouterr().out
    assert set(contents(tmp_path / "out")) == {*EVERY_RUN, "posterior.csv"}
    filled = imputers.impute(study_of(trial()), imputers.LinearRegression(), m=4, seed=3)
    pooled = pd.read_csv(tmp_path / "out" / "pooled.csv", converters=EXACT)
    pd.testing.assert_frame_equal(pooled, imputers.analyse(filled), check_exact=True)
    imputed = pd.read_csv(tmp_path / "out" / "imputed.csv", converters=EXACT)
    assert list(imputed) == [".imp", ".id", *trial()]
    assert imputed[".imp"].unique().tolist() == [0, 1, 2, 3, 4]
    for number, rows in imputed.groupby(".imp"):
        assert rows[".id"].tolist() == list(range(1, 181))
        np.testing.assert_array_equal(rows["y"], filled.completed(number)["y"])


def test_workers_do_not_change_a_byte(run, tmp_path):
    assert run(imputations=250, out="one") == run(imputations=250, out="two", options=["--workers", "2"]) == 0
    assert contents(tmp_path / "one") == contents(tmp_path / "two")


def test_a_rerun_replaces_our_files_and_keeps_the_users(run, tmp_path):
    run()
    (tmp_path / "out" / "notes.txt").write_text("mine")
    run(method={"name": "locf"})
    assert set(contents(tmp_path / "out")) == {*EVERY_RUN, "notes.txt"}


@pytest.mark.parametrize("plan", [{"sead": 1}, {"imputations": 1}, {"analysis": {"formula": "y ~ age"}}, {"data": {}}])
def test_a_bad_plan_gives_status_2_one_message_and_no_folder(run, tmp_path, capsys, plan):
    assert run(**plan) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert not (tmp_path / "out").exists()


def test_a_failure_while_writing_leaves_nothing_behind(run, tmp_path, monkeypatch, capsys):
    def disk_full(filled):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(outputs, "imputed_csv", disk_full)
    assert run() == 2
    assert "No space left" in capsys.readouterr().err
    assert set(contents(tmp_path)) == {"plan.json", "trial.csv"}


def test_text_does_not_become_a_spreadsheet_formula(run, tmp_path):
    run(trial().assign(note='=1+1, "so"', change=-2.5), imputations=2)
    first = pd.read_csv(tmp_path / "out" / "imputed.csv").iloc[0]
    assert (first["note"], first["change"]) == ('\'=1+1, "so"', -2.5)


def test_a_port_in_use_is_explained(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["--port", str(taken.getsockname()[1])]) == 2
    assert "another --port" in capsys.readouterr().err


def test_help_loads_nothing_heavy():
    code = "import sys; from imputers.cli.commands import _parser; _parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert not {"numpy", "pandas", "pydantic", "shiny", "plotly"} & set(loaded.stdout.split())


def test_the_first_fit_of_a_process_prints_no_librarys_warning(tmp_path):
    analysis = {"formula": "I(y <= 15) ~ arm", "family": "logistic", "link": "log"}
    trial().to_csv(tmp_path / "trial.csv", index=False)
    (tmp_path / "plan.json").write_text(json.dumps({"data": ROLES, "imputations": 2, "analysis": analysis}))
    command = [sys.executable, "-c", "from imputers.cli import main; main()", "run"]
    command += [tmp_path / "plan.json", tmp_path / "trial.csv", "--out", tmp_path / "out"]
    ran = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "arm[drug]" in ran.stdout and "DomainWarning" not in ran.stderr


def test_every_public_name_loads():
    assert [getattr(imputers, name).__name__ for name in imputers.__all__] == imputers.__all__


def test_mice_reads_the_imputed_file_and_pools_it_to_our_table(run, tmp_path):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(mice)"], capture_output=True).returncode
    ):
        skip_unless_ci("R with mice is not installed")
    run(imputations=10, analysis={"formula": "y ~ arm + base + sex"})
    script = """
        imputed <- mice::as.mids(read.csv("imputed.csv", stringsAsFactors = TRUE))
        pooled <- mice::pool(with(imputed, lm(y ~ relevel(arm, "placebo") + base + sex, subset = week == 10)))
        write.csv(cbind(summary(pooled, conf.int = TRUE), pooled$pooled[c("riv", "fmi")]), "mice.csv")
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path / "out", check=True, capture_output=True)
    ours, theirs = (pd.read_csv(tmp_path / "out" / name) for name in ("pooled.csv", "mice.csv"))
    names = ["estimate", "std.error", "df", "2.5 %", "97.5 %", "p.value", "riv", "fmi"]
    np.testing.assert_allclose(ours.iloc[:, 1:9], theirs[names], rtol=1e-8)
