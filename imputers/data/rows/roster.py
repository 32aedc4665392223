"""Subjects who belong to the study but have no row to analyse: what is known of them, and a row for each."""

import re

import numpy as np
import pandas as pd

from imputers.core.messages import count, listing
from imputers.data import columns, layout
from imputers.data.roles import Roles
from imputers.data.rows import adam

# In order of preference.
_SUBJECT_NAMES = (
    r"usubjid",
    r"subjid",
    r"record.?id",
    r"(subject|subj|patient|participant|pat|pt)[_. ]?(id|no|num|number|code)?",
    r"[ps]?p?id",
    r"record|(rand|study|case|screening)[_. ]?(no|num|number)|study[_. ]id",
    r"(subject|patient|participant).*(id|no|num|number|code|name)",
    r"(?!site|cent|visit|row|event|arm|group|sample|rater).*[_. ]id",
)


def subject_column(table: pd.DataFrame) -> str | None:
    """By its name. A REDCap export starts with it, whatever it is called."""
    named = (name for pattern in _SUBJECT_NAMES for name in table if re.fullmatch(pattern, name, re.IGNORECASE))
    is_redcap = "redcap_event_name" in table.columns[1:2]
    return table.columns[0] if is_redcap else next(named, None)


def named(subjects: pd.Series) -> str:
    """'2 subjects (S-1 and S-7)'."""
    names = columns.labels(subjects).dropna().unique()
    return f"{count(len(names), 'subject')} ({listing(sorted(names))})"


def left_without_rows(table: pd.DataFrame, used: pd.Series, subject: str) -> pd.DataFrame:
    """A row for each subject who has no used row, with the columns that have one value per subject."""
    names = columns.labels(table[subject])
    gone = names.notna() & ~names.isin(names[used].unique())
    if not gone.any():
        return pd.DataFrame()
    codes = pd.factorize(names, use_na_sentinel=False)[0]
    subject_level = [
        name
        for name in table
        if name == subject or not (adam.RECORD_VALUE.fullmatch(name) or layout.varies_within(table[name], codes).any())
    ]
    return table.loc[gone, subject_level].groupby(names[gone].to_numpy()).first().reset_index(drop=True)


def with_rows_for(table: pd.DataFrame, absent: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """The table with a row for each absent subject, at its first visit or time. Their row numbers are negative."""
    added = absent[[name for name in table if name in absent and absent[name].notna().any()]].copy()
    if roles.visit:
        added[roles.visit] = table[roles.visit].iloc[0]
    if roles.time:
        added[roles.time] = columns.as_numbers(table[roles.time]).min()
    for name in table:
        if name not in added and re.fullmatch(r"PARAM.*|STUDYID", name.upper()) and table[name].nunique() == 1:
            added[name] = table[name].dropna().iloc[0]
    for name in added:
        if columns.is_categorical(table[name]):
            new = [value for value in added[name].dropna().unique() if value not in table[name].cat.categories]
            table = table.assign(**{name: table[name].cat.add_categories(new)})
            added[name] = added[name].astype(table[name].dtype)
    added.index = min(table.index.min(), 0) - 1 - np.arange(len(added))
    return pd.concat([table, added])
