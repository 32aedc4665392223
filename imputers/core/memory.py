"""Refuse work that cannot fit in memory before it starts, and not after its long part."""

import os
from pathlib import Path

import numpy as np

from imputers.core.messages import InputError

# A container's limit, in the two versions of Linux's control groups.
_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))
_SURELY_THERE = 50_000_000


def require_memory(size: int, what: str, remedy: str) -> None:
    """`what` is the plural subject of "need", and `size` is in bytes."""
    if size > _SURELY_THERE and not _has_room(size):
        raise InputError(
            f"{what} need about {size / 1e6:,.0f} MB more memory, and there is not that much. {remedy}, or run this "
            "where there is more."
        )


def _has_room(size: int) -> bool:
    try:
        np.empty(size, dtype=np.uint8)  # never touched, so it only tests a cap on address space
    except (MemoryError, ValueError, OverflowError):
        return False
    for path in _LIMITS:
        try:
            in_use = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
            return in_use + size <= int(path.read_text())
        except (OSError, ValueError):  # not Linux, or no limit
            continue
    return True
