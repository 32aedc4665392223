"""Read a trial's file into a table: delimited text, a workbook or a SAS file."""

import re
import unicodedata
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from imputers import limits
from imputers.data.files.adam import one_parameter
from imputers.data.files.cells import NUMBER, typed_columns
from imputers.data.files.options import Account, FileOptions, Records
from imputers.data.files.outline import outline
from imputers.data.files.sas import sas_records
from imputers.data.files.text import text_records
from imputers.messages import InputError, quote

_SAS = {b"HEADER RECORD*******LIB": "xport", bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat"}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"$FL": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"\x1f\x8b": "compressed, as R's data files are",
    b"%PDF": "a PDF",
}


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


def parse_table(content: bytes, options: FileOptions | None = None, account: Account | None = None) -> pd.DataFrame:
    """The index is each row's number in a spreadsheet less 2, so that messages can point to it."""
    options, account = options or FileOptions(), account or Account()
    records, separator = _records(content, options, account)
    names, rows, grid = outline(records, options.header_row, account)
    composed = [unicodedata.normalize("NFC", name) for name in names]
    columns = typed_columns(
        composed if len(set(composed)) == len(names) else names, rows, grid, separator, options, account
    )
    table = one_parameter(pd.DataFrame(columns, index=[row - 2 for row in rows]), options, account)
    if account.notices:
        table.attrs["notices"] = list(account.notices)
    return table


def _records(content: bytes, options: FileOptions, account: Account) -> tuple[Records, str | None]:
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"This file is {kind}. Save the data as CSV or .xlsx, and load that.")
    if content.startswith(b"PK\x03\x04"):
        from imputers.data.files.workbook import workbook_records  # openpyxl is slow to import

        return workbook_records(content, options, account), None
    for start, kind in _SAS.items():
        if content.startswith(start):
            return sas_records(content, kind, options, account), None
    return text_records(content, options, account)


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
