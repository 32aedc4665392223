"""The same files from one process, from two, and from a Dask cluster that loses a worker."""

import json
import threading
import time

import pytest

from imputers.cli import main
from tests.trials import ROLES

distributed = pytest.importorskip("distributed")
PLAN = {
    "data": ROLES,
    "method": {"name": "chained", "iterations": 2},
    "imputations": 5,
    "variance": "bootstrap",
    "resamples": 80,
}


@pytest.mark.slow
def test_any_executor_gives_the_same_files(trial_file, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(PLAN))

    def run(name, *options):
        assert main(["run", str(tmp_path / "plan.json"), str(trial_file), "--out", str(tmp_path / name), *options]) == 0
        return {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}

    alone = run("one")
    assert run("two", "--workers", "2") == alone
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": 50,
    }
    with distributed.LocalCluster(**settings) as cluster:
        lost = []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 120
            while not lost and time.monotonic() < deadline:
                for nanny in list(cluster.workers.values()):
                    worker = cluster.scheduler.workers.get(nanny.worker_address)
                    if not lost and worker and any("_run_task" in str(task.key) for task in list(worker.processing)):
                        lost.append(nanny.worker_address)
                        nanny.process.process._process.kill()
                time.sleep(0.02)

        killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
        killer.start()
        assert run("dask", "--scheduler", cluster.scheduler_address) == alone
        assert lost and lost[0] not in cluster.scheduler.workers


def test_a_wrong_scheduler_address_is_explained(trial_file, tmp_path, capsys):
    (tmp_path / "plan.json").write_text(json.dumps(PLAN))
    assert (
        main(
            [
                "run",
                str(tmp_path / "plan.json"),
                str(trial_file),
                "--out",
                str(tmp_path / "out"),
                "--scheduler",
                "nonsense://",
            ]
        )
        == 2
    )
    assert "No Dask scheduler answers" in capsys.readouterr().err
