"""SAS transport files of versions 5, 8 and 9: a series of records of 80 bytes.

Pandas reads only version 5, and can lose the last row of a narrow table. No other reader runs in the browser.
"""

import struct
from dataclasses import dataclass

import numpy as np

from imputers.core.messages import InputError
from imputers.data.files.options import Account, FileOptions
from imputers.data.files.sas import sas_numbers, sas_texts
from imputers.data.files.stored import StoredColumn, decoded, require_size

_RECORD = 80
_HEADER = b"HEADER RECORD*******"
_DAMAGED = "This SAS transport file is damaged. Export it again, and copy it as a binary file."
_CUT = "This SAS transport file was cut short or damaged, so rows may be lost. Copy or export it again."
# A missing number is one of these, followed by zeros.
_MISSING = list(b"._ABCDEFGHIJKLMNOPQRSTUVWXYZ")


@dataclass(frozen=True)
class _Variable:
    name: str
    is_number: bool
    width: int
    display: str


def transport_columns(content: bytes, options: FileOptions, account: Account) -> list[StoredColumn]:
    is_long = content.startswith(_HEADER + b"LIBV")
    account.detected.append(f"a SAS transport file of version {'8 or 9' if is_long else 5}")
    if len(content) % _RECORD:
        raise InputError(_CUT)
    member = _find(content, b"MEMB", 0)
    variables, end = _variables(content, member, is_long)
    # Records of long labels and formats may come between.
    start = _find(content, b"OBS", end)
    if _header_at(content, b"MEMB", start) is not None:
        raise InputError("This transport file holds several data sets. Export the one that you need by itself.")
    stated = content[start + 48 : start + _RECORD].split() if is_long else []
    expected = int(stated[0]) if stated and len(stated[0]) <= 15 and stated[0].isdigit() else 0
    grid = _rows(content[start + _RECORD :], variables, expected)
    columns = []
    at = 0
    for variable in variables:
        cells = np.ascontiguousarray(grid[:, at : at + variable.width])
        at += variable.width
        if variable.is_number:
            values = sas_numbers(_ibm_numbers(cells), variable.display)
        else:
            values = sas_texts(cells.view(f"S{variable.width}").ravel().astype(object))
        columns.append(StoredColumn(variable.name, values))
    return decoded(columns, options, account)


def _header_at(content: bytes, kind: bytes, start: int) -> int | None:
    at = content.find(_HEADER + kind, start)
    while at > 0 and at % _RECORD:
        at = content.find(_HEADER + kind, at + 1)
    return None if at < 0 else at


def _find(content: bytes, kind: bytes, start: int) -> int:
    at = _header_at(content, kind, start)
    if at is None:
        raise InputError(_CUT)
    return at


def _variables(content: bytes, member: int, is_long: bool) -> tuple[list[_Variable], int]:
    """And where their descriptions end."""
    header = _find(content, b"NAM", member)
    size, number = content[member + 74 : member + 78], content[header + 48 : header + 58]
    if size not in (b"0140", b"0136") or not number.isdigit():
        raise InputError(_DAMAGED)
    require_size(1, int(number))
    start = header + _RECORD
    end = start + int(size) * int(number)
    if end > len(content):
        raise InputError(_CUT)
    variables = []
    for at in range(start, end, int(size)):
        kind, width, name, display, long_name = struct.unpack_from(">H2xH2x8s40x8s24x32s", content, at)
        name = (_text(long_name) if is_long else "") or _text(name)
        if not name or not ((kind == 1 and 2 <= width <= 8) or (kind == 2 and width > 0)):
            raise InputError(_DAMAGED)
        variables.append(_Variable(name, kind == 1, width, _text(display)))
    return variables, end


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].strip().decode("latin-1")


def _rows(data: bytes, variables: list[_Variable], expected: int) -> np.ndarray:
    """A row of bytes for each observation. Only version 8 may state how many to expect."""
    width = sum(variable.width for variable in variables)
    # Up to 79 blanks fill the last record. A row cannot be taken for them if it has a number, even a missing one.
    padding = data[-1:] if data.endswith((b" ", b"\0")) else b" "
    used = max(len(data.rstrip(padding)), len(data) - _RECORD + 1, 0)
    rows = -(-used // width)
    if rows * width > len(data) or expected * width > len(data):
        raise InputError(_CUT)
    if 0 < expected < rows:
        raise InputError(_DAMAGED)
    if padding == b"\0" and len(data) % width == 0:
        rows = len(data) // width  # zeros to the very end are numbers
    rows = expected or rows
    require_size(rows, len(variables))
    return np.frombuffer(data, dtype=np.uint8, count=rows * width).reshape(rows, width)


def _ibm_numbers(cells: np.ndarray) -> np.ndarray:
    """A sign, a power of 16 in seven bits, and a fraction whose last bytes may have been left off."""
    padded = np.zeros((len(cells), 8), dtype=np.uint8)
    padded[:, 1 : cells.shape[1]] = cells[:, 1:]
    fraction = padded.view(">u8").ravel().astype(float)
    first = cells[:, 0].astype(np.int32)
    values = np.ldexp(fraction, 4 * (first % 128 - 64) - 56)
    values[(first >= 128) & (fraction > 0)] *= -1
    values[(fraction == 0) & np.isin(first, _MISSING)] = np.nan
    return values
