"""A Dask cluster of real processes that has no workers, loses them, or runs another Trialfill."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.processes import ENDLESS, command, contents, ending, run_arguments, until
from tests.trials import ROOT

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@pytest.fixture
def cluster():
    settings = {"n_workers": 0, "processes": True, "host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(**settings) as cluster:
        yield cluster


@pytest.fixture
def start_worker(cluster):
    """Starts one that finds Trialfill in the given folder."""
    with ExitStack() as stack:

        def start(folder):
            line = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
            line += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--nthreads", "1"]
            environment = os.environ | {"PYTHONPATH": str(folder)}
            worker = stack.enter_context(subprocess.Popen(line, cwd=folder, env=environment, stderr=subprocess.DEVNULL))
            stack.callback(worker.kill)
            return worker

        yield start


def other_trialfill(folder, kind):
    package = folder / "other" / "imputers"
    shutil.copytree(ROOT / "imputers", package, ignore=shutil.ignore_patterns("__pycache__"))
    if kind == "missing":
        (package / "__init__.py").write_text("raise ModuleNotFoundError('imputers')")
    else:
        with (package / "sampling" / "job.py").open("a") as file:
            file.write("BLOCK_SIZE = 99\n")
    return package.parent


def on(cluster, tmp_path, *options, **plan):
    arguments = run_arguments(tmp_path, **plan or {"imputations": 250})
    return command([*arguments, "--scheduler", cluster.scheduler_address, *options])


def is_at_work(cluster):
    return any(worker.processing for worker in list(cluster.scheduler.workers.values()))


def test_no_workers_is_said_and_then_given_up_on(cluster, tmp_path):
    with on(cluster, tmp_path, "--wait", "1") as process:
        status, errors = ending(process)
    waiting, giving_up = errors.splitlines()
    assert status == 1 and "Waiting up to 1 second for a worker" in waiting and "dask worker" in giving_up
    assert set(contents(tmp_path)) == {"plan.json", "trial.csv"}


def test_a_worker_that_joins_in_time_does_the_work(cluster, start_worker, tmp_path):
    with on(cluster, tmp_path, "--wait", "600") as process:
        assert "Waiting" in process.stderr.readline()
        start_worker(ROOT)
        assert ending(process) == (0, "")


def test_losing_every_worker_midway_is_given_up_on(cluster, start_worker, tmp_path):
    worker = start_worker(ROOT)
    until(lambda: cluster.scheduler.workers)
    with on(cluster, tmp_path, "--wait", "1", **ENDLESS) as process:
        until(lambda: is_at_work(cluster))
        worker.kill()
        status, errors = ending(process)
    assert (status, errors.count("\n")) == (1, 2) and "has had no workers" in errors, errors


def test_losing_the_scheduler_is_explained(cluster, tmp_path):
    with on(cluster, tmp_path, "--wait", "600") as process:
        assert "Waiting" in process.stderr.readline()
        cluster.close()
        status, errors = ending(process)
    assert (status, errors.count("\n")) == (1, 1) and "stopped answering" in errors, errors


@pytest.mark.parametrize(("kind", "has"), [("missing", "has no Trialfill"), ("edited", "has Trialfill 0")])
def test_another_trialfill_is_refused(cluster, start_worker, tmp_path, kind, has):
    start_worker(other_trialfill(tmp_path, kind))
    until(lambda: cluster.scheduler.workers)
    with on(cluster, tmp_path) as process:
        status, errors = ending(process)
    assert (status, errors.count("\n")) == (2, 1) and has in errors and "Install this Trialfill" in errors


def test_another_trialfill_that_joins_later_is_refused(cluster, start_worker, tmp_path):
    with on(cluster, tmp_path, "--wait", "600") as process:
        assert "Waiting" in process.stderr.readline()
        start_worker(other_trialfill(tmp_path, "edited"))
        status, errors = ending(process)
    assert (status, errors.count("\n")) == (1, 1) and "Install this Trialfill" in errors
    assert not (tmp_path / "out").exists()
