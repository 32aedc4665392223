"""Read a trial's file into a table, whatever its format."""

from os import PathLike
from typing import Any

import pandas as pd

from imputers.core import limits
from imputers.data.files.content import read_bytes
from imputers.data.files.formats import parse_file
from imputers.data.files.options import Account, FileOptions
from imputers.data.redcap import with_events_split
from imputers.data.rows.keep import choose_rows


def read_table(path: str | PathLike[str], **options: Any) -> pd.DataFrame:
    """A column of numbers becomes numeric; any other stays text. The options are those under `file` in a plan.

    What was left out or changed is in `attrs["notices"]`, and reaches the notices of a study made from the table.
    """
    return parse_table(read_bytes(path, limits.FILE_BYTES), FileOptions.from_json(options))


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
