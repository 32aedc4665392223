"""What one sheet of a workbook holds. Only cells with something in them are kept, however far its formats reach."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, time
from typing import Any, NamedTuple

from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from imputers.core import limits
from imputers.core.settings import label
from imputers.data.files.characters import visible
from imputers.data.files.text import require_room

# How a workbook writes a character that XML cannot hold, such as _x000D_ for a carriage return.
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|00A[0D]|20[0-6][0-9A-F]|FEFF)_")
_YES = ("1", "true")

Place = tuple[int, int]  # a row and a column, each from 1


class Merge(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int


class Formula(NamedTuple):
    text: str  # empty where it is shared with an earlier cell
    result: str | None  # None if none is stored


@dataclass
class Sheet:
    rows: dict[int, dict[int, str]] = field(default_factory=dict)
    formulas: dict[Place, Formula] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)

    def cell(self, row: int, column: int) -> str:
        return self.rows.get(row, {}).get(column, "")


class _Parser(WorkSheetParser):
    """Openpyxl's public readers either make an object of every formatted cell, or omit what is hidden or merged."""

    def __init__(self, source: Any, worksheet: Any) -> None:
        book = worksheet.parent
        super().__init__(
            source, worksheet._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
        )
        self.formulas: dict[Place, Formula] = {}

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        formula = element.find(FORMULA_TAG)
        if formula is not None:
            result = cell["value"] if element.get("t") == "inlineStr" else element.findtext(VALUE_TAG)
            # Only a formula that gives text can give nothing.
            if result == "" and element.get("t") not in ("str", "inlineStr"):
                result = None
            self.formulas[cell["row"], cell["column"]] = Formula(formula.text or "", result)
        return cell

    def filled_rows(self) -> Iterator[tuple[int, dict[int, str]]]:
        for row, cells in self.parse():
            texts = {cell["column"]: _text(cell["value"]) for cell in cells if cell["value"] is not None}
            if filled := {column: text for column, text in texts.items() if text.strip()}:
                yield row, filled


def holds_a_table(worksheet: Any) -> bool:
    with worksheet._get_source() as source:
        wide = 0
        for seen, (_, cells) in enumerate(_Parser(source, worksheet).filled_rows()):
            wide += len(cells) > 1
            if wide > 1 or seen >= 60:
                break
    return wide > 1


def read_sheet(worksheet: Any) -> Sheet:
    sheet = Sheet()
    size = 0
    with worksheet._get_source() as source:
        parser = _Parser(source, worksheet)
        for row, cells in parser.filled_rows():
            size += len(cells)
            require_room(row, size)
            sheet.rows.setdefault(row, {}).update(cells)
    sheet.formulas = parser.formulas
    if parser.merged_cells:
        sheet.merges = [
            Merge(one.min_row, one.min_col, one.max_row, one.max_col) for one in parser.merged_cells.mergeCell
        ]
    sheet.hidden_rows = {int(row) for row, style in parser.row_dimensions.items() if _is_hidden(style, "ht")}
    for style in parser.column_dimensions.values():
        if _is_hidden(style, "width"):
            last = min(int(style.get("max", style["min"])), limits.COLUMNS)
            sheet.hidden_columns.update(range(int(style["min"]), last + 1))
    return sheet


def _is_hidden(style: dict[str, str], size: str) -> bool:
    return style.get("hidden") in _YES or float(style.get(size, 1)) == 0


def _text(value: object) -> str:
    if isinstance(value, str):
        return visible(_ESCAPED.sub(lambda found: chr(int(found[1], 16)), value) if "_x" in value else value)
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value).upper() if isinstance(value, bool) else label(value)
