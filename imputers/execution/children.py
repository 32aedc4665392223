"""What every worker process needs: it leaves the terminal's signals to its parent, and never outlives it."""

import multiprocessing
import os
import signal
import sys
import threading
from multiprocessing import resource_tracker
from multiprocessing.process import BaseProcess


def start_child(process: BaseProcess) -> None:
    """A child inherits blocked signals, so Ctrl-C gives no traceback even while it is importing."""
    if sys.platform == "win32":
        process.start()
        return
    from_terminal = {signal.SIGINT, signal.SIGHUP}
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, from_terminal)
    try:
        resource_tracker.ensure_running()  # now, because starting it unblocks SIGINT
        signal.pthread_sigmask(signal.SIG_BLOCK, from_terminal)
        process.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def follow_parent() -> None:
    """Call this first in the child."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
