"""Where the work runs: here, in local processes, or on a Dask cluster. Never imported in a browser."""

from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

from imputers.messages import InputError, quote


@contextmanager
def open_executor(workers: int, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is None and workers == 1:
        yield None
    elif scheduler is None:
        with ProcessPoolExecutor(workers, mp_context=get_context("spawn")) as executor:
            yield executor
    else:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask. In a clone of Trialfill, run: pip install ".[dask]"') from None
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {quote(scheduler, 200)} ({error}). Check the address."
            ) from None
        with client:
            yield client.get_executor(pure=False)
