"""Arrange a table's rows for a study: checked, typed, and in an order that does not depend on the file's."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype

from imputers.core import limits
from imputers.core.arrays import Integers
from imputers.core.memory import require_memory
from imputers.core.messages import InputError, count, listing, quote, suggestion
from imputers.data import columns
from imputers.data.roles import Roles
from imputers.data.rows import adam
from imputers.data.visits import time_order

STACKED_VISIT = "visit"
NUMBERED_SUBJECT = "subject"
KEEP = "under 'Rows' on the Data tab, or with 'keep' under 'file' in a plan"
_FEW_VALUES = 12
_BYTES_PER_ROW = 200  # that even the plainest method needs


def with_text_names(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError("The data must be a DataFrame. Read a file with imputers.read_table first.")
    table = table.set_axis([str(name) for name in table.columns], axis="columns")
    if table.empty:
        raise InputError("The table has no rows. Check the file.")
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()]
        raise InputError(f"More than one column is named {quote(repeated[0])}. Give each its own name.")
    for name in (".imp", ".id"):
        if name in table:
            raise InputError(
                f"The table has a column {quote(name)}, so it seems to be imputed already. "
                "Load the original data, or rename that column."
            )
    numbered = is_integer_dtype(table.index) and table.index.is_unique
    return table if numbered else table.reset_index(drop=True)


def require_columns(table: pd.DataFrame, names: list[str]) -> None:
    for name in names:
        if name not in table:
            raise InputError(f"The data have no column {quote(name)}. {suggestion(name, table.columns)}")


def stacked_parameters(table: pd.DataFrame, roles: Roles) -> list[str]:
    """The parameters of an ADaM data set whose values share the outcome's column, if there are several."""
    name = adam.column(table, "PARAMCD")
    if name is None or name in roles.columns or not adam.RECORD_VALUE.fullmatch(roles.outcome or ""):
        return []
    codes = columns.default_levels(table[name])
    return codes if len(codes) > 1 else []


def require_one_parameter(table: pd.DataFrame, roles: Roles) -> None:
    if codes := stacked_parameters(table, roles):
        raise InputError(
            f"The file holds several outcomes: PARAMCD is {listing(map(quote, codes))}. Keep one of them {KEEP}."
        )


def stack(table: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, Roles]:
    """Wide to long. A visit column that is also a covariate, such as a baseline, is kept beside the stack."""
    assert roles.visit_columns
    outcome = roles.outcome or "outcome"
    if outcome in roles.visit_columns[:-1]:
        raise InputError(
            f"{quote(outcome)} is one visit's column, so it cannot name the outcome at all visits. Give 'outcome' a "
            "new name and use that in the formula; choose the visit to analyse with 'visit' under 'analysis'."
        )
    kept = table.drop(columns=[name for name in roles.visit_columns if name not in roles.covariates])
    made = [outcome, STACKED_VISIT, *([] if roles.subject else [NUMBERED_SUBJECT])]
    for name in made:
        if name in kept or made.count(name) > 1:
            raise InputError(
                f"Stacking the visits makes a column {quote(name)}, but that name is taken. "
                + ("Choose it as the subject column, or rename it." if name == NUMBERED_SUBJECT else "Rename one.")
            )
    if roles.subject:
        require_one_row_each(table, subject_codes(table[roles.subject]), roles.subject, "subject")
    else:
        kept.insert(0, NUMBERED_SUBJECT, np.arange(1, len(kept) + 1))
    _require_room(len(table), len(roles.visit_columns), kept.shape[1])
    values = [table[name] for name in roles.visit_columns]
    if outcome not in roles.levels:
        # Typed one by one, so that an error names the column as the file does.
        values = [columns.typed(column, codes_are_numbers=True) for column in values]
    if not all(map(columns.is_numeric, values)):
        values = [columns.labels(column) for column in values]
    long = pd.concat([kept] * len(values))
    long[STACKED_VISIT] = np.repeat(np.array(roles.visit_columns, dtype=object), len(kept))
    long[outcome] = np.concatenate([column.to_numpy() for column in values])
    return long, replace(
        roles,
        subject=roles.subject or NUMBERED_SUBJECT,
        visit=STACKED_VISIT,
        visit_order=roles.visit_columns,
        visit_columns=None,
        outcome=outcome,
    )


def require_filled(column: pd.Series, role: str) -> pd.Series:
    texts = columns.labels(column)
    if texts.isna().any():
        raise InputError(
            f"The {role} column {quote(column.name)} is empty in {columns.rows_where(texts, texts.isna())}. "
            "Fill it in, or remove those rows."
        )
    return texts


def natural_order(text: str) -> tuple[str, str]:
    """A key that sorts 'P2' before 'P10'."""
    return re.sub(r"[0-9]+", lambda digits: digits.group().zfill(30), text), text


def subject_codes(column: pd.Series) -> Integers:
    """Each row's subject as 0, 1, ..., in their natural order."""
    texts = require_filled(column, "subject")
    return pd.Index(sorted(texts.unique(), key=natural_order), dtype=object).get_indexer(texts)


