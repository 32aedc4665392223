"""A guard for JSON: the parser recurses, and in the browser a deep enough file ends Python rather than raising."""

import re

import numpy as np

_DEEPEST = 40
_TEXT = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_BLOCK = 1_000_000


def is_nested_too_deeply(text: str) -> bool:
    """Ask this before `json.loads`. Brackets inside strings do not count."""
    outside = _TEXT.sub("", text).encode("ascii", "ignore")
    steps = np.frombuffer(outside.translate(_STEPS, _NOT_BRACKETS), dtype=np.int8)
    depth = 0
    for start in range(0, len(steps), _BLOCK):
        depths = depth + np.cumsum(steps[start : start + _BLOCK], dtype=np.int64)
        if depths.max() > _DEEPEST:
            return True
        depth = int(depths[-1])
    return False
