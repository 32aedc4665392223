"""One sheet of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from datetime import datetime, time
from itertools import islice
from typing import Any

import openpyxl

from imputers import limits
from imputers.data.files.options import WHERE, Account, FileOptions, Records
from imputers.data.files.text import require_room
from imputers.messages import InputError, listing, matching, quote, suggestion
from imputers.settings import label

_NEVER_COMPUTED = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")


def workbook_records(content: bytes, options: FileOptions, account: Account) -> Records:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            return _records(content, options, account)
    except InputError:
        raise
    except Exception:  # a damaged archive or its XML can fail in any way
        raise InputError("This is not an .xlsx workbook that can be read. Save it again, or as CSV.") from None


def _records(content: bytes, options: FileOptions, account: Account) -> Records:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
        raise InputError(f"The workbook unpacks to over {limits.UNPACKED_BYTES / 1e6:g} MB. Save the one sheet as CSV.")
    sheets = {
        sheet.title: sheet
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
    }
    for sheet in sheets.values():
        sheet.reset_dimensions()  # the stated size is often wrong
    account.choices["sheet"] = list(sheets)
    name = matching(options.sheet, sheets) if options.sheet else _only_table(sheets)
    if name not in sheets:
        raise InputError(f"The workbook has no sheet {quote(name)}. {suggestion(name, sheets)}")
    account.detected.append(f"a workbook, sheet {quote(name)}")
    source = archive.read(sheets[name]._worksheet_path)
    if any(
        b't="str"' not in source[max(source.rfind(b"<c ", 0, found.start()), 0) : found.start()]
        for found in islice(_NEVER_COMPUTED.finditer(source), 1000)
    ):
        raise InputError(
            f"The sheet {quote(name)} has formulas that were never computed. Open it in a spreadsheet, and save it."
        )
    records, size = [], 0
    for row, values in enumerate(sheets[name].iter_rows(values_only=True), start=1):
        size += len(values)
        require_room(row, size)
        if "".join(cells := list(map(_text, values))).strip():
            records.append((row, cells))
    width = max((len(cells) for _, cells in records), default=0)
    require_room(len(records), len(records) * width)
    return [(row, cells + [""] * (width - len(cells))) for row, cells in records]


def _only_table(sheets: dict[str, Any]) -> str:
    def is_table(sheet: Any) -> bool:
        return (
            sum(sum(value is not None for value in row) > 1 for row in islice(sheet.iter_rows(values_only=True), 60))
            > 1
        )

    tables = [name for name, sheet in sheets.items() if is_table(sheet)] or list(sheets)[:1]
    if len(tables) > 1:
        raise InputError(f"The workbook has tables on the sheets {listing(map(quote, tables))}. Set 'sheet' {WHERE}.")
    return tables[0]


def _text(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return "" if value is None else str(value).upper() if isinstance(value, bool) else label(value)