def ordered_visits(column: pd.Series, given: tuple[str, ...] | None) -> tuple[str, ...]:
    present = list(require_filled(column, "visit").unique())
    if max(len(present), len(given or ())) > limits.VISITS:
        raise InputError(
            f"The visit column {quote(column.name)} has over {limits.VISITS} different values. "
            "Choose the column of scheduled visits, or give this one as irregular times."
        )
    if given is not None:
        unlisted = [visit for visit in present if visit not in given]
        if unlisted:
            raise InputError(
                f"The visit order leaves out {listing(map(quote, unlisted))}. "
                "List every visit, or set those aside ('set_aside' under 'data' in a plan)."
            )
        return given
    if columns.is_categorical(column) and column.cat.ordered:
        return tuple(columns.default_levels(column))
    order = time_order(present)
    if order is None:
        raise InputError(
            f"The labels of the visits ({listing(map(quote, sorted(present)))}) do not tell their order. "
            "List them from first to final as 'visit_order'."
        )
    return tuple(order)


def require_one_row_each(table: pd.DataFrame, keys: Integers, subject: str, what: str) -> None:
    repeated = pd.Index(keys).duplicated(keep=False)
    if not repeated.any():
        return
    remedy = "Keep one row for each" + (
        "." if "visit" in what else ", or name the column that holds the visit or time."
    )
    if apart := _telling_apart(table[repeated], keys[repeated]):
        remedy += f" They differ in {listing(apart, most=3)}, so you can choose among them {KEEP}."
    raise InputError(
        f"There is more than one row for the same {what}: "
        f"{columns.rows_where(table[subject], repeated, show_values=True)}. {remedy}"
    )


def _telling_apart(table: pd.DataFrame, keys: Integers) -> list[str]:
    """The columns with a few values, of which no two rows of one key share any."""
    found = []
    for name, column in table.head(5000).items():
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        is_few = len(distinct) <= min(_FEW_VALUES, max(2, len(column) // 2))
        if is_few and not pd.MultiIndex.from_arrays([keys[: len(codes)], codes]).has_duplicates:
            found.append(f"{name} ({listing(sorted(columns.labels(column).fillna('empty').unique()), most=4)})")
    return found


def _require_room(subjects: int, visits: int, width: int) -> None:
    if subjects * visits * width > limits.GRID_CELLS:
        raise InputError(
            f"{count(subjects, 'subject')} x {count(visits, 'visit')} x {count(width, 'column')} is over the limit "
            f"of {limits.GRID_CELLS:,} cells. Check the subject and visit columns, or remove unused columns."
        )
    require_memory(
        subjects * visits * (_BYTES_PER_ROW + 16 * width),
        f"{count(subjects, 'subject')} x {count(visits, 'visit')} x {count(width, 'column')}",
        "Remove visits or columns that are not needed",
    )


def require_room_for_grid(table: pd.DataFrame, subject: str, visit: str) -> None:
    """Ahead of `visit_grid`'s own check, since ordering a million subjects would take many seconds first."""
    if table[subject].nunique() * limits.VISITS * table.shape[1] <= limits.GRID_CELLS:
        return
    visits = columns.labels(columns.one_spelling(table[visit])[0]).nunique()
    if visits <= limits.VISITS:  # more have a message of their own
        _require_room(columns.labels(table[subject]).nunique(), visits, table.shape[1])


def visit_grid(table: pd.DataFrame, subjects: Integers, roles: Roles) -> pd.DataFrame:
    """One row for each subject and visit, the absent ones added as gaps."""
    assert roles.subject and roles.visit and roles.visit_order
    order = roles.visit_order
    size = int(subjects.max()) + 1
    _require_room(size, len(order), table.shape[1])
    cells = subjects * len(order) + pd.Index(order, dtype=object).get_indexer(columns.labels(table[roles.visit]))
    require_one_row_each(table, cells, roles.subject, "subject and visit")
    grid = table.set_axis(cells).reindex(range(size * len(order)))
    first_rows = np.unique(subjects, return_index=True)[1]
    for name in table:
        # Only what is known to belong to the subject is carried into an added row.
        complete = name not in (roles.outcome, roles.visit) and table[name].notna().all()
        if complete and not varies_within(table[name], subjects).any():
            grid[name] = table[name].array.take(np.repeat(first_rows, len(order)))
    if twin := adam.visit_twin(table, roles.visit):
        grid[twin] = _by_visit(grid[twin], len(order))
    visits = pd.Series(order, name=roles.visit, dtype=object)
    numeric = columns.is_numeric(table[roles.visit]) and roles.visit not in roles.levels
    typed = columns.as_numbers(visits) if numeric else columns.as_categories(visits, order)
    grid[roles.visit] = typed.array.take(np.tile(np.arange(len(order)), size))
    return grid


def _by_visit(column: pd.Series, visits: int) -> pd.Series:
    """A column of the grid with its gaps filled from the same visit, at the visits where it has only one value."""
    by_visit = column.groupby(np.arange(len(column)) % visits)
    return column.mask(column.isna() & (by_visit.transform("nunique") == 1), by_visit.transform("first"))


def varies_within(column: pd.Series, subjects: Integers) -> np.ndarray:
    """For each row, whether its subject has more than one value in this column."""
    codes = pd.factorize(column)[0]
    highest = np.full(int(subjects.max()) + 1, -1)
    np.maximum.at(highest, subjects, codes)
    differs = (codes >= 0) & (codes != highest[subjects])
    return (np.bincount(subjects[differs], minlength=len(highest)) > 0)[subjects]


def spread(column: pd.Series, subjects: Integers) -> pd.Series:
    """Give all of a subject's rows their one value, as when it is typed on the first row only."""
    if not column.isna().any() or varies_within(column, subjects).any():
        return column
    return column.groupby(subjects).transform("first")
