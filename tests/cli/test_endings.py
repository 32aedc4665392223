"""However a run ends, there is one message, a fitting status, and nothing left behind."""

import os
import signal
import socket
from contextlib import suppress

import psutil
import pytest

from imputers.cli import main
from tests.processes import ENDLESS, command, contents, ending, is_gone, run_arguments, until

INPUTS = {"plan.json", "trial.csv"}


def workers_of(process, busy=False):
    """Both of them, as soon as they exist, or once they have loaded the methods."""

    def found():
        with suppress(psutil.Error):
            workers = [one for one in psutil.Process(process.pid).children() if "spawn_main" in "".join(one.cmdline())]
            if len(workers) == 2 and (not busy or all("scipy" in str(one.memory_maps()) for one in workers)):
                return workers
        return None

    return until(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number", "busy", "message"),
    [
        (os.killpg, signal.SIGINT, False, "cancelled."),
        (os.killpg, signal.SIGINT, True, "cancelled."),
        (os.kill, signal.SIGTERM, True, "stopped by SIGTERM."),
        (os.killpg, signal.SIGTERM, False, "stopped by SIGTERM."),
        (os.killpg, signal.SIGHUP, True, "stopped by SIGHUP."),
    ],
)
def test_a_signal_ends_the_run_and_its_workers(tmp_path, send, number, busy, message):
    with command([*run_arguments(tmp_path, **ENDLESS), "--workers", "2"]) as process:
        workers = workers_of(process, busy)
        send(process.pid, number)
        assert ending(process) == (128 + number, f"trialfill: {message}\n")
        assert all(map(is_gone, workers))
    assert set(contents(tmp_path)) == INPUTS


@pytest.mark.slow
def test_a_lost_worker_is_explained(tmp_path):
    with command([*run_arguments(tmp_path, **ENDLESS), "--workers", "2"]) as process:
        workers = workers_of(process, busy=True)
        workers[1].kill()
        status, errors = ending(process)
        assert all(map(is_gone, workers))
    assert (status, errors.count("\n")) == (1, 1) and "fewer --workers" in errors
    assert set(contents(tmp_path)) == INPUTS


@pytest.mark.slow
def test_workers_end_with_a_parent_that_is_killed(tmp_path):
    with command([*run_arguments(tmp_path, **ENDLESS), "--workers", "2"]) as process:
        workers = workers_of(process, busy=True)
        process.kill()
        assert ending(process) == (-signal.SIGKILL, "")
        until(lambda: all(map(is_gone, workers)))


def test_a_disk_that_takes_no_more_keeps_the_old_results(tmp_path):
    assert main(run_arguments(tmp_path)) == 0
    before = contents(tmp_path / "out")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))"
    with command(run_arguments(tmp_path, seed=2), limit) as process:
        status, errors = ending(process)
    assert (status, errors.count("\n")) == (2, 1) and "File too large" in errors
    assert contents(tmp_path / "out") == before


def test_running_out_of_memory_is_explained(tmp_path):
    greedy = "from imputers.report import files; files.imputed_csv = lambda filled: bytearray(2**60)"
    with command(run_arguments(tmp_path), greedy) as process:
        status, errors = ending(process)
    assert (status, errors.count("\n")) == (1, 1) and "fewer imputations" in errors
    assert set(contents(tmp_path)) == INPUTS


def test_a_closed_pipe_still_gives_the_results(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with command(run_arguments(tmp_path), stdout=writer) as process:
        os.close(writer)
        status, errors = ending(process)
    assert (status, errors.count("\n")) == (141, 1) and "The results are in" in errors
    assert "pooled.csv" in contents(tmp_path / "out")


# The real server, with a run under way that reports no progress, as in a long step.
SERVER_AT_WORK = """
import asyncio, functools, uvicorn
from imputers.execution import background
starting = uvicorn.Server.startup
async def startup(self, *arguments, **keywords):
    await starting(self, *arguments, **keywords)
    work = "import os, time; print(os.getpid(), flush=True); time.sleep(3600)"
    self.run_under_way = asyncio.create_task(background.run_apart(functools.partial(exec, work)))
uvicorn.Server.startup = startup
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM), (os.killpg, signal.SIGHUP), (os.kill, signal.SIGKILL)],
)
def test_the_servers_workers_end_with_it(tmp_path_factory, send, number):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    scratch = tmp_path_factory.mktemp("t")
    with command(["--no-browser", "--port", port], SERVER_AT_WORK, env=os.environ | {"TMPDIR": str(scratch)}) as server:
        worker = psutil.Process(int(server.stdout.readline()))
        send(server.pid, number)
        assert "Traceback" not in ending(server)[1]
        until(lambda: is_gone(worker))
    assert number == signal.SIGKILL or contents(scratch) == {}
