"""Tell a file's format from its bytes, and read all of its rows."""

import unicodedata

import pandas as pd

from imputers.data.files.cells import typed_columns
from imputers.data.files.options import Account, FileOptions, Records
from imputers.data.files.outline import outline
from imputers.data.files.sas import sas_records
from imputers.data.files.text import text_records
from imputers.messages import InputError

_SAS = {b"HEADER RECORD*******LIB": "xport", bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat"}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"$FL": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"\x1f\x8b": "compressed, as R's data files are",
    b"%PDF": "a PDF",
}


def parse_file(content: bytes, options: FileOptions, account: Account) -> pd.DataFrame:
    """The index is each row's number in a spreadsheet less 2, so that messages can point to it."""
    records, separator = _records(content, options, account)
    names, rows, grid = outline(records, options.header_row, account)
    composed = [unicodedata.normalize("NFC", name) for name in names]
    columns = typed_columns(
        composed if len(set(composed)) == len(names) else names, rows, grid, separator, options, account
    )
    return pd.DataFrame(columns, index=[row - 2 for row in rows])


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
