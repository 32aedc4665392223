"""CDISC's Dataset-JSON, versions 1.0 and 1.1: as one object, as a line for each row, or compressed."""

import json
import re
import zlib
from typing import Any

import numpy as np

from imputers.core import limits
from imputers.core.messages import Caution, InputError, count, quote
from imputers.core.number_text import NUMBER
from imputers.core.settings import label
from imputers.data.files.cells import read_number
from imputers.data.files.characters import clean
from imputers.data.files.dates import with_sas_dates
from imputers.data.files.nesting import is_nested_too_deeply
from imputers.data.files.options import Account, FileOptions
from imputers.data.files.stored import StoredColumn, require_size
from imputers.data.files.text import decode, require_room

_START = re.compile(rb'\s*(\{\s*("|\}|$)|\[\s*(\{|\[|\]\s*$|("[^"]*"|[-0-9.]+)\s*(,|\]\s*$)))')
_SPACE = re.compile(r"\s*")
_NUMERIC = ("integer", "float", "double", "decimal")
_ROW_NUMBER = "ITEMGROUPDATASEQ"
_OTHER_JSON = (
    "This file is JSON, but not CDISC's Dataset-JSON, which has 'columns' with names, and 'rows'. If it is a plan, "
    "load it as one; otherwise save the data as CSV."
)


def is_json(content: bytes) -> bool:
    # Without a byte order mark and the zeros of UTF-16, the start is the same in every encoding.
    start = content[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(_START.match(start)) or b'"datasetJSONVersion":' in start


def unpacked(content: bytes) -> bytes | None:
    """The JSON in a .dsjc file, which is a zlib or gzip stream; None for any other file."""
    if not content.startswith((b"\x1f\x8b", b"\x78")):
        return None
    either = 32 + zlib.MAX_WBITS
    try:
        if not is_json(zlib.decompressobj(either).decompress(content[:1000], 200)):
            return None
    except zlib.error:
        return None
    stream = zlib.decompressobj(either)
    try:
        inside = stream.decompress(content, limits.UNPACKED_BYTES + 1)
    except zlib.error:
        inside = b""
    if len(inside) > limits.UNPACKED_BYTES:
        raise InputError(f"The file unpacks to over {limits.UNPACKED_BYTES / 1e6:g} MB. Remove what is not needed.")
    if not stream.eof:
        raise InputError("This compressed file was cut short or damaged. Copy or export it again.")
    return inside


def json_columns(content: bytes, options: FileOptions, account: Account) -> list[StoredColumn]:
    first, *lines = _documents(decode(content, options.encoding, account))
    described, rows, stated = _parts(first)
    rows = [*rows, *lines]
    account.detected.append("Dataset-JSON")
    if stated is None:
        account.notices.append(
            Caution("The file has no 'records', so it cannot be checked for lost rows. Compare the number of rows.")
        )
    elif label(stated) != str(len(rows)):
        raise InputError(
            f"The file has {count(len(rows), 'row')}, but its 'records' says {quote(stated)}, so it was cut short or "
            "changed. Export it again, or correct 'records'."
        )
    require_size(len(rows), len(described))
    for number, row in enumerate(rows, start=1):
        if not isinstance(row, list) or len(row) != len(described):
            raise InputError(
                f"Record {number} is not a list of {count(len(described), 'value')}, one for each column. "
                "Export the file again."
            )
    return [
        StoredColumn(column["name"], _values(column, cells))
        for column, cells in zip(described, zip(*rows, strict=True), strict=True)
        if column["name"] != _ROW_NUMBER
    ]


def _documents(text: str) -> list[Any]:
    """One JSON value, or one after another as in NDJSON."""
    require_room(text.count("[") + text.count("{") - 2 * limits.COLUMNS, text.count(",") - 20 * limits.COLUMNS)
    if is_nested_too_deeply(text):
        raise InputError("This JSON is nested too deeply to be Dataset-JSON. Check that it is the right file.")
    decoder = json.JSONDecoder(strict=False)
    text = text.rstrip()
    documents: list[Any] = []
    at = 0
    try:
        while at < len(text):
            space = _SPACE.match(text, at)
            document, at = decoder.raw_decode(text, space.end() if space else at)
            documents.append(document)
            require_room(len(documents) - 1, 0)
    except json.JSONDecodeError as error:
        raise InputError(
            f"This JSON is broken at line {error.lineno}, column {error.colno} ({error.msg}); it may have been cut "
            "short. Copy or export it again."
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("This JSON has a number with thousands of digits. Export the file again.") from None
    return documents or [None]


def _parts(document: Any) -> tuple[list[dict[str, Any]], list[Any], Any]:
    """The columns' descriptions, the rows, and the stated number of rows."""
    if not isinstance(document, dict):
        raise InputError(_OTHER_JSON)
    described, rows = document.get("columns"), document.get("rows", [])
    outer = document.get("clinicalData") or document.get("referenceData")
    if isinstance(outer, dict) and isinstance(outer.get("itemGroupData"), dict):
        groups = [group for group in outer["itemGroupData"].values() if isinstance(group, dict)]
        if len(groups) > 1:
            raise InputError("This Dataset-JSON file holds several data sets. Export the one that you need by itself.")
        document = groups[0] if groups else {}
        described, rows = document.get("items"), document.get("itemData", [])
    if not isinstance(described, list) or not isinstance(rows, list):
        raise InputError(_OTHER_JSON)
    if not all(isinstance(column, dict) and isinstance(column.get("name"), str) for column in described):
        raise InputError(_OTHER_JSON)
    return described, rows, document.get("records")


def _values(column: dict[str, Any], cells: tuple[Any, ...]) -> np.ndarray:
    kinds = set(map(type, cells))
    if kinds & {list, dict}:
        raise InputError(f"The column {quote(column['name'])} has lists or objects as values. Export the file again.")
    # Longer whole numbers would be rounded together, so they are left as text.
    too_long = int in kinds and any(type(cell) is int and abs(cell) >= 2**53 for cell in cells)
    display = str(column.get("displayFormat", ""))
    if kinds <= {int, float, type(None)} and not too_long:
        return with_sas_dates(np.array(cells, dtype=float), display)
    texts = [cell if type(cell) is str else _text(cell) for cell in cells]
    if column.get("dataType", column.get("type")) in _NUMERIC and not too_long:
        read = {text: _decimal(clean(text)) for text in set(texts)}
        if None not in read.values():
            return with_sas_dates(np.array([read[text] for text in texts], dtype=float), display)
    return np.array(texts, dtype=object)


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    return "" if cell is None else label(cell)


def _decimal(text: str) -> float | None:
    """The standard keeps exact decimals as strings, in which a comma may group thousands."""
    if not text:
        return np.nan
    return float(text) if NUMBER.fullmatch(text) else read_number(text, ".")
