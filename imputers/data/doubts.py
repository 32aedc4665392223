"""Notices about data that can be used as they are, but may not mean what they seem to."""

import numpy as np
import pandas as pd

from imputers.arrays import Integers
from imputers.data import columns, layout
from imputers.messages import count, listing, quote

_MISSING_CODES = (-9999, -999, -99, -9, 99, 999, 9999)


def missing_codes(column: pd.Series) -> list[str]:
    """A customary code for 'missing' that lies further from the other values than they span."""
    if not columns.is_numeric(column):
        return []
    coded = column.isin(_MISSING_CODES)
    low, high = column[~coded].min(), column[~coded].max()
    suspect = coded & ((column < 2 * low - high) | (column > 2 * high - low))
    if not suspect.any():
        return []
    return [
        f"In {quote(column.name)}, is the value in {columns.rows_where(column, suspect, show_values=True)} a code "
        "for missing? It lies far from all others, and is used as a real number. If it is a code, empty those cells."
    ]


def subjects_alike(column: pd.Series) -> list[str]:
    names = pd.Series(sorted(columns.labels(column).unique()), dtype=object)
    alike = names[names.str.casefold().duplicated(keep=False)]
    if alike.empty:
        return []
    shown = listing(map(quote, sorted(alike, key=str.casefold)))
    return [f"The subjects {shown} differ only in letter case, and are counted apart. Check their spelling."]


def subject_level(column: pd.Series, subjects: Integers, names: pd.Series) -> list[str]:
    """What was assumed of a covariate in the file's rows: that it belongs to the subject, or that it does not."""
    varying = layout.varies_within(column, subjects)
    if varying.any():
        odd = sorted(columns.labels(names[varying]).unique())
        if len(odd) > 0.1 * len(np.unique(subjects)):
            return []
        return [
            f"{quote(column.name)} changes over time for only {count(len(odd), 'subject')} ({listing(odd)}). It is "
            "taken as time-varying, so it is unknown at missed visits. If it is a baseline value, correct them."
        ]
    filled = int(column.isna().sum() - layout.spread(column, subjects).isna().sum())
    if not filled:
        return []
    return [f"{quote(column.name)} has one value a subject, which was copied into {count(filled, 'empty cell')}."]
