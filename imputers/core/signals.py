"""Turn a request to stop into an exception, so that workers and hidden folders are cleared on the way out."""

import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

STOPPING = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name))
_REPEAT_SECONDS = 2.0


class Stopped(KeyboardInterrupt):
    """A kind of KeyboardInterrupt, because libraries let that through."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


@contextmanager
def handling(numbers: Iterable[int], handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    """An ignored signal stays ignored, as under nohup. Only the main thread can handle any."""
    earlier = {}
    try:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    earlier[number] = signal.signal(number, handler)
        yield
    finally:
        for number, before in earlier.items():
            signal.signal(number, before)


@contextmanager
def stoppable(numbers: Iterable[int] = STOPPING) -> Iterator[None]:
    """Each of the signals raises `Stopped`."""
    stop = None
    stopped_at = -float("inf")

    def raise_stopped(number: int, frame: FrameType | None) -> None:
        nonlocal stop, stopped_at
        # An impatient second Ctrl-C must not cut short the clearing up after the first.
        if time.monotonic() - stopped_at > _REPEAT_SECONDS:
            stop = Stopped(number)
            stopped_at = time.monotonic()
            raise stop

    with handling(numbers, raise_stopped):
        try:
            yield
        except Exception:
            if stop:  # an interrupted import, for one, reports an error of its own
                raise stop from None
            raise


@contextmanager
def clearing_up_first() -> Iterator[None]:
    """In someone else's program: a signal that would end it outright still does, once the block has unwound."""
    fatal = [number for number in STOPPING if signal.getsignal(number) == signal.SIG_DFL]
    try:
        with stoppable(fatal):
            yield
    except Stopped as stop:
        if stop.number in fatal:
            signal.raise_signal(stop.number)
        raise


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Signals wait until the block ends."""
    received: list[int] = []
    try:
        with handling(STOPPING, lambda number, frame: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])
