"""SAS data files, through pandas; and the numbers and text that transport files share with them."""

import io
import warnings

import numpy as np
import pandas as pd
from pandas.io.sas.sas7bdat import SAS7BDATReader

from imputers.core.messages import InputError
from imputers.data.files.dates import with_sas_dates
from imputers.data.files.options import Account, FileOptions
from imputers.data.files.stored import StoredColumn, decoded, require_size

_DAMAGED = "This SAS file is damaged, or of a kind that cannot be read. Export it as a transport file, or as CSV."


def sas_columns(content: bytes, options: FileOptions, account: Account) -> list[StoredColumn]:
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):  # pandas only warns of a cut file
            # Latin-1 keeps every byte, until the true encoding is known.
            reader = SAS7BDATReader(io.BytesIO(content), convert_dates=False, encoding="latin-1")
            require_size(reader.row_count, len(reader.columns))
            table = reader.read()
        if len(table) != reader.row_count or not all(name.strip() for name in table.columns):
            raise InputError(_DAMAGED)
        columns = [
            StoredColumn(name, _values(column, described.format))
            for (name, column), described in zip(table.items(), reader.columns, strict=True)
        ]
    except InputError:
        raise
    except Exception:  # a damaged binary file can fail in any way
        raise InputError(_DAMAGED) from None
    account.detected.append("a SAS file")
    declared = reader.inferred_encoding
    return decoded(columns, options, account, "cp1252" if declared == "latin1" else declared)


def _values(column: pd.Series, display: str) -> np.ndarray:
    if column.dtype == float:
        return sas_numbers(column.to_numpy(), display)
    return column.to_numpy(dtype=object, na_value="")


def sas_numbers(values: np.ndarray, display: str) -> np.ndarray:
    """To the 15 digits that survive SAS's own floating point, or as dates if the format says so."""
    places, distinct = pd.factorize(values)
    rounded = [value if value.is_integer() else float(f"{value:.15g}") for value in distinct.tolist()]
    return with_sas_dates(np.array([*rounded, np.nan])[places], display)


def sas_texts(cells: np.ndarray) -> np.ndarray:
    """Bytes as text with one character for each, for `decoded`."""
    places, distinct = pd.factorize(cells)
    return np.array([cell.rstrip(b" \0").decode("latin-1") for cell in distinct], dtype=object)[places]
