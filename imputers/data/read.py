"""Read a delimited text file into a table, guessing nothing that could change a value."""

import codecs
import csv
import io
import re
from collections import Counter
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from imputers import limits
from imputers.messages import InputError, count, listing, quote

MISSING = frozenset({"", "NA", "N/A", "n/a", ".", "NaN", "nan", "NULL", "#N/A"})
NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SEPARATORS = ",;\t|"
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+(,[0-9]+)?([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})?|0")
_GROUPED_BY_DOTS = re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})?|0")
# As numbers, '007' would equal '7', and very long identifiers would be rounded together.
_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")
_OTHER_FORMATS = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"HEADER RECORD": "a SAS transport file",
    b"%PDF": "a PDF",
}


def read_table(path: str | PathLike[str]) -> pd.DataFrame:
    """Read a CSV file. A column of numbers becomes numeric; any other stays text."""
    return parse_table(read_bytes(path, limits.FILE_BYTES))


def read_bytes(path: str | PathLike[str], most: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            content = file.read(most + 1)
    except OSError as error:
        raise InputError(f"Cannot read {quote(path, 300)}: {error.strerror}. Check the path.") from None
    if len(content) > most:
        raise InputError(f"The file is over the limit of {most / 1e6:g} MB. Remove what is not needed.")
    return content


def decode(content: bytes) -> str:
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"This file is {kind}. Save the data as CSV and load that.")
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if utf16 else ("utf-8-sig", "cp1252"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError("This file is not text in an encoding that can be read. Save it again as UTF-8.")


def parse_table(content: bytes) -> pd.DataFrame:
    """The index is each row's number in a spreadsheet less 2, so that messages can point to it."""
    text = decode(content)
    separator = _separator(text)
    records = _records(text, separator)
    if not records:
        raise InputError("The file is empty. It needs a row of column names, then rows of data.")
    (_, header), *body = records
    if len(header) > limits.COLUMNS:
        raise InputError(f"The file has over {limits.COLUMNS:,} columns. Remove those that are not needed.")
    if not body:
        raise InputError("The file has column names but no rows of data. Check that it was saved whole.")
    for row, cells in body:
        if len(cells) < len(header) or any(cell.strip() for cell in cells[len(header) :]):
            raise InputError(
                f"Row {row} has {count(len(cells), 'value')}, but the header has {count(len(header), 'name')}. "
                "Keep one row of column names on top, give every row a cell for each, "
                f"and put quotes around text that contains {separator!r}."
            )
    grid = np.array([cells[: len(header)] for _, cells in body], dtype=object)
    has_decimal_commas = separator == ";" and re.search(r"(?m)(^|;) *-?[0-9]+,[0-9]+ *(;|\r?$)", text) is not None
    columns = {}
    for name, cells in zip(_column_names(header), grid.T, strict=True):
        if separator == ";":
            _refuse_grouping_dots(name, cells, beside_decimal_commas=has_decimal_commas)
        columns[name] = _typed(cells, decimal_comma=separator != ",")
    return pd.DataFrame(columns, index=[row - 2 for row, _ in body])


def _separator(text: str) -> str:
    header = re.search(r"[^\r\n]*\w[^\r\n]*", text[:100_000]) if re.search(r"\w", text[:1000]) else None
    unquoted = re.sub(r'"[^"]*"', "", header.group() if header else "")
    return max(_SEPARATORS, key=unquoted.count)


def _records(text: str, separator: str) -> list[tuple[int, list[str]]]:
    """The rows that hold anything, each with its number."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
    records = []
    row = 0
    try:
        for row, cells in enumerate(reader, start=1):
            if "".join(cells).strip():
                records.append((row, cells))
    except csv.Error:
        raise InputError(f"Row {row + 1} has a quotation mark out of place. Close or remove it.") from None
    return records


def _column_names(header: list[str]) -> list[str]:
    names = [cell.strip() or f"column {position}" for position, cell in enumerate(header, start=1)]
    repeated = [quote(name) for name, times in Counter(names).items() if times > 1]
    if repeated:
        raise InputError(f"More than one column is named {listing(repeated)}. Give each its own name.")
    return names


def _refuse_grouping_dots(name: str, cells: np.ndarray, beside_decimal_commas: bool) -> None:
    """Where semicolons separate the columns, 1.234 beside 987 is probably 1234."""
    values = {cell.strip() for cell in pd.unique(cells)} - MISSING
    dotted = sorted(value for value in values if "." in value)
    beside_hundreds = any(re.fullmatch(r"[+-]?[0-9]{3}", value) for value in values)
    if dotted and all(map(_GROUPED_BY_DOTS.fullmatch, values)) and (beside_decimal_commas or beside_hundreds):
        raise InputError(
            f"In the column {quote(name)}, the dot in {quote(dotted[0])} may mark decimals or thousands. "
            "Save the file without thousands separators, or with commas between its columns."
        )


def _typed(cells: np.ndarray, decimal_comma: bool) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    texts = [None if (text := cell.strip()) in MISSING else text for cell in distinct]
    numbers = [text and text.replace("\N{MINUS SIGN}", "-") for text in texts]
    present = [text for text in numbers if text]
    if (
        decimal_comma
        and all(map(_DECIMAL_COMMA.fullmatch, present))
        and not all(map(_MAYBE_THOUSANDS.fullmatch, present))
    ):
        numbers = [text and text.replace(",", ".") for text in numbers]
    if not all(NUMBER.fullmatch(text) and not _CODE.fullmatch(text) for text in numbers if text):
        return np.array(texts, dtype=object)[codes]
    values = np.array([float(text) if text else np.nan for text in numbers])
    whole = bool(np.all(np.abs(values) < 2**53)) and bool(np.all(values == np.round(values)))
    return (values.astype(np.int64) if whole else values)[codes]


def parse_numbers(text: str, what: str) -> list[float]:
    """A typed or pasted list. Commas part the numbers, unless spaces, line ends or semicolons already do."""
    parts = re.split(r",?\s+|\s*;\s*", text.replace("\u2212", "-").strip(" \t\r\n,;"))
    parts = (
        parts[0].split(",") if len(parts) == 1 and parts[0].count(",") > 1 else [one.replace(",", ".") for one in parts]
    )
    for part in filter(None, parts):
        if not NUMBER.fullmatch(part):
            raise InputError(f"Among the {what}, {quote(part)} is not a number. Part them by spaces.")
    return [float(part) for part in parts if part]
