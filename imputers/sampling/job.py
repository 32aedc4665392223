"""What a method is asked for, and the random streams that it may use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from imputers.core import limits
from imputers.core.arrays import Floats
from imputers.core.memory import require_memory
from imputers.core.messages import InputError, count
from imputers.core.steps import Progress, Steps, finish, within

if TYPE_CHECKING:
    from concurrent.futures import Executor

T = TypeVar("T")

# Fixed, so that results do not depend on how many workers share the blocks.
BLOCK_SIZE = 100
_VALUES_AT_ONCE = 2_000_000


# Once it has freed a block this large, glibc keeps a sampler's temporary arrays and does not map them anew each time.
np.empty(3_900_000)


@dataclass(frozen=True)
class Job:
    m: int
    seed: int
    executor: Executor | None = None

    def stream(self, *key: int) -> np.random.Generator:
        """An independent stream for each key. Blocks use the keys that start with 0, by default."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def require_room(self, gaps: int) -> None:
        if self.m * gaps > limits.IMPUTED_VALUES:
            raise InputError(
                f"{count(self.m, 'imputation')} of {count(gaps, 'missing value')} is over the limit of "
                f"{limits.IMPUTED_VALUES:,} values. Use at most {limits.IMPUTED_VALUES // gaps:,} imputations."
            )
        # The blocks, and then their concatenation.
        require_memory(
            16 * self.m * gaps,
            f"{count(self.m, 'imputation')} of {count(gaps, 'missing value')}",
            "Use fewer imputations",
        )

    def share(self, tasks: Sequence[Callable[[], Steps[T]]], activity: str) -> Steps[list[T]]:
        """Run picklable tasks, on the executor if there is one. Results come in the tasks' order."""
        results: list[T] = []
        if self.executor is None or len(tasks) == 1:
            for done, task in enumerate(tasks):
                results.append((yield from within(done / len(tasks), (done + 1) / len(tasks), task())))
            return results
        futures = [self.executor.submit(_run_task, task) for task in tasks]
        try:
            for future in futures:
                results.append(future.result())
                yield Progress(len(results) / len(tasks), activity)
        finally:
            for future in futures:
                future.cancel()
        return results

    def draw_blocks(self, draw: Callable[[np.random.Generator, int], Floats]) -> Steps[Floats]:
        """Stack `draw(stream, size)` over blocks of imputations, each block with its own stream."""
        return np.concatenate((yield from self.in_blocks(partial(_draw_block, draw))))

    def in_blocks(
        self, work: Callable[[np.random.Generator, slice], Steps[T]], values_each: int = 1, key: int = 0
    ) -> Steps[list[T]]:
        """`work(stream, imputations)` for each block. Blocks shrink if an imputation needs many values in memory."""
        size = int(np.clip(_VALUES_AT_ONCE // values_each, 1, BLOCK_SIZE))
        tasks = [
            partial(work, self.stream(key, block), slice(start, min(start + size, self.m)))
            for block, start in enumerate(range(0, self.m, size))
        ]
        return (yield from self.share(tasks, "Imputing"))


def _run_task(task: Callable[[], Steps[T]]) -> T:
    return finish(task())


def _draw_block(
    draw: Callable[[np.random.Generator, int], Floats], rng: np.random.Generator, sets: slice
) -> Steps[Floats]:
    values = draw(rng, sets.stop - sets.start)
    yield Progress(1.0, "Imputing")
    return values
