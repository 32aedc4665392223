"""Columns that are exact functions of others: a constant, a copy in other units, a change score beside its total.

Left in, they would predict each other without error, and the chain would never move from where it started.
"""

from dataclasses import dataclass, replace

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.methods.chained.wide import Column, Wide

_EXACT = 1e-7


@dataclass(frozen=True, eq=False)
class Relation:
    """The coded column is the coded matrix at `predictors`, the intercept first, times `coefficients`."""

    parents: list[int]
    predictors: Integers
    coefficients: Floats


def find_relations(wide: Wide) -> tuple[Wide, dict[int, Relation]]:
    """By column. Where a relation settles a gap in one of its parents, that value is put in as known."""
    relations: dict[int, Relation] = {}
    for at, column in enumerate(wide.columns):
        near = [
            other
            for other, parent in enumerate(wide.columns[:at])
            if other not in relations and parent.visit in (None, 0, column.visit) and parent.name != column.name
        ]
        if column.missing.any() and (relation := _relation(wide, at, []) or _relation(wide, at, near)):
            relations[at] = relation
            wide = _with_parents_solved(wide, at, relation)
    return wide, relations


def _observed(wide: Wide, at: int) -> Floats:
    """Coded, and NaN wherever the file has a gap."""
    column = wide.columns[at]
    return np.where(column.in_file[:, None], column.coded(column.first), np.nan)


def _relation(wide: Wide, at: int, parents: list[int]) -> Relation | None:
    column = wide.columns[at]
    x = np.hstack([np.ones((len(column.first), 1)), *(_observed(wide, one) for one in parents)])
    y = _observed(wide, at)
    rows = ~np.isnan(x).any(axis=1) & column.in_file
    if not _can_tell(column, rows, x.shape[1], bool(parents)):
        return None
    coefficients = np.linalg.lstsq(x[rows], y[rows])[0]
    if np.abs(y - x @ coefficients)[rows].max() > _EXACT:
        return None
    owners = np.repeat(np.array(parents, dtype=int), [wide.columns[one].width for one in parents])
    needed = np.unique(owners[np.abs(coefficients[1:]).max(axis=1, initial=0) > _EXACT]).tolist()
    # With fewer parents there are more rows to hold the relation to.
    return (
        Relation(parents, wide.positions(parents), coefficients) if needed == parents else _relation(wide, at, needed)
    )


def _can_tell(column: Column, rows: np.ndarray, width: int, has_parents: bool) -> bool:
    """Among few subjects, categories agree by chance; and one that nobody has at a later visit may still occur."""
    if len(column.distinct) == 1 or column.kind == "numeric":
        return len(column.distinct) == 1 or bool(rows.sum() >= width + 3)
    if not has_parents:
        return column.visit == 0 and bool(rows.sum() >= max(30, len(rows) / 2))
    return bool(rows.sum() >= width + 30 and np.sum(column.first[rows, None] == column.distinct, axis=0).min() >= 3)


def _with_parents_solved(wide: Wide, at: int, relation: Relation) -> Wide:
    columns = list(wide.columns)
    x = np.hstack(
        [np.ones((len(wide.subjects), 1)), *(columns[one].coded(columns[one].first) for one in relation.parents)]
    )
    gaps = np.array([columns[one].missing for one in relation.parents]).sum(axis=0)
    start = 1
    for one in relation.parents:
        parent = columns[one]
        own = slice(start, start + columns[one].width)
        rows, start = parent.missing & (gaps == 1) & columns[at].in_file, own.stop
        if rows.any() and np.linalg.matrix_rank(relation.coefficients[own], tol=_EXACT) == parent.width:
            others = x[rows]
            others[:, own] = 0
            left = _observed(wide, at)[rows] - others @ relation.coefficients
            first = parent.first.copy()
            first[rows] = parent.decoded(left @ np.linalg.pinv(relation.coefficients[own]))
            columns[one] = replace(parent, first=first, solved=parent.solved | rows)
    return replace(wide, columns=columns)
