"""An executor of local processes that can be ended at any moment.

ProcessPoolExecutor cannot: it waits for running tasks, and hangs if a worker dies halfway through sending a result.
"""

import pickle
import threading
import traceback
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from functools import partial
from multiprocessing import connection, get_context
from multiprocessing.process import BaseProcess
from typing import Any

from imputers.core.signals import uninterrupted
from imputers.execution.children import follow_parent, start_child

_POLL_SECONDS = 0.02
_LOST = "A worker process ended unexpectedly, perhaps for lack of memory. Run again with fewer --workers."


class LocalWorkers(Executor):
    def __init__(self, size: int) -> None:
        self._size = size
        self._queue: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._processes: dict[Any, BaseProcess] = {}  # by the pipe to each
        self._running: dict[Any, Future[Any]] = {}
        self._failure: Exception | None = None
        self._closing = threading.Event()
        self._starting = threading.Lock()
        self._manager = threading.Thread(target=self._manage, daemon=True)
        self._manager.start()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._queue.append((future, partial(function, *arguments, **keywords)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Unfinished work is abandoned."""
        with uninterrupted():
            with self._starting:
                self._closing.set()
            for process in self._processes.values():
                process.kill()
            self._manager.join()
            for pipe, process in self._processes.items():
                process.join()
                pipe.close()

    def _manage(self) -> None:
        while not self._closing.is_set() and self._failure is None:
            try:
                self._hand_out()
                self._collect()
            except (EOFError, OSError):
                self._failure = BrokenExecutor(_LOST)
            except Exception as error:
                self._failure = error
        for future in self._running.values():
            future.set_exception(self._failure or BrokenExecutor(_LOST))
        while not self._closing.wait(_POLL_SECONDS):
            while self._queue:
                future, _ = self._queue.popleft()
                if future.set_running_or_notify_cancel():
                    future.set_exception(self._failure)

    def _hand_out(self) -> None:
        # All are started before any is sent work, so that they start side by side.
        while len(self._processes) < min(self._size, len(self._running) + len(self._queue)):
            with self._starting:
                if self._closing.is_set():
                    return
                self._start_one()
        idle = [pipe for pipe in self._processes if pipe not in self._running]
        while idle and self._queue:
            future, task = self._queue.popleft()
            if future.set_running_or_notify_cancel():
                pipe = idle.pop()
                self._running[pipe] = future
                pipe.send(task)

    def _start_one(self) -> None:
        context = get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with theirs:
            try:
                start_child(process)
            except OSError as error:
                message = f"A worker process could not start: {error.strerror}. Run again with fewer --workers."
                raise BrokenExecutor(message) from None
        self._processes[ours] = process

    def _collect(self) -> None:
        if not self._processes:
            self._closing.wait(_POLL_SECONDS)
            return
        ready: list[Any] = connection.wait(list(self._processes), _POLL_SECONDS)
        for pipe in ready:
            result, error = pipe.recv()
            future = self._running.pop(pipe)
            if error is None:
                future.set_result(result)
            else:
                future.set_exception(error)


def _serve(pipe: Any) -> None:
    follow_parent()
    with suppress(EOFError, OSError, MemoryError):  # the parent has gone, or will report the loss
        while True:
            pipe.send_bytes(_answer(pipe.recv_bytes()))


def _answer(task: bytes) -> bytes:
    try:
        return pickle.dumps((pickle.loads(task)(), None))
    except Exception as error:
        error.add_note(traceback.format_exc())
        return pickle.dumps((None, error))
