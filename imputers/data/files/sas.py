"""SAS transport and data files, through pandas."""

import io
import warnings

import pandas as pd

from imputers.data.files.options import Account, FileOptions, Records
from imputers.data.files.text import decode, require_room
from imputers.messages import InputError
from imputers.settings import label

# Pandas reads a transport file's 0 as this.
_TRANSPORT_ZERO = 1e-78


def sas_records(content: bytes, kind: str, options: FileOptions, account: Account) -> Records:
    """`kind` is "xport" or "sas7bdat"."""
    if kind == "xport" and content.count(b"MEMBER  HEADER RECORD") > 1:
        raise InputError("This transport file holds several data sets. Export the one that you need by itself.")
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):  # pandas only warns of a cut file
            reader = pd.read_sas(io.BytesIO(content), format=kind, iterator=True, encoding=None)
            rows = reader.nobs if kind == "xport" else reader.row_count
            require_room(rows, rows * len(reader.columns))
            table = reader.read()
    except InputError:
        raise
    except Exception:  # a damaged binary file can fail in any way
        table = None
    if table is None or len(table) != rows or not all(name.strip() for name in table.columns):
        raise InputError(
            "This SAS file is damaged, or of a kind that cannot be read. Export it as a version 5 transport file, or "
            "as CSV."
        )
    texts = {
        value for _, column in table.items() if column.dtype == object for value in column if isinstance(value, bytes)
    }
    ordered = sorted(texts)
    joined = decode(b"\n".join(text.replace(b"\n", b" ").replace(b"\0", b" ") for text in ordered), options.encoding)
    decoded = dict(zip(ordered, joined.split("\n"), strict=False))
    account.detected.append("a SAS file")

    def text(value: object) -> str:
        if isinstance(value, bytes):
            return decoded.get(value, "")
        if isinstance(value, float):  # to the 15 digits that survive SAS's own floating point
            return "" if value != value else label(float(f"{value:.15g}") if abs(value) > _TRANSPORT_ZERO else 0.0)
        return "" if pd.isna(value) else str(value)

    body = ([text(value) for value in values] for values in table.itertuples(index=False, name=None))
    return list(enumerate([[text(name) for name in table.columns], *body], start=1))
