"""Tell a file's format from its bytes, and read all of its rows."""

import pandas as pd

from imputers.core.messages import InputError
from imputers.data.files.cells import typed_columns
from imputers.data.files.dataset_json import is_json, json_columns, unpacked
from imputers.data.files.options import Account, FileOptions
from imputers.data.files.outline import outline
from imputers.data.files.sas import sas_columns
from imputers.data.files.stata import is_stata, stata_columns
from imputers.data.files.stored import StoredColumn, stored_table
from imputers.data.files.text import text_records
from imputers.data.files.transport import transport_columns

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"$FL": "an SPSS file",
    b"**COMPRESSED**": "from SAS's PROC CPORT, which only SAS can read",
    b"\x1f\x8b": "compressed, as R's data files are",
    b"PAR1\x15": "a Parquet file",
    b"%PDF": "a PDF",
}


def parse_file(content: bytes, options: FileOptions, account: Account) -> pd.DataFrame:
    """The index is each row's number in a spreadsheet less 2, so that messages can point to it."""
    content = unpacked(content) or content
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"This file is {kind}. Save the data as CSV or .xlsx, and load that.")
    stored = _stored_columns(content, options, account)
    if stored is not None:
        return stored_table(stored, options, account)
    if content.startswith(b"PK\x03\x04"):
        from imputers.data.files.workbook import workbook_outline  # openpyxl is slow to import

        table = workbook_outline(content, options, account)
        separator = None
    else:
        records, separator = text_records(content, options, account)
        table = outline(records, options, account)
    columns = typed_columns(table.names, table.rows, table.grid, separator, options, account)
    return pd.DataFrame(columns, index=[row - 2 for row in table.rows])


def _stored_columns(content: bytes, options: FileOptions, account: Account) -> list[StoredColumn] | None:
    """None for text and workbooks, in which people lay out a table as they please."""
    if content.startswith(b"HEADER RECORD*******LIB"):
        return transport_columns(content, options, account)
    if content.startswith(bytes(12) + b"\xc2\xea\x81\x60"):
        return sas_columns(content, options, account)
    if is_stata(content):
        return stata_columns(content, options, account)
    if is_json(content):
        return json_columns(content, options, account)
    return None
