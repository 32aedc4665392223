"""Run long work without blocking an event loop: in a process of its own, or step by step where there is none."""

import asyncio
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeVar

from imputers.core.limits import OUT_OF_MEMORY
from imputers.core.messages import InputError
from imputers.core.steps import Progress, Steps, finish

T = TypeVar("T")
Report = Callable[[Progress], object]

WAITING = Progress(0.0, "Waiting for its turn: other runs are using all the workers")
_SLICE_SECONDS = 0.05


class WorkerError(RuntimeError):
    """The worker failed in a way that bad input does not explain."""


@cache
def has_threads() -> bool:
    try:
        threading.Thread(target=int).start()
    except (RuntimeError, OSError):
        return False
    return sys.platform != "emscripten"


def worker_count() -> int:
    given = os.environ.get("TRIALFILL_WORKERS", "")
    if given and not (given.isdecimal() and int(given) > 0):
        raise InputError(f"TRIALFILL_WORKERS must be a whole number above 0, not {given!r}.")
    return int(given) if given else min(os.cpu_count() or 1, 8)


async def run_briefly(function: Callable[[], T]) -> T:
    """For work of a few seconds at most, which should not wait behind long runs."""
    return await asyncio.to_thread(function) if has_threads() else function()


async def run_apart(function: Callable[[], T]) -> T:
    """As `run_briefly`, for picklable work that would hold Python's lock in a thread, and so pause every page."""
    if not has_threads():
        return function()
    stop = threading.Event()
    async with _readers():
        try:
            return await asyncio.to_thread(_supervise, partial(_in_one_step, function), lambda progress: None, stop)
        finally:
            stop.set()


def _in_one_step(function: Callable[[], T]) -> Steps[T]:
    yield Progress(0.0, "Starting")
    return function()


@cache
def _readers() -> asyncio.Semaphore:
    return asyncio.Semaphore(worker_count())


async def run_steps(task: Callable[[], Steps[T]], report: Report) -> T:
    """Run a picklable task. Cancelling the caller stops it. `report` may be called from another thread."""
    if not has_threads():
        return await _run_in_slices(task(), report)
    workers, supervisors = _pool()
    if workers.locked():
        report(WAITING)
    async with workers:
        report(Progress(0.0, "Starting"))
        stop = threading.Event()
        try:
            return await asyncio.get_running_loop().run_in_executor(supervisors, _supervise, task, report, stop)
        finally:
            stop.set()


async def _run_in_slices(steps: Steps[T], report: Report) -> T:
    resumed = -float("inf")
    while True:
        try:
            report(next(steps))
        except StopIteration as stop:
            return stop.value
        except MemoryError:
            raise InputError(OUT_OF_MEMORY) from None
        if time.monotonic() - resumed > _SLICE_SECONDS:
            # A real pause, so that messages from the page, Cancel among them, are delivered.
            await asyncio.sleep(0.005)
            resumed = time.monotonic()


@cache
def _pool() -> tuple[asyncio.Semaphore, Any]:
    from concurrent.futures import ThreadPoolExecutor

    return asyncio.Semaphore(worker_count()), ThreadPoolExecutor(worker_count())


def _supervise(task: Callable[[], Steps[T]], report: Report, stop: threading.Event) -> Any:
    """A process a run: killing it is a Cancel that never waits, and it takes the user's data with it."""
    import multiprocessing

    from imputers.execution.children import start_child

    # Never a plain fork: the server has threads, and its memory holds other users' data.
    context: Any = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    context.set_forkserver_preload(["imputers.plans.results", __name__])
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(task, sender), daemon=True)
    with receiver:
        with sender:
            start_child(process)
        try:
            while not stop.is_set():
                if not receiver.poll(_SLICE_SECONDS):
                    continue
                message = receiver.recv()
                if isinstance(message, Exception):
                    raise message
                if not isinstance(message, Progress):
                    return message
                report(message)
        except (EOFError, OSError):
            raise WorkerError("The worker process ended, perhaps for lack of memory.") from None
        finally:
            process.kill()
            process.join()
    return None


def _work(task: Callable[[], Steps[T]], sender: Any) -> None:
    from imputers.execution.children import follow_parent

    follow_parent()
    if hasattr(os, "nice"):
        os.nice(10)  # pages come before runs
    # Nobody is listening once the server has stopped.
    with suppress(BrokenPipeError):
        try:
            sender.send(finish(task(), sender.send))
        except InputError as error:
            sender.send(error)
        except MemoryError:
            sender.send(InputError(OUT_OF_MEMORY))
        except Exception as error:
            failure = WorkerError(f"{type(error).__name__}: {error}")
            failure.add_note(traceback.format_exc())
            sender.send(failure)
