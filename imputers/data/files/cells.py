"""Turn columns of text into numbers, whichever marks they use for decimals and thousands."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from imputers.core.messages import InputError, quote
from imputers.core.number_text import NUMBER
from imputers.data.files import gaps, identifiers
from imputers.data.files.characters import clean, one_spelling
from imputers.data.files.options import WHERE, Account, FileOptions, by_column

_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{other} '’])[0-9]{{3}}(\1[0-9]{{3}})*(\{mark}[0-9]*)?")
    for mark, other in (".,", ",.")
}
# As numbers, '007' would equal '7', and very long identifiers would be rounded together.
_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")
_PLAIN_SIGNS = str.maketrans("−–‐‑－＋．０１２３４５６７８９", "-----+.0123456789")


@dataclass(frozen=True)
class _Column:
    name: str
    places: np.ndarray  # of each row among the distinct cells
    cells: list[str]
    texts: list[str | None]  # the cells, with None for those that are missing among numbers
    readings: dict[str, np.ndarray]  # by decimal mark, for each under which all its texts are numbers

    @property
    def is_ambiguous(self) -> bool:
        both = len(self.readings) == 2
        return both and not np.array_equal(self.readings["."], self.readings[","], equal_nan=True)

    def rows_with(self, cells: set[str]) -> np.ndarray:
        return np.flatnonzero(np.array([cell in cells for cell in self.cells])[self.places])


def typed_columns(
    names: list[str], rows: list[int], grid: np.ndarray, separator: str | None, options: FileOptions, account: Account
) -> dict[str, np.ndarray]:
    """`separator` is None for a workbook, which stores numbers as numbers, so that its dots are always decimal."""
    codes = gaps.missing_codes(names, options)
    as_text = by_column("as_text", options.as_text or (), names)
    columns = [
        _column(name, cells, codes[name], "" if name in as_text else ".,")
        for name, cells in zip(names, grid.T, strict=True)
    ]
    columns = _with_identifiers_as_text(columns, account)
    shown = {mark for column in columns if len(column.readings) == 1 for mark in column.readings}
    if options.decimal or "," in shown:
        account.detected.append({",": "decimal commas", ".": "decimal points"}[options.decimal or ","])
    # A file that never has NA among numbers, and leaves its gaps empty, may mean something by NA among words.
    has_empty_cells = any("" in column.cells for column in columns)
    writes_na = any("NA" in column.cells for column in columns if column.readings)
    found = {}
    for column in columns:
        _tell_of_errors(column, rows, codes[column.name], account)
        mark = _mark(column, rows, separator, shown, options.decimal)
        if mark in column.readings:
            found[column.name] = numbers(column.readings[mark], codes[column.name])[column.places]
        else:
            na_stands_out = not writes_na and (has_empty_cells or gaps.are_abbreviations(column.cells))
            found[column.name] = _words(column, codes[column.name], na_stands_out, account)
    return found


def stored_text(name: str, cells: np.ndarray, codes: tuple[str, ...], mark: str | None, account: Account) -> np.ndarray:
    """A column that its file declares as text. It is numbers only if nothing is lost or guessed by that.

    `mark` is the decimal mark, or None to leave the column as text.
    """
    column = _column(name, cells, codes, mark or "")
    _tell_of_errors(column, list(range(2, len(cells) + 2)), codes, account)
    if mark in column.readings:
        is_grouped = any(_GROUPED[mark].fullmatch(text) for text in column.texts if text)
        if not is_grouped and not identifiers.merged_as_numbers(column.texts, column.readings[mark]):
            return numbers(column.readings[mark], codes)[column.places]
    # Such a file has its own way to say that a value is missing.
    return _words(column, codes, True, account, keeps_real_na=True)


def numbers(values: np.ndarray, codes: tuple[str, ...]) -> np.ndarray:
    """Without the codes for a missing value, and as integers if all are whole."""
    named = [read_number(code.replace(",", "."), ".") for code in codes]
    values = np.where(np.isin(values, [one for one in named if one is not None]), np.nan, values)
    whole = bool(np.all(np.abs(values) < 2**53)) and bool(np.all(values == np.round(values)))
    return values.astype(np.int64) if whole else values


def read_number(text: str, mark: str) -> float | None:
    if mark == "." and NUMBER.fullmatch(text):  # by far the commonest, so it is settled first
        return None if _CODE.fullmatch(text) else float(text)
    if not text.isascii():
        text = text.translate(_PLAIN_SIGNS)
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    if mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return float(text) if NUMBER.fullmatch(text) and not _CODE.fullmatch(text) else None


def _column(name: str, raw: np.ndarray, codes: tuple[str, ...], marks: str) -> _Column:
    places, distinct = pd.factorize(raw)
    cells = one_spelling(list(map(clean, distinct)))
    missing = gaps.MISSING.union(map(clean, codes), _errors(cells))
    texts = [None if cell in missing else cell for cell in cells]
    # With "" in the list, a column of nothing but NA holds that word.
    only_words = "" in codes and "NA" not in codes and "NA" in cells and not any(texts)
    if only_words or identifiers.named_as_identifier(name, texts):
        marks = ""
    readings = {}
    for mark in marks:
        values = []
        for text in texts:
            value = read_number(text, mark) if text else None
            if value is None and text and not gaps.ALSO_MISSING.fullmatch(text):
                break
            values.append(np.nan if value is None else value)
        else:
            if not np.isnan(values).all() or not any(texts):
                readings[mark] = np.array(values, dtype=float)
    return _Column(name, places, cells, texts, readings)


def _errors(cells: list[str]) -> set[str]:
    return {cell for cell in cells if cell.startswith(("#", "Err:")) and gaps.ERROR.fullmatch(cell)}


def _tell_of_errors(column: _Column, rows: list[int], codes: tuple[str, ...], account: Account) -> None:
    if errors := _errors(column.cells) - gaps.MISSING - set(codes):
        found = [(rows[at], column.cells[column.places[at]]) for at in column.rows_with(errors)]
        account.notices.append(gaps.errors_taken_as_missing(column.name, found))


def _with_identifiers_as_text(columns: list[_Column], account: Account) -> list[_Column]:
    table = {column.name: column.places for column in columns}
    found = []
    for column in columns:
        values = next(iter(column.readings.values()), None)
        pair = None if values is None else identifiers.merged_as_numbers(column.texts, values)
        if values is not None and pair and identifiers.acts_as_identifier(column.name, column.texts, values, table):
            account.notices.append(
                f"The column {quote(column.name)} is taken to hold identifiers, so {quote(pair[0])} and "
                f"{quote(pair[1])} differ. If they are the same, write them alike."
            )
            column = replace(column, readings={})
        found.append(column)
    return found


def _words(
    column: _Column, codes: tuple[str, ...], na_stands_out: bool, account: Account, keeps_real_na: bool = False
) -> np.ndarray:
    """The column as text. A list of codes that holds "" replaces the usual words for a missing value."""
    usual = (gaps.MISSING & set(column.cells)) - {"", *codes}
    kept = usual if "" in codes else set()
    if "NA" in usual - kept:
        looks_real = gaps.na_looks_real(column.name, column.cells)
        if looks_real and keeps_real_na:
            kept = {"NA"}
        elif looks_real or na_stands_out:
            account.notices.append(gaps.na_taken_as_missing(column.name, len(column.rows_with({"NA"})), looks_real))
    if kept:
        account.notices.append(gaps.kept_as_values(column.name, sorted(kept)))
    texts = [cell if cell in kept else text for cell, text in zip(column.cells, column.texts, strict=True)]
    return np.array(texts, dtype=object)[column.places]


def _mark(column: _Column, rows: list[int], separator: str | None, shown: set[str], asked: str | None) -> str | None:
    """The column's decimal mark; None leaves it as text. `shown` holds those that other columns leave no doubt of."""
    dotted = [at for at, text in enumerate(column.texts) if text and "." in text]
    if separator is None and dotted and "." in column.readings:
        return "."
    if asked:
        return asked
    if not column.is_ambiguous:
        # Beside decimal points in a comma-separated file, "1,2" is more likely a list of answers.
        return "," if "." not in column.readings and not (separator == "," and "." in shown) else "."
    if not dotted:
        return next(iter(shown)) if len(shown) == 1 else None
    beside_hundreds = any(re.fullmatch(r"[+-]?[0-9]{3}", text or "") for text in column.texts)
    if shown == {"."} or not ("," in shown or (separator == ";" and beside_hundreds)):
        return "."
    # A dot beside decimal commas groups thousands only if smaller numbers stand without one.
    if shown == {","} and separator != "," and beside_hundreds:
        return ","
    row = rows[int(np.argmax(column.places == dotted[0]))]
    raise InputError(
        f"In the column {quote(column.name)}, the dot in row {row} ({quote(column.texts[dotted[0]])}) may mark "
        f"decimals or thousands. Set 'decimal' {WHERE}."
    )
