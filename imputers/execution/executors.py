"""Where the work runs: here, in local processes, or on a Dask cluster. Never imported in a browser."""

import sys
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext

from imputers.core import limits
from imputers.execution.cluster import open_cluster
from imputers.execution.local_workers import LocalWorkers


def _to_standard_error(text: str) -> None:
    print(text, file=sys.stderr)


def open_executor(
    workers: int,
    scheduler: str | None,
    wait: int = limits.CLUSTER_WAIT,
    tell: Callable[[str], object] = _to_standard_error,
) -> AbstractContextManager[Executor | None]:
    """Losing the workers raises BrokenExecutor, with a message for the user. `tell` is given news of a wait."""
    if scheduler is not None:
        return open_cluster(scheduler, wait, tell)
    if workers > 1:
        return LocalWorkers(workers)
    return nullcontext()
