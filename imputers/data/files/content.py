"""A file's bytes, up to a limit."""

from os import PathLike
from pathlib import Path

from imputers.core.messages import InputError, quote


def read_bytes(path: str | PathLike[str], most: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            content = file.read(most + 1)
    except OSError as error:
        raise InputError(f"Cannot read {quote(path, 300)}: {error.strerror}. Check the path.") from None
    if len(content) > most:
        raise InputError(f"The file is over the limit of {most / 1e6:g} MB. Remove what is not needed.")
    return content
