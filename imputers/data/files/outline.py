"""Find the table among a file's rows: under any title, and above any notes."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from imputers.core import limits
from imputers.core.messages import InputError, count, listing, quote
from imputers.data.files.characters import clean_name
from imputers.data.files.options import WHERE, Account, FileOptions, Records
from imputers.data.files.units import is_units_row

NO_ROWS = "The file has column names but no rows of data. Check that it was saved whole."
_MOST_TITLE_ROWS = 50
_MOST_UNITS_ROWS = 2
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average|median|sd", re.IGNORECASE)
_NOTE = re.compile(r"[*#†].*|.*:.*|\S+(\s+\S+){2,}", re.DOTALL)
_LIKE_A_CODE = re.compile(r"[^\s:]*\s?[0-9][^\s:]*")


@dataclass(frozen=True)
class Outline:
    names: list[str]
    columns: list[int]  # each name's place in the file, from 0
    header_row: int
    rows: list[int]  # as a spreadsheet numbers them
    grid: np.ndarray


def outline(records: Records, options: FileOptions, account: Account) -> Outline:
    if not records:
        raise InputError("The file is empty. It needs a row of column names, then rows of data.")
    if max(len(cells) for _, cells in records) > limits.COLUMNS:
        raise InputError(f"The file has over {limits.COLUMNS:,} columns. Remove those that are not needed.")
    width = _width(records)
    start = _header(records, width, options.header_row)
    (row, header), body = records[start], records[start + 1 :]
    end = _end(body, width)
    for what, aside in (("a title", records[:start]), ("notes", body[end:])):
        if aside:
            shown = listing((f"{number} ({quote(_filled(cells)[0], 30)})" for number, cells in aside), most=4)
            account.notices.append(f"Taken as {what}, and not as data: {'row' if len(aside) == 1 else 'rows'} {shown}.")
    account.detected.append(f"column names in row {row}")
    body = _without_units(body[:end], options, account)
    if not body:
        raise InputError(NO_ROWS)
    if _has_row_names(header, body):
        header = ["", *header]
    while (
        len(header) > 1
        and not header[-1].strip()
        and not any("".join(cells[len(header) - 1 : len(header)]).strip() for _, cells in body)
    ):
        header = header[:-1]
    for number, cells in body:
        if len(cells) < len(header) or "".join(cells[len(header) :]).strip():
            raise InputError(
                f"Row {number} has {count(len(cells), 'value')}, but the header in row {row} has "
                f"{count(len(header), 'name')}. "
                "Give every row a cell for each, and put quotes around text that holds the separator; or set "
                f"'header_row' {WHERE}."
            )
    grid = np.array([cells[: len(header)] for _, cells in body], dtype=object)
    kept = [at for at, name in enumerate(header) if name.strip() or "".join(grid[:, at]).strip()]
    names = column_names({at: header[at] for at in kept})
    return Outline(names, kept, row, [number for number, _ in body], grid[:, kept])


def _has_row_names(header: list[str], body: Records) -> bool:
    """R's write.table numbers the rows in a first column, and gives that column no name."""
    if len(body) < 3 or any(len(cells) != len(header) + 1 for _, cells in body):
        return False
    names = {cells[0] for _, cells in body}
    return len(names) == len(body) and all(map(str.isdecimal, names)) and any(cells[-1].strip() for _, cells in body)


def header_row(records: Records, options: FileOptions) -> int:
    return records[_header(records, _width(records), options.header_row)][0]


def column_names(header: dict[int, str]) -> list[str]:
    """From the header's cells by their place."""
    names = [clean_name(cell) or f"column {at + 1}" for at, cell in header.items()]
    if repeated := [quote(name) for name, times in Counter(names).items() if times > 1]:
        raise InputError(f"More than one column is named {listing(repeated)}. Give each its own name.")
    return names


def _without_units(body: Records, options: FileOptions, account: Account) -> Records:
    lists = options.missing.values() if isinstance(options.missing, dict) else [options.missing or ()]
    missing = {code for codes in lists for code in codes}
    for _ in range(_MOST_UNITS_ROWS):
        if not body or not is_units_row(body[0][1], [cells for _, cells in body[1:500]], missing):
            break
        (number, cells), body = body[0], body[1:]
        shown = listing((quote(cell, 30) for cell in _filled(cells)), most=4)
        account.notices.append(f"Taken as units or labels, and not as data: row {number} ({shown}).")
    return body


def _width(records: Records) -> int:
    return max(len(_filled(cells)) for _, cells in records[: 4 * _MOST_TITLE_ROWS])


def _filled(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _header(records: Records, width: int, asked: int | None) -> int:
    """The first row that is over half full, or lacks only the name of the row names."""
    if asked:
        position = next((at for at, (row, _) in enumerate(records) if row == asked), None)
        if position is None:
            raise InputError(f"Row {asked} is empty, so it has no column names. Change 'header_row' {WHERE}.")
        return position
    for at, (_, cells) in enumerate(records[:_MOST_TITLE_ROWS]):
        size = len(_filled(cells))
        if 2 * size > width or (size == width - 1 and not cells[0].strip()):
            # Numbers below a thin first row are data, and that row their incomplete header.
            numbers = sum(bool(re.fullmatch(r"-?[0-9][0-9.,]*", cell)) for cell in _filled(cells))
            return 0 if at == 1 and numbers == size else at
    return 0


def _end(body: Records, width: int) -> int:
    """Where the notes at the foot begin."""
    end = len(body)
    while width > 1 and end > max(len(body) - _MOST_TITLE_ROWS, 1) and _is_note(body[:end], width):
        end -= 1
    return end


def _is_note(body: Records, width: int) -> bool:
    """Whether the last row is one of totals, or a thin one of prose. A subject with no values is neither."""
    cells = body[-1][1]
    nearby = [number for number, _ in body[-6:]]
    filled = _filled(cells)
    full = [others for _, others in body[:-1][:1000] if 2 * len(_filled(others)) > width]
    # A subject's row has a label or an arm that other rows have too.
    shared = [at for at, cell in enumerate(cells) if cell.strip() and any(cell in row[at : at + 1] for row in full)]
    if _SUMMARY.fullmatch(filled[0]) and cells[0].strip():
        return 0 not in shared
    is_prose = re.search(r"[^\W\d_]", filled[0]) and not _LIKE_A_CODE.fullmatch(filled[0])
    stands_apart = nearby[-1] - nearby[0] >= len(nearby) or _NOTE.fullmatch(filled[0])
    return bool(2 * len(filled) <= max(width, 2) and is_prose and stands_apart and not shared)
