"""Run the command as a real process in a group of its own, and see what it leaves."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

from tests.driving import PATIENCE
from tests.trials import ROLES, ROOT, trial

ENDLESS = {"method": {"name": "chained"}, "imputations": 5, "variance": "bootstrap", "resamples": 20_000}


def run_arguments(folder, table=None, **plan):
    (trial() if table is None else table).to_csv(folder / "trial.csv", index=False)
    (folder / "plan.json").write_text(json.dumps({"data": ROLES, "imputations": 3} | plan))
    return ["run", str(folder / "plan.json"), str(folder / "trial.csv"), "--out", str(folder / "out")]


@contextmanager
def command(arguments, before="", **options):
    """`before` is Python that runs first, in the same process."""
    # A test run that was started in the background has SIGINT ignored, and under nohup SIGHUP too.
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    start += "; signal.signal(signal.SIGHUP, signal.SIG_DFL)"
    code = f"{start}\n{before}\nfrom imputers.cli import main; raise SystemExit(main())"
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    line = [sys.executable, "-c", code, *arguments]
    with subprocess.Popen(line, cwd=ROOT, text=True, start_new_session=True, **streams | options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def ending(process):
    """The status and standard error. Workers hold that open too, so this also waits for them."""
    _, errors = process.communicate(timeout=PATIENCE / 1000)
    return process.returncode, errors


def until(condition):
    deadline = time.monotonic() + PATIENCE / 1000
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}
