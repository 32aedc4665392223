"""Turn columns of text into numbers, whichever marks they use for decimals and thousands."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from imputers.data.files.options import WHERE, Account, FileOptions
from imputers.messages import InputError, matching, quote, suggestion

MISSING = frozenset({"", "NA", "N/A", "n/a", ".", "NaN", "nan", "NULL", "#N/A", "#NULL!"})
NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
# Among numbers only, where they can mean nothing else: other letter cases, and SAS's special missing values.
_ALSO_MISSING = re.compile(r"(?i)na|n/a|nan|null|#n/a|\.[a-z_]")
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9][0-9]{{0,2}}([{other} '’\u00a0\u202f\u2009])[0-9]{{3}}(\1[0-9]{{3}})*(\{mark}[0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
# As numbers, '007' would equal '7', and very long identifiers would be rounded together.
_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")


@dataclass(frozen=True)
class _Column:
    name: str
    codes: np.ndarray
    texts: list[str | None]
    readings: dict[str, np.ndarray]  # by decimal mark, for each under which all its texts are numbers

    @property
    def is_ambiguous(self) -> bool:
        both = len(self.readings) == 2
        return both and not np.array_equal(self.readings["."], self.readings[","], equal_nan=True)


def typed_columns(
    names: list[str], rows: list[int], grid: np.ndarray, separator: str | None, options: FileOptions, account: Account
) -> dict[str, np.ndarray]:
    """`separator` is None for a file that stores numbers as numbers, whose dots are always decimal."""
    codes = _missing_codes(names, options)
    columns = [_column(name, cells, codes[name]) for name, cells in zip(names, grid.T, strict=True)]
    shown = {mark for column in columns if len(column.readings) == 1 for mark in column.readings}
    if options.decimal or "," in shown:
        account.detected.append({",": "decimal commas", ".": "decimal points"}[options.decimal or ","])
    found = {}
    for column in columns:
        mark = _mark(column, rows, separator, shown, options.decimal)
        if mark not in column.readings:
            found[column.name] = np.array(column.texts, dtype=object)[column.codes]
            continue
        values = column.readings[mark].copy()
        named = [_number(code.replace(",", "."), ".") for code in codes[column.name]]
        values[np.isin(values, [one for one in named if one is not None])] = np.nan
        whole = bool(np.all(np.abs(values) < 2**53)) and bool(np.all(values == np.round(values)))
        found[column.name] = (values.astype(np.int64) if whole else values)[column.codes]
    return found


def _missing_codes(names: list[str], options: FileOptions) -> dict[str, tuple[str, ...]]:
    if not isinstance(options.missing, dict):
        return dict.fromkeys(names, options.missing or ())
    named = {matching(name, names): codes for name, codes in options.missing.items()}
    for name in named.keys() - set(names):
        raise InputError(f"missing: the file has no column {quote(name)}. {suggestion(name, names)}")
    return dict.fromkeys(names, ()) | named


def _column(name: str, cells: np.ndarray, codes: tuple[str, ...]) -> _Column:
    places, distinct = pd.factorize(cells)
    cleaned = (unicodedata.normalize("NFC", cell.strip()) for cell in distinct)
    texts = [None if text in MISSING or text in codes else text for text in cleaned]
    readings = {}
    for mark in ".,":
        values = []
        for text in texts:
            value = np.nan if text is None or _ALSO_MISSING.fullmatch(text) else _number(text, mark)
            if value is None:
                break
            values.append(value)
        else:
            if not np.isnan(values).all() or not any(texts):
                readings[mark] = np.array(values, dtype=float)
    return _Column(name, places, texts, readings)


def _number(text: str, mark: str) -> float | None:
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    if mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return float(text) if NUMBER.fullmatch(text) and not _CODE.fullmatch(text) else None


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
    row = rows[int(np.argmax(column.codes == dotted[0]))]
    raise InputError(
        f"In the column {quote(column.name)}, the dot in row {row} ({quote(column.texts[dotted[0]])}) may mark "
        f"decimals or thousands. Set 'decimal' {WHERE}."
    )
