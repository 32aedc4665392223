"""Stata's .dta files, through pandas."""

import io
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataReader

from imputers.core.messages import InputError
from imputers.data.files.dates import with_stata_dates
from imputers.data.files.options import Account, FileOptions
from imputers.data.files.stored import StoredColumn, decoded, require_size

# Before Stata 13, a file began with its version, its byte order and a 1.
_START = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01")
_FIRST_IN_UTF8 = 118
_DAMAGED = (
    "This Stata file was cut short or damaged, or is of a version that cannot be read. Save it again, or export it as "
    "CSV."
)


def is_stata(content: bytes) -> bool:
    return bool(_START.match(content))


def stata_columns(content: bytes, options: FileOptions, account: Account) -> list[StoredColumn]:
    if content.startswith(b"<") and b"</stata_dta>" not in content[-100:]:
        raise InputError(_DAMAGED)
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # that text which is not UTF-8 is read as Latin-1
            StataReader(io.BytesIO(content), convert_dates=False, convert_categoricals=False) as reader,
        ):
            columns, version = _columns(reader)
    except InputError:
        raise
    except Exception:  # a damaged binary file can fail in any way
        raise InputError(_DAMAGED) from None
    account.detected.append("a Stata file")
    return columns if version >= _FIRST_IN_UTF8 else decoded(columns, options, account)


def _columns(reader: Any) -> tuple[list[StoredColumn], int]:
    """Pandas has no public way to give the size before reading, the formats, or which labels belong to a column."""
    reader.variable_labels()  # reads the header
    require_size(reader._nobs, reader._nvar)
    table = reader.read()
    label_sets = reader.value_labels()
    columns = []
    for (name, column), display, set_name in zip(table.items(), reader._fmtlist, reader._lbllist, strict=True):
        if pd.api.types.is_numeric_dtype(column):
            labels = {float(code): text for code, text in label_sets.get(set_name, {}).items()}
            columns.append(StoredColumn(name, with_stata_dates(_numbers(column.to_numpy()), display), labels))
        else:
            columns.append(StoredColumn(name, column.to_numpy(dtype=object, na_value="")))
    return columns, reader._format_version


def _numbers(values: np.ndarray) -> np.ndarray:
    if values.dtype != np.float32:
        return values.astype(float)
    # Stata's usual type holds 31.8 as 31.799999237. The shortest decimal that fits is the one that was typed.
    places, distinct = pd.factorize(values)
    typed = [float(value) if value.is_integer() else float(str(value)) for value in distinct.astype(np.float32)]
    return np.array([*typed, np.nan])[places]
