import asyncio
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from imputers import InputError
from imputers.core.steps import Progress
from imputers.execution import background


def work(seconds=0.0, error=None):
    end = time.monotonic() + seconds
    yield Progress(0.5, str(os.getpid()))
    while time.monotonic() < end:
        time.sleep(0.01)
        yield Progress(0.5, str(os.getpid()))
    if error:
        raise error
    return os.getpid()


def crash():
    yield Progress(0.0, "")
    os._exit(1)


def complete(coroutine):
    # In its own thread, since Playwright keeps an event loop running in this one.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, asyncio.wait_for(coroutine, 60)).result()


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    monkeypatch.setenv("TRIALFILL_WORKERS", "1")
    background._pool.cache_clear()


@pytest.fixture(params=[True, False], ids=["processes", "no threads"])
def threads(request, monkeypatch):
    monkeypatch.setattr(background, "has_threads", lambda: request.param)
    return request.param


def test_work_runs_elsewhere_only_where_it_can(threads):
    reports = []
    worker = complete(background.run_steps(work, reports.append))
    assert (worker != os.getpid()) == threads
    assert reports[-1] == (0.5, str(worker))


def test_a_message_for_the_user_comes_back_as_it_is(threads):
    with pytest.raises(InputError, match=r"^too few$"):
        complete(background.run_steps(partial(work, error=InputError("too few")), id))


def test_cancel_stops_the_work(threads):
    async def scenario():
        reports = []
        task = asyncio.create_task(background.run_steps(partial(work, 600), reports.append))
        await until(lambda: len(reports) > 3)
        task.cancel()
        await asyncio.wait([task])
        # The only worker is free again, or this would wait ten minutes.
        await background.run_steps(work, id)
        return int(reports[-1].activity)

    worker = complete(scenario())
    if threads and os.name == "posix":
        with pytest.raises(ProcessLookupError):
            os.kill(worker, 0)


def test_a_run_beyond_the_workers_waits_and_says_so():
    async def scenario():
        reports = []
        first = asyncio.create_task(background.run_steps(partial(work, 600), id))
        second = asyncio.create_task(background.run_steps(work, reports.append))
        await asyncio.sleep(0.3)
        assert reports == [background.WAITING]
        first.cancel()
        return await second

    assert complete(scenario()) != os.getpid()


@pytest.mark.parametrize(("task", "message"), [(crash, "ended"), (partial(work, error=KeyError("k")), "KeyError")])
def test_a_failed_worker_is_reported_and_replaced(task, message):
    async def scenario():
        with pytest.raises(background.WorkerError, match=message):
            await background.run_steps(task, id)
        return await background.run_steps(work, id)

    assert complete(scenario()) != os.getpid()
