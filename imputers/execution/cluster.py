"""An executor on a Dask cluster that never waits in silence, and takes no result from another Trialfill."""

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from imputers import __version__
from imputers.core.messages import InputError, count, quote
from imputers.execution.fingerprint import FINGERPRINT

_ANSWER_SECONDS = 10
_POLL_SECONDS = 0.05
_ROLL_CALL_SECONDS = 0.5
_OURS = f"Trialfill {__version__} (code {FINGERPRINT})"


@contextmanager
def open_cluster(address: str, wait: int, tell: Callable[[str], object]) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In a clone of Trialfill, run: pip install ".[dask]"') from None
    with ExitStack() as stack:
        # Dask logs a traceback for each failure that is explained here.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.CRITICAL)
        try:
            client = Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {quote(address, 200)} ({error}). Check the address."
            ) from None
        stack.callback(_close, client)
        _check_present_workers(client)
        yield stack.enter_context(_Cluster(client, quote(address, 200), wait, tell))


def _close(client: Any) -> None:
    with suppress(OSError):  # the scheduler may have gone
        client.close(timeout=2)


def _check_present_workers(client: Any) -> None:
    """Only to refuse early. A worker that does not answer now is checked with each task, like one that joins later."""
    answers = {}
    with suppress(OSError):
        answers = client.run(_guard(), _OURS, None, on_error="ignore", callback_timeout=_ANSWER_SECONDS)
    for worker, theirs, _ in answers.values():
        if theirs != _OURS:
            raise InputError(_mismatch(worker, theirs))


def _mismatch(worker: str, theirs: str) -> str:
    return (
        f"The Dask worker at {worker} has {theirs}, but this is {_OURS}, so their results could differ. "
        "Install this Trialfill on every worker and restart them, or leave out --scheduler."
    )


def _guard() -> Callable[..., tuple[str, str, Any]]:
    """Dask sends a nested function whole, so this one runs even where Trialfill is missing."""

    def guarded(wanted: str, task: bytes | None, dask_worker: Any = None) -> tuple[str, str, Any]:
        from distributed import get_worker

        theirs = "no Trialfill"
        try:
            import imputers

            theirs = f"Trialfill {getattr(imputers, '__version__', '?')} (other code)"
            from imputers.execution import fingerprint

            theirs = f"Trialfill {imputers.__version__} (code {fingerprint.FINGERPRINT})"
        except ImportError:
            pass
        result = None
        if task is not None and theirs == wanted:
            # As bytes both ways, so that the scheduler needs no Trialfill.
            result = pickle.dumps(pickle.loads(task)())
        return (dask_worker or get_worker()).address, theirs, result

    return guarded


class _Cluster(Executor):
    """Waits for workers only while there is work, since an adaptive cluster starts none until then."""

    def __init__(self, client: Any, address: str, wait: int, tell: Callable[[str], object]) -> None:
        self._client, self._address, self._wait, self._tell = client, address, wait, tell
        self._pending: dict[Future[Any], Any] = {}  # each with Dask's own future
        self._failure: Exception | None = None
        self._called_at = -float("inf")
        self._empty_since: float | None = None
        self._closing = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        import cloudpickle

        task = cloudpickle.dumps(partial(function, *arguments, **keywords))
        key = f"{getattr(function, '__name__', 'task')}-{uuid.uuid4().hex}"
        if self._failure is not None:
            raise self._failure
        if self._client.status != "running":
            raise self._scheduler_lost()
        future: Future[Any] = Future()
        self._pending[future] = self._client.submit(_guard(), _OURS, task, key=key)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closing.set()

    def _watch(self) -> None:
        while not self._closing.wait(_POLL_SECONDS):
            if self._pending and self._failure is None:
                try:
                    self._collect()
                    self._call_the_roll()
                except (BrokenExecutor, MemoryError) as error:
                    self._failure = error
                except Exception:
                    self._failure = self._scheduler_lost()
            if self._failure is not None:
                for future in list(self._pending):
                    self._settle(future, error=self._failure)

    def _collect(self) -> None:
        from distributed import KilledWorker

        for future, remote in self._pending.copy().items():
            if future.cancelled():
                del self._pending[future]  # Dask drops a task that nobody holds
            elif remote.status == "cancelled":
                raise self._scheduler_lost()
            elif remote.status == "error":
                error = remote.exception()
                if isinstance(error, KilledWorker):
                    raise BrokenExecutor(
                        "One piece of work ended several Dask workers, perhaps for lack of memory. "
                        "Give each worker more, or leave out --scheduler."
                    )
                self._settle(future, error=error)
            elif remote.status == "finished":
                self._fetch(future, remote)

    def _fetch(self, future: Future[Any], remote: Any) -> None:
        try:
            worker, theirs, result = remote.result(timeout=_ROLL_CALL_SECONDS)
        except TimeoutError:
            return  # its worker has just gone, and the work is to be done again
        if theirs != _OURS:
            raise BrokenExecutor(_mismatch(worker, theirs))
        self._settle(future, result=pickle.loads(result))

    def _settle(self, future: Future[Any], result: Any = None, error: Exception | None = None) -> None:
        del self._pending[future]
        with suppress(InvalidStateError):  # cancelled meanwhile
            if error is None:
                future.set_result(result)
            else:
                future.set_exception(error)

    def _call_the_roll(self) -> None:
        now = time.monotonic()
        if now - self._called_at < _ROLL_CALL_SECONDS:
            return
        self._called_at = now
        if self._client.status != "running":
            raise self._scheduler_lost()
        if self._client.sync(self._client.scheduler.ncores, callback_timeout=max(self._wait, _ANSWER_SECONDS)):
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
            self._tell(f"Waiting up to {count(self._wait, 'second')} for a worker to join {self._address}.")
        elif now - self._empty_since > self._wait:
            raise BrokenExecutor(
                f"The Dask scheduler at {self._address} has had no workers for {count(self._wait, 'second')}. "
                "Start some with `dask worker`, allow longer with --wait, or leave out --scheduler."
            )

    def _scheduler_lost(self) -> BrokenExecutor:
        return BrokenExecutor(
            f"The Dask scheduler at {self._address} stopped answering, or dropped the work. Check it and run again, "
            "or leave out --scheduler."
        )
