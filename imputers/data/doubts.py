"""Notices about data that can be used as they are, but may not mean what they seem to."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np
import pandas as pd

from imputers.core.arrays import Integers
from imputers.core.messages import Caution, count, listing, quote
from imputers.data import columns, layout
from imputers.data.files.options import WHERE

_MISSING_CODES = (-99999, -9999, -999, -99, -9, 99, 999, 9999, 99999)
_STRAY_SPANS = 10


def stray_values(column: pd.Series) -> list[str]:
    """A customary code for 'missing' further from the other values than they span, or any value ten spans away."""
    if not columns.is_numeric(column):
        return []
    values, coded = column.to_numpy(), column.isin(_MISSING_CODES).to_numpy()
    others = np.sort(values[~coded & ~np.isnan(values)])
    if not len(others):
        return []
    suspect = coded & ((values < 2 * others[0] - others[-1]) | (values > 2 * others[-1] - others[0]))
    trimmed = (len(others) + 90) // 100
    low, high = others[trimmed], others[-1 - trimmed]
    if high > low:
        suspect |= np.abs(values - values.clip(low, high)) > _STRAY_SPANS * (high - low)
    if not suspect.any():
        return []
    return [
        f"In {quote(column.name)}, is the value in {columns.rows_where(column, suspect, show_values=True)} a slip, or "
        "a code for missing? It lies far from all others, and is used as it is. If it is a code, list it as 'missing' "
        f"{WHERE}."
    ]


def subjects_alike(column: pd.Series) -> list[str]:
    return _alike("subjects", columns.labels(column).unique())


def levels_alike(column: pd.Series) -> list[str]:
    """They are not merged as arms are, since case can tell categories apart, as it does genotypes."""
    return _alike(f"values of {quote(column.name)}", column.cat.categories) if columns.is_categorical(column) else []


def _alike(what: str, labels: Iterable[str]) -> list[str]:
    names = pd.Series(sorted(labels), dtype=object)
    alike = names[names.map(columns.bare).duplicated(keep=False)]
    if alike.empty:
        return []
    how = "letter case" if alike.map(str.casefold).duplicated(keep=False).all() else "case, spaces or stray marks"
    shown = listing(map(quote, sorted(alike, key=str.casefold)))
    return [f"The {what} {shown} differ only in {how}, and are counted apart. Check their spelling."]


def misspelt_arms(column: pd.Series, subjects: Integers) -> list[str]:
    """An arm of few subjects whose name is nearly that of a much larger one."""
    sizes = column.groupby(subjects).first().value_counts()
    notices: list[str] = []
    for arm, size in sizes.items():
        larger = {name.casefold(): name for name in sizes.index[sizes >= 4 * size]}
        for alike in get_close_matches(arm.casefold(), larger, n=1, cutoff=0.7):
            if re.findall("[0-9]+", alike) == re.findall("[0-9]+", arm) or size <= 2:
                notices.append(
                    Caution(
                        f"Is {quote(arm)}, which has {count(size, 'subject')}, a slip for {quote(larger[alike])}? It "
                        f"is taken as an arm of its own. If it is a slip, correct {quote(column.name)} in the file."
                    )
                )
    return notices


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
    return [f"{quote(column.name)} has one value per subject, which was copied into {count(filled, 'empty cell')}."]
