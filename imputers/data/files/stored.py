"""What SAS, Stata and Dataset-JSON files share: they name their columns, and store numbers as numbers."""

import codecs
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from imputers.core import limits
from imputers.core.messages import InputError
from imputers.core.settings import label
from imputers.data.files.cells import numbers, stored_text
from imputers.data.files.gaps import missing_codes
from imputers.data.files.options import WHERE, Account, FileOptions, by_column
from imputers.data.files.outline import NO_ROWS, column_names
from imputers.data.files.text import detect_encoding, require_room
from imputers.data.files.value_labels import with_labels


@dataclass(frozen=True)
class StoredColumn:
    name: str
    values: np.ndarray  # floats, or objects that are all text
    labels: dict[float, str] = field(default_factory=dict)


def require_size(rows: int, columns: int) -> None:
    if columns > limits.COLUMNS:
        raise InputError(f"The file has over {limits.COLUMNS:,} columns. Remove those that are not needed.")
    require_room(rows, rows * columns)
    if not rows or not columns:
        raise InputError(NO_ROWS)


def stored_table(columns: list[StoredColumn], options: FileOptions, account: Account) -> pd.DataFrame:
    names = column_names({at: column.name for at, column in enumerate(columns)})
    codes = missing_codes(names, options)
    as_text = by_column("as_text", options.as_text or (), names)
    as_codes = by_column("as_codes", options.as_codes or (), names)
    found = {}
    for name, column in zip(names, columns, strict=True):
        mark = None if name in as_text else options.decimal or "."
        if column.values.dtype == object:
            found[name] = stored_text(name, column.values, codes[name], mark, account)
            continue
        values = numbers(column.values, codes[name])
        if column.labels and name not in as_codes:
            found[name] = with_labels(name, values, column.labels, codes[name], account)
        elif name in as_text:
            found[name] = np.array([None if np.isnan(one) else label(one) for one in values.tolist()], dtype=object)
        else:
            found[name] = values
    table = pd.DataFrame(found)
    filled = table.notna().any(axis=1)
    if not filled.any():
        raise InputError(NO_ROWS)
    if filled.all():
        return table
    # An empty row must not be what makes a column of whole numbers decimal.
    return table[filled].apply(_whole_again)


def _whole_again(column: pd.Series) -> pd.Series:
    return pd.Series(numbers(column.to_numpy(), ()), index=column.index) if column.dtype == float else column


def decoded(
    columns: list[StoredColumn], options: FileOptions, account: Account, declared: str | None = None
) -> list[StoredColumn]:
    """Give the names, values and labels their true characters. They come with one for each byte, as in Latin-1."""
    texts: set[str] = set()
    for column in columns:
        texts.update([column.name], column.labels.values(), column.values if column.values.dtype == object else ())
    foreign = sorted(text for text in texts if not text.isascii())
    if not foreign:
        return columns
    true = dict(
        zip(foreign, _decode([text.encode("latin-1") for text in foreign], options, account, declared), strict=True)
    )

    def mended(given: Iterable[str]) -> list[str]:
        return [true.get(text, text) for text in given]

    return [
        replace(
            column,
            name=true.get(column.name, column.name),
            values=np.array(mended(column.values), dtype=object) if column.values.dtype == object else column.values,
            labels=dict(zip(column.labels, mended(column.labels.values()), strict=True)),
        )
        for column in columns
    ]


def _decode(texts: list[bytes], options: FileOptions, account: Account, declared: str | None) -> list[str]:
    if options.encoding:
        try:
            return [_whole_characters(text, options.encoding) for text in texts]
        except UnicodeError:
            raise InputError(f"The file's text is not in {options.encoding}. Change 'encoding' {WHERE}.") from None
    with suppress(UnicodeError):
        decoded = [_whole_characters(text, "utf-8") for text in texts]
        # A last letter of Latin-1, as in 'Café', also looks like a character of UTF-8 that was cut.
        if not all(map(str.isascii, decoded)):
            return decoded
    if declared:
        with suppress(UnicodeError, LookupError):
            return [text.decode(declared) for text in texts]
    encoding = detect_encoding(b"\n".join([b"", *texts, b""]).replace(b"\0", b" "))
    try:
        decoded = [text.decode(encoding) for text in texts]
    except UnicodeError:
        encoding = "latin-1"
        decoded = [text.decode("latin-1") for text in texts]
    account.notices.append(
        f"The file's text is not UTF-8, and was read as {encoding}. If accents look wrong, set 'encoding' {WHERE}."
    )
    return decoded


def _whole_characters(text: bytes, encoding: str) -> str:
    """A column's fixed width can cut its last character in two."""
    return codecs.getincrementaldecoder(encoding)().decode(text)
