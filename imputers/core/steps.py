"""Long work is a generator that yields its progress, so any caller can show it, pause it or stop it."""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias, TypeVar

T = TypeVar("T")


class Progress(NamedTuple):
    fraction: float
    activity: str


Steps: TypeAlias = Generator[Progress, None, T]


def finish(steps: Steps[T], report: Callable[[Progress], object] = lambda progress: None) -> T:
    """Run the steps to their end and return their result."""
    while True:
        try:
            progress = next(steps)
        except StopIteration as stop:
            return stop.value
        report(progress)


def within(start: float, end: float, steps: Steps[T], activity: str | None = None) -> Steps[T]:
    """The same steps, with their progress mapped onto a stretch of a longer job, and perhaps its name."""
    while True:
        try:
            progress = next(steps)
        except StopIteration as stop:
            return stop.value
        yield Progress(start + (end - start) * progress.fraction, activity or progress.activity)
