"""A run loses neither the user's files nor, when it fails, the earlier results."""

import json
import os
import signal
import time
from pathlib import Path

import pytest

import imputers
from imputers.cli import main
from tests.processes import ENDLESS, command, contents, ending, run_arguments, until

LOCF = {"method": {"name": "locf"}}
# Stops the process just before means.csv takes its place, when some files are new and others are gone.
MIDWAY = """
import os, pathlib, shutil
def interrupted(move):
    def moving(source, target):
        if pathlib.Path(source).parts[-2:] == ("results", "means.csv"):
            {}
        return move(source, target)
    return moving
pathlib.Path.rename, shutil.move = interrupted(pathlib.Path.rename), interrupted(shutil.move)
"""


@pytest.fixture
def out(tmp_path):
    assert main(run_arguments(tmp_path)) == 0
    return tmp_path / "out"


def remove_record(out):
    """As the first release left a folder."""
    (out / "report.html").write_bytes((out / "report.html").read_bytes().partition(b"<!-- SHA-256 of the")[0])
    for path in out.iterdir():
        os.utime(path, (time.time() - 60,) * 2)
    for name in ("report.html", "plan.json"):
        os.utime(out / name, (time.time() - 30,) * 2)


@pytest.mark.parametrize("has_record", [True, False])
def test_only_an_earlier_runs_files_are_removed(out, tmp_path, has_record):
    if not has_record:
        remove_record(out)
    mine = {"comparison.csv": b"run,term,estimate,x\n", "classes.csv": b"a", "check.csv": b"b", "effects.csv": b"c"}
    for name, text in mine.items():
        (out / name).write_bytes(text)
        os.utime(out / name, (0, 0))
    arguments = run_arguments(tmp_path, **LOCF)
    assert main(arguments) == main([*arguments[:-1], str(tmp_path / "fresh")]) == 0
    assert contents(out) == contents(tmp_path / "fresh") | mine


@pytest.mark.parametrize("has_record", [True, False])
def test_edited_results_are_kept_and_the_user_is_told(out, tmp_path, capsys, has_record):
    if not has_record:
        remove_record(out)
    for name in ("pooled.csv", "posterior.csv", "report.html"):
        with (out / name).open("a") as file:
            file.write("checked\n")
    before = contents(out)
    assert main(run_arguments(tmp_path, **LOCF)) == 0
    after = contents(out)
    assert set(after) == {*before, "pooled.kept-1.csv", "report.kept-1.html"}
    assert after["pooled.kept-1.csv"] == before["pooled.csv"] != after["pooled.csv"]
    assert (after["posterior.csv"], after["report.kept-1.html"]) == (before["posterior.csv"], before["report.html"])
    printed = capsys.readouterr().out
    assert "kept as pooled.kept-1.csv" in printed and "posterior.csv is not from this run" in printed


def test_python_keeps_a_users_file_that_has_one_of_our_names(tmp_path):
    _, plan, data, *_ = run_arguments(tmp_path)
    written = Path(plan).read_text()
    (tmp_path / "plan.kept-1.json").write_text("taken")
    with pytest.warns(UserWarning, match=r"kept as plan\.kept-2\.json"):
        imputers.run_plan(plan, data).write(tmp_path)
    assert [(tmp_path / f"plan.kept-{number}.json").read_text() for number in (1, 2)] == ["taken", written]


def test_a_folders_own_plan_runs_into_it_even_after_an_edit(out, tmp_path):
    arguments, before = ["run", str(out / "plan.json"), str(tmp_path / "trial.csv"), "--out", str(out)], contents(out)
    assert main(arguments) == 0
    assert contents(out) == before
    (out / "plan.json").write_text(json.dumps(json.loads(before["plan.json"]) | {"seed": 9}))
    assert main(arguments) == 0
    assert set(contents(out)) == set(before) and contents(out)["pooled.csv"] != before["pooled.csv"]


@pytest.mark.parametrize(
    ("mishap", "status", "message"),
    [
        ("raise OSError(5, 'Input/output error')", 2, "Input/output error"),
        ("os.kill(os.getpid(), signal.SIGTERM)", 143, "stopped by SIGTERM"),
    ],
)
def test_a_mishap_while_replacing_brings_back_the_old_results(out, tmp_path, mishap, status, message):
    (out / "pooled.csv").write_text("mine")
    before = contents(out)
    with command(run_arguments(tmp_path, **LOCF), MIDWAY.format(mishap)) as process:
        ended, errors = ending(process)
    assert (ended, errors.count("\n")) == (status, 1) and message in errors
    assert contents(out) == before


def test_the_next_run_repairs_what_a_killed_one_left(out, tmp_path):
    (out / ".trialfill-my_notes").mkdir()
    (out / ".trialfill-my_notes" / "notes.txt").write_text("mine")
    before = contents(out)
    with command(run_arguments(tmp_path, **LOCF), MIDWAY.format("os.kill(os.getpid(), signal.SIGKILL)")) as process:
        assert ending(process)[0] == -signal.SIGKILL
    assert contents(out) != before
    assert main(run_arguments(tmp_path, sead=1)) == 2
    assert contents(out) == before


def test_a_living_runs_hidden_folder_is_left_alone(out, tmp_path):
    pause = MIDWAY.format(f"open({str(tmp_path / 'paused')!r}, 'w'); input()")
    with command(run_arguments(tmp_path, **LOCF), pause, stdin=-1) as process:
        until((tmp_path / "paused").exists)
        assert main(run_arguments(tmp_path, sead=1)) == 2
        process.communicate("\n")
    assert process.returncode == 0 and "posterior.csv" not in contents(out)


def test_a_script_that_is_terminated_while_writing_clears_up_and_still_ends(out, tmp_path):
    _, plan, data, *_ = run_arguments(tmp_path, **LOCF)
    before, script = contents(out), MIDWAY.format("os.kill(os.getpid(), signal.SIGTERM)")
    with command([], script + f"import imputers; imputers.run_plan({plan!r}, {data!r}).write({str(out)!r})") as process:
        assert ending(process)[0] == -signal.SIGTERM
    assert contents(out) == before


@pytest.mark.parametrize("folder", ["trial.csv/out", "new/" + "n" * 300])
def test_an_unwritable_folder_is_found_before_the_run(tmp_path, folder):
    with command([*run_arguments(tmp_path, **ENDLESS)[:-1], str(tmp_path / folder)]) as process:
        status, errors = ending(process)
    assert (status, errors.count("\n")) == (2, 1) and "Cannot write to" in errors
    assert set(contents(tmp_path)) == {"plan.json", "trial.csv"}


def test_a_terminated_export_leaves_nothing_and_an_empty_folder_takes_one(tmp_path):
    stop = "import os, pathlib; pathlib.Path.write_bytes = lambda *paths: os.kill(os.getpid(), signal.SIGTERM)"
    arguments = ["export", "--stage-only", "--out", str(tmp_path / "site")]
    with command(arguments, stop) as process:
        assert ending(process) == (143, "trialfill: stopped by SIGTERM.\n")
    assert contents(tmp_path) == {}
    (tmp_path / "site").mkdir()
    assert main(arguments) == 0
    assert set(contents(tmp_path / "site")) >= {"app.py", "imputers"} and not list(tmp_path.rglob(".trialfill-*"))
    assert main(arguments) == 2
