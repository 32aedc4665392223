"""Recognise a row of units, or of longer labels, between the column names and the data."""

import re
from collections.abc import Collection

from imputers.data.files.characters import clean
from imputers.data.files.gaps import ALSO_MISSING, ERROR, MISSING

_NUMBER = re.compile(r"[<>≤≥~=]*\s*[+−-]?[.,]?[0-9][0-9.,' ]*([eE][+-]?[0-9]+)?\*?")
_UNIT = re.compile(
    r"(?i)[(\[].*[^\W\d].*[)\]]|[(\[]?%[)\]]?|°\s?[CF]|(in )?("
    r"(year|yr|month|week|wk|day|hour|hr|minute|min|second|sec|point|pt|score|unit|count|percent|litre|liter|lb)s?"
    r"|[kmµμunp]?(g|l|mol|iu)|[kcmµμ]?m[23²³]?|dl|ms|mm ?hg|kpa|bpm|kcal"
    r")|[^\s/]*[^\W\d_][^\s/]*/[^\s/]{2,}(/\S+)?|\S*10\S*/\S+|[^\s/]{2,}/[ldhs]|[ug]/l"
)
_DASHES = re.compile(r"[(\[]?[-–—]+[)\]]?")


def is_units_row(row: list[str], below: list[list[str]], missing: Collection[str]) -> bool:
    """A subject's row has a number, or a value like those below it. This row must have neither, and must have words
    over columns of numbers.
    """
    cells = {at: cell for at, cell in enumerate(map(clean, row)) if not _is_blank(cell, missing)}
    if not cells:
        return any(_DASHES.fullmatch(clean(cell)) for cell in row)
    if any(map(_NUMBER.fullmatch, cells.values())):
        return False
    over_numbers, over_text = [], []
    for at, cell in cells.items():
        column = [clean(other[at]) for other in below if at < len(other)]
        column = [other for other in column if not _is_blank(other, missing)]
        if cell.casefold() in map(str.casefold, column):
            return False
        if 2 * sum(bool(_NUMBER.fullmatch(other)) for other in column) > len(column):
            over_numbers.append(cell)
        elif "9" in _shape(cell) and _shape(cell) in map(_shape, column):
            return False
        else:
            over_text.append(cell)
    units = [cell for cell in over_numbers if _UNIT.fullmatch(cell)]
    words = {cell for cell in over_numbers if re.search(r"[^\W\d_]", cell)}
    if units and (len(units) > 1 or len(words) > 1 or all(map(_UNIT.fullmatch, over_text))):
        return True
    if 0 not in cells and not over_text:
        return any(_shape(cell) not in ("a9", "9a") for cell in over_numbers)  # A7 could be a subject among numbers
    # Other words could be a subject's reasons for having no values. Labels differ from column to column.
    return len(words) == len(over_numbers) >= 3


def _is_blank(cell: str, missing: Collection[str]) -> bool:
    if cell in MISSING or cell in missing:
        return True
    return any(pattern.fullmatch(cell) for pattern in (_DASHES, ALSO_MISSING, ERROR))


def _shape(cell: str) -> str:
    """The same for P01 and Q127."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"[0-9]+", "9", cell))
