"""Build files in a hidden folder beside their destination, and put them in place all together or not at all."""

import errno
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from imputers.core.messages import InputError, quote
from imputers.core.signals import clearing_up_first, uninterrupted

_PREFIX = ".trialfill-"
_LOCK, _JOURNAL = "lock", "moves.json"
# These identify our hidden folders, so that a user's folder with a similar name is never cleared.
_NAME = re.compile(re.escape(_PREFIX) + r"\w{8}")
_CONTENTS = {_LOCK, _JOURNAL, "results", "replaced", "app", "site"}


@contextmanager
def scratch_for(folder: Path) -> Iterator[Path]:
    """A hidden folder on the same disk as `folder`. It is gone afterwards, whatever happens inside."""
    try:
        place = _nearest_existing(folder)
        if not place.is_dir():
            raise InputError(f"Cannot write to {quote(folder, 300)}: {quote(place.name)} is a file. Give a folder.")
        for near in {place, _nearest_existing(folder.absolute().parent)}:
            _clear_abandoned(near)
        with clearing_up_first(), ExitStack() as stack:
            with uninterrupted():
                scratch = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=place))
                stack.callback(_clear, scratch)
                _lock(stack.enter_context((scratch / _LOCK).open("wb")).fileno())
            yield scratch
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        remedy = "Free some space, or choose another folder." if is_full else "Choose another folder."
        raise InputError(f"Cannot write to {quote(folder, 300)}: {error.strerror}. {remedy}") from None


def require_writable(folder: Path) -> None:
    """Leaves nothing, not even the folder."""
    with scratch_for(folder) as scratch:
        to_make = _real(folder).relative_to(scratch.parent).parts
        trial = scratch.joinpath("results", *to_make)
        trial.mkdir(parents=True)
        (trial / "trial").write_bytes(b"A full disk still takes an empty file.")


def become(built: Path, folder: Path) -> None:
    """Rename a finished folder to one that is not yet there."""
    folder = _real(folder)
    with uninterrupted():
        folder.parent.mkdir(parents=True, exist_ok=True)
        built.rename(folder)


def move_together(scratch: Path, moves: Sequence[tuple[Path, Path]]) -> None:
    """Rename each file to a free name. While the journal exists, clearing `scratch` undoes them, even after a kill."""
    relative = [[os.path.relpath(_real(path.parent) / path.name, scratch) for path in move] for move in moves]
    (scratch / _JOURNAL).write_text(json.dumps(relative))
    for source, target in moves:
        source.rename(target)
    (scratch / _JOURNAL).unlink()


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _nearest_existing(folder: Path) -> Path:
    folder = _real(folder)
    return next(place for place in (folder, *folder.parents) if os.path.lexists(place))


def _clear(scratch: Path) -> None:
    with uninterrupted():
        try:
            _undo_moves(scratch)
        except OSError as error:
            raise InputError(
                f"The earlier results could not be put back ({error.strerror}). They are in "
                f"{quote(scratch / 'replaced', 300)}: copy them from there, or run again."
            ) from None
        shutil.rmtree(scratch, ignore_errors=True)


def _undo_moves(scratch: Path) -> None:
    try:
        moves = json.loads((scratch / _JOURNAL).read_text())
    except (FileNotFoundError, ValueError):
        return  # no move was begun, or all were made
    for source, target in reversed(moves):
        if os.path.lexists(scratch / target) and not os.path.lexists(scratch / source):
            (scratch / target).rename(scratch / source)
    (scratch / _JOURNAL).unlink()


def _clear_abandoned(place: Path) -> None:
    """What a killed run left holds patients' data, and perhaps the results that it was replacing."""
    for scratch in place.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if _is_abandoned(scratch):
                _clear(scratch)


def _is_abandoned(scratch: Path) -> bool:
    if not _NAME.fullmatch(scratch.name) or scratch.is_symlink():
        return False
    if hasattr(os, "geteuid") and scratch.stat().st_uid != os.geteuid():
        return False
    names = {path.name for path in scratch.iterdir()}
    if names <= {_LOCK} or not names <= _CONTENTS:  # a folder with only a lock may belong to a starting run
        return False
    if _LOCK not in names:
        return True
    if sys.platform == "win32":
        (scratch / _LOCK).unlink()  # fails while its run has it open
        return True
    with (scratch / _LOCK).open("ab") as file:
        return _lock(file.fileno())


def _lock(descriptor: int) -> bool:
    """The system lets go when the process ends, however it ends."""
    if sys.platform in ("win32", "emscripten"):
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
