"""Tables as CSV that R and spreadsheets read safely, in pieces that stay small however large the trial."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from imputers.methods.imputations import Imputations
from imputers.report.csv_cells import csv_cell, csv_line

_CHARACTERS_IN_A_PIECE = 1_000_000
_SHORT_CELL = 20  # characters, as a number can take
_CHARACTERS_KEPT = 30_000_000  # of templates; those beyond are made anew for each data set


def table_csv(table: pd.DataFrame) -> Iterator[str]:
    yield csv_line(map(csv_cell, table.columns))
    columns = [_Column.of(column) for _, column in table.items()]
    for rows in _pieces(len(table), columns):
        yield "".join(map(csv_line, zip(*(column.texts(rows) for column in columns), strict=True)))


def imputed_csv(filled: Imputations) -> Iterator[str]:
    """The original and each completed data set, stacked as R's mice::as.mids reads them."""
    table = filled.study.rows
    yield csv_line(map(csv_cell, [".imp", ".id", *table.columns]))
    columns = {name: _Column.of(column) for name, column in table.items()}
    pieces = _pieces(len(table), columns.values())
    kept: dict[int, _Template] = {}
    room = _CHARACTERS_KEPT
    for number in range(filled.m + 1):
        for rows in pieces:
            template = kept.get(rows.start)
            if template is None:
                template = _Template.of(filled, columns, rows)
                if len(template.text) <= room:
                    kept[rows.start] = template
                    room -= len(template.text)
            yield template.text.format(number, *template.gap_texts(filled, columns, number))


def _pieces(rows: int, columns: Iterable["_Column"]) -> list[slice]:
    longest_line = _SHORT_CELL + sum(column.longest() for column in columns)
    size = max(_CHARACTERS_IN_A_PIECE // longest_line, 1)
    return [slice(start, min(start + size, rows)) for start in range(0, rows, size)]


@dataclass(frozen=True, eq=False)
class _Column:
    codes: np.ndarray  # -1 for a gap
    distinct: pd.Index

    @classmethod
    def of(cls, column: pd.Series) -> "_Column":
        codes, distinct = pd.factorize(column)
        return cls(codes.astype(np.min_scalar_type(-len(distinct) - 1)), distinct)

    def longest(self) -> int:
        if pd.api.types.is_numeric_dtype(self.distinct):
            return _SHORT_CELL
        return max([_SHORT_CELL, *(len(str(value)) for value in self.distinct.tolist())])

    def texts(self, rows: slice | np.ndarray, as_template: bool = False) -> np.ndarray:
        used, places = np.unique(self.codes[rows].astype(np.intp), return_inverse=True)
        texts = ["NA"] if (used < 0).any() else []
        texts += map(csv_cell, self.distinct.take(used[used >= 0]).tolist())
        if as_template:
            texts = [text.replace("{", "{{").replace("}", "}}") for text in texts]
        return np.array(texts, dtype=object)[places]


@dataclass(frozen=True, eq=False)
class _Template:
    """Some rows as all data sets share them, with a field for the data set's number and one for each gap."""

    text: str
    gaps: dict[str, np.ndarray]  # by column, their positions among its filled cells

    @classmethod
    def of(cls, filled: Imputations, columns: dict[str, _Column], rows: slice) -> "_Template":
        texts = {name: column.texts(rows, as_template=True) for name, column in columns.items()}
        gaps = {}
        first = 1
        for name, cells in filled.cells.items():
            inside = np.flatnonzero((cells.rows >= rows.start) & (cells.rows < rows.stop))
            texts[name][cells.rows[inside] - rows.start] = [f"{{{first + at}}}" for at in range(len(inside))]
            gaps[name] = inside
            first += len(inside)
        starts = [f"{{0}},{row + 1}" for row in range(rows.start, rows.stop)]
        return cls("".join(map(csv_line, zip(starts, *texts.values(), strict=True))), gaps)

    def gap_texts(self, filled: Imputations, columns: dict[str, _Column], number: int) -> list[str]:
        texts: list[str] = []
        for name, inside in self.gaps.items():
            cells = filled.cells[name]
            levels = filled.study.levels(name)
            if number == 0:
                texts.extend(columns[name].texts(cells.rows[inside]))
            elif levels:
                texts.extend(csv_cell(levels[int(code)]) for code in cells.values[number - 1, inside].tolist())
            else:
                texts.extend(map(csv_cell, cells.values[number - 1, inside].tolist()))
        return texts
