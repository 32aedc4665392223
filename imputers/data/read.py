"""Read a trial's file into a table, whatever its format."""

import re
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from imputers.core import limits
from imputers.core.messages import InputError, quote
from imputers.data.files.cells import NUMBER
from imputers.data.files.formats import parse_file
from imputers.data.files.options import Account, FileOptions
from imputers.data.redcap import with_events_split
from imputers.data.rows.keep import choose_rows


def read_table(path: str | PathLike[str], **options: Any) -> pd.DataFrame:
    """A column of numbers becomes numeric; any other stays text. The options are those under `file` in a plan.

    What was left out or changed is in `attrs["notices"]`, and reaches the notices of a study made from the table.
    """
    return parse_table(read_bytes(path, limits.FILE_BYTES), FileOptions.from_json(options))


def read_bytes(path: str | PathLike[str], most: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            content = file.read(most + 1)
    except OSError as error:
        raise InputError(f"Cannot read {quote(path, 300)}: {error.strerror}. Check the path.") from None
    if len(content) > most:
        raise InputError(f"The file is over the limit of {most / 1e6:g} MB. Remove what is not needed.")
    return content


def parse_table(content: bytes, options: FileOptions | None = None) -> pd.DataFrame:
    options = options or FileOptions()
    return choose_rows(parse_whole(content, options), options)


def parse_whole(content: bytes, options: FileOptions, account: Account | None = None) -> pd.DataFrame:
    """Every row, with the notices of the reading in `attrs`."""
    account = account or Account()
    table = with_events_split(parse_file(content, options, account), account.notices)
    if account.notices:
        table.attrs["notices"] = list(account.notices)
    return table


def parse_numbers(text: str, what: str) -> list[float]:
    """A typed or pasted list. Commas part the numbers, unless spaces, line ends or semicolons already do."""
    parts = re.split(r",?\s+|\s*;\s*", text.replace("\u2212", "-").strip(" \t\r\n,;"))
    parts = (
        parts[0].split(",") if len(parts) == 1 and parts[0].count(",") > 1 else [one.replace(",", ".") for one in parts]
    )
    for part in filter(None, parts):
        if not NUMBER.fullmatch(part):
            raise InputError(f"Among the {what}, {quote(part)} is not a number. Part them by spaces.")
    return [float(part) for part in parts if part]
