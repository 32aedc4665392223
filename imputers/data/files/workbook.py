"""The table on one sheet of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from dataclasses import replace
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter

from imputers.core import limits
from imputers.core.messages import Caution, InputError, count, listing, matching, quote, suggestion
from imputers.data.files import merged
from imputers.data.files.formulas import check_formulas
from imputers.data.files.options import WHERE, Account, FileOptions, Records
from imputers.data.files.outline import Outline, header_row, outline
from imputers.data.files.sheet import Sheet, holds_a_table, read_sheet
from imputers.data.files.text import require_room

_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def workbook_outline(content: bytes, options: FileOptions, account: Account) -> Outline:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            sheet, awaits_calculation = _open(content, options, account)
    except InputError:
        raise
    except Exception:  # a damaged archive or its XML can fail in any way
        raise InputError("This is not an .xlsx workbook that can be read. Save it again, or as CSV.") from None
    records = _records(sheet)
    if records and sheet.merges:
        row = header_row(records, options)
        joined = merged.with_one_header(records, row, sheet, account)
        if joined is not records:
            records = joined
            options = replace(options, header_row=row)
    try:
        table = outline(records, options, account)
    except InputError:
        check_formulas(sheet, set(), awaits_calculation, options, account)  # the likelier cause
        raise
    merged.fill_down(table, sheet, account)
    table = _with_hidden_told(table, sheet, options, account)
    unread = {row for row, _ in records} - {table.header_row, *table.rows}
    check_formulas(sheet, unread, awaits_calculation, options, account)
    return table


def _open(content: bytes, options: FileOptions, account: Account) -> tuple[Sheet, bool]:
    """The sheet, and whether the workbook asks for its formulas to be computed."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
        raise InputError(f"The workbook unpacks to over {limits.UNPACKED_BYTES / 1e6:g} MB. Save the one sheet as CSV.")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    account.choices["sheet"] = list(sheets)
    name = matching(options.sheet, sheets) if options.sheet else _only_table(sheets, account)
    if name not in sheets:
        raise InputError(f"The workbook has no sheet {quote(name)}. {suggestion(name, sheets)}")
    account.detected.append(f"a workbook, sheet {quote(name)}")
    # Openpyxl reports the request whether or not the file makes it.
    settings = b"".join(archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
    return read_sheet(sheets[name]), bool(_AWAITS_CALCULATION.search(settings))


def _only_table(sheets: dict[str, Any], account: Account) -> str:
    tables = [name for name, sheet in sheets.items() if holds_a_table(sheet)] or list(sheets)[:1]
    hidden = [name for name in tables if sheets[name].sheet_state != "visible"]
    candidates = [name for name in tables if name not in hidden] or tables
    if len(candidates) > 1:
        raise InputError(f"The workbook has tables on the sheets {listing(map(quote, tables))}. Set 'sheet' {WHERE}.")
    if hidden:
        account.notices.append(
            f"The sheet {quote(candidates[0])} was read. The workbook hides {listing(map(quote, hidden))}. To read "
            f"another, set 'sheet' {WHERE}."
        )
    return candidates[0]


def _records(sheet: Sheet) -> Records:
    width, row = max(((max(cells), row) for row, cells in sheet.rows.items()), default=(0, 0))
    if width > limits.COLUMNS:
        raise InputError(
            f"The sheet has over {limits.COLUMNS:,} columns, with a value as far as {get_column_letter(width)}{row}. "
            "Remove what is not needed."
        )
    require_room(len(sheet.rows), len(sheet.rows) * width)
    columns = range(1, width + 1)
    return [(row, [cells.get(column, "") for column in columns]) for row, cells in sorted(sheet.rows.items())]


def _with_hidden_told(table: Outline, sheet: Sheet, options: FileOptions, account: Account) -> Outline:
    """Name the hidden rows and columns, and leave them out if that is asked."""
    rows = [row for row in table.rows if row in sheet.hidden_rows]
    names = [name for name, at in zip(table.names, table.columns, strict=True) if at + 1 in sheet.hidden_columns]
    fate = "Left out" if options.skip_hidden else "Read"
    remedy = "" if options.skip_hidden else f" To leave out what is hidden, set 'skip_hidden' {WHERE}."
    if rows:
        notice = f"{fate}: {count(len(rows), 'row')} that the sheet hides or filters out ({listing(rows)}).{remedy}"
        account.notices.append(Caution(notice) if options.skip_hidden is None else notice)
    if names:
        shown = listing(map(quote, names))
        account.notices.append(f"{fate}: {count(len(names), 'column')} that the sheet hides ({shown}).{remedy}")
    if rows or names:
        account.detected.append("hidden rows or columns")
    if not options.skip_hidden:
        return table
    down = [at for at, row in enumerate(table.rows) if row not in sheet.hidden_rows]
    across = [at for at, name in enumerate(table.names) if name not in names]
    if not down or not across:
        raise InputError(f"All of the sheet's data are hidden. Show them, or remove 'skip_hidden' {WHERE}.")
    return Outline(
        names=[table.names[at] for at in across],
        columns=[table.columns[at] for at in across],
        header_row=table.header_row,
        rows=[table.rows[at] for at in down],
        grid=table.grid[down][:, across],
    )
