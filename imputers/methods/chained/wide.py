"""A study as a row a subject, with a column for each variable and, if it is repeated, each visit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers
from imputers.core.messages import InputError, quote
from imputers.data.visits import visit_name
from imputers.methods.imputations import Imputations

Kind = Literal["numeric", "binary", "ordinal", "nominal"]
MOST_CATEGORIES = 50
_MOST_WIDTH = 1_000
_ROUNDING = 1e-8


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    visit: int | None
    label: str
    kind: Kind
    rows: Integers  # the study's row for each subject
    first: Floats  # its values in the first data set, with NaN for the gaps to fill
    in_file: Flags  # observed, as against filled by another method or solved
    solved: Flags  # gaps that other columns settle exactly
    distinct: Floats  # the variable's values, at any visit
    units: tuple[Floats, float]  # the centre and the scale of its coding
    # For a summary of irregular times: subjects' rows are weighted by these and summed.
    weights: Floats | None

    @cached_property
    def missing(self) -> Flags:
        return np.isnan(self.first)

    @property
    def width(self) -> int:
        return 1 if self.kind == "numeric" else max(len(self.distinct) - 1, 1)

    def coded(self, values: Floats) -> Floats:
        """With a further axis of predictors: a number standardised, or a centred indicator for each later category."""
        plain = values[..., None] if self.kind == "numeric" else values[..., None] == self.distinct[-self.width :]
        return (plain - self.units[0]) / self.units[1]

    def decoded(self, coded: Floats) -> Floats:
        """The nearest category; or the number, free of rounding if it is one that was observed."""
        plain = coded * self.units[1] + self.units[0]
        if self.kind != "numeric":
            indicators = np.concatenate([1 - plain.sum(axis=-1, keepdims=True), plain], axis=-1)
            return self.distinct[np.minimum(indicators.argmax(axis=-1), len(self.distinct) - 1)]
        nearest = self.distinct[np.searchsorted((self.distinct[1:] + self.distinct[:-1]) / 2, plain[..., 0])]
        return np.where(np.abs(plain[..., 0] - nearest) < _ROUNDING * self.units[1], nearest, plain[..., 0])


@dataclass(frozen=True, eq=False)
class Wide:
    given: Imputations  # cells that it has filled count as observed
    columns: list[Column]  # in the order in which they are drawn, after the complete ones
    subjects: Integers  # for each row here, the study's subject
    empty: list[str]  # columns with no value at all, which are left out

    @classmethod
    def of(cls, given: Imputations, names: Sequence[str]) -> "Wide":
        study = given.study
        names = [*([study.roles.arm] if study.roles.arm else []), *names]
        subjects = np.arange(len(study.subjects))
        if study.roles.subject is None:
            # Subjects have no labels to be sorted by, so the file's order must not decide their draws.
            subjects = np.lexsort([study.values(name) for name in names])
        columns = [column for name in names for column in _columns(given, name, subjects)]
        if sum(column.width for column in columns) > _MOST_WIDTH:
            raise InputError(f"Chained equations would have over {_MOST_WIDTH:,} predictors. Use fewer covariates.")
        used = [column for column in columns if not column.missing.all()]
        used.sort(key=lambda one: (one.missing.any(), -1 if one.visit is None else one.visit, one.missing.sum()))
        return cls(given, used, subjects, [column.label for column in columns if column.missing.all()])

    @cached_property
    def starts(self) -> Integers:
        """Where each column's predictors begin, after the intercept; and their end."""
        return np.cumsum([1, *(column.width for column in self.columns)])

    def values(self, column: Column, sets: slice) -> Floats:
        """Data sets x subjects, or 1 x subjects."""
        values = _values(self.given, column.name, column.rows, column.weights, self.subjects, sets)
        return np.where(column.solved, column.first, values)

    def positions(self, columns: Sequence[int]) -> Integers:
        """In the coded matrix: the intercept's, then these columns'."""
        return np.array([0, *(one for column in columns for one in range(*self.starts[column : column + 2]))])


def _values(
    given: Imputations, name: str, rows: Integers, weights: Floats | None, subjects: Integers, sets: slice
) -> Floats:
    values = given.stacked(name, rows, sets)
    return (
        values
        if weights is None
        else np.add.reduceat(np.nan_to_num(values) * weights, given.study.first_rows, axis=1)[:, subjects]
    )


def _columns(given: Imputations, name: str, subjects: Integers) -> list[Column]:
    study = given.study
    places: list[tuple[int | None, str, Integers, Floats | None]] = [(None, name, study.first_rows[subjects], None)]
    if study.visits and (name == study.roles.outcome or study.is_time_varying(name)):
        rows = study.first_rows[subjects]
        places = [(at, f"{name} at {visit_name(visit)}", rows + at, None) for at, visit in enumerate(study.visits)]
    elif study.shape == "irregular" and name == study.roles.outcome:
        places = [
            (None, f"{what} of {name}", np.arange(len(study.rows)), weights)
            for what, weights in _summaries(given).items()
        ]
    kind = _kind(given, name)
    whole = study.values(name)
    columns = []
    distinct = np.unique(whole[~np.isnan(whole)])
    for visit, label, rows, weights in places:
        first = _values(given, name, rows, weights, subjects, slice(1))[0]
        known = first[~np.isnan(first)]
        none = np.zeros(len(first), dtype=bool)
        if kind == "numeric" and len(known):
            units = known.mean(keepdims=True), float(known.std()) if np.ptp(known) else 1.0
        else:
            units = np.sum(known[:, None] == distinct[min(1, len(distinct) - 1) :], axis=0) / max(len(known), 1), 1.0
        in_file = ~np.isnan(whole[rows]) if weights is None else none
        columns.append(Column(name, visit, label, kind, rows, first, in_file, none, distinct, units, weights))
    return columns


def _summaries(given: Imputations) -> dict[str, Floats]:
    """Row weights that give each subject's mean and slope, which stand in for visits when times are irregular.

    The slope is shrunk toward 0 for a subject with a short follow-up.
    """
    study = given.study
    owner = study.subject_of_row
    known = ~np.isnan(given.stacked(study.outcome, np.arange(len(study.rows)), slice(1))[0])
    mean = known / np.maximum(np.bincount(owner, known), 1)[owner]
    time = known * (study.times() - np.bincount(owner, mean * study.times())[owner])
    squares = np.bincount(owner, time**2)
    return {"mean": mean, "slope": time / (squares + 0.1 * squares.mean() + 1e-300)[owner]}


def _kind(given: Imputations, name: str) -> Kind:
    column = given.study.rows[name]
    size = column.nunique()
    if not given.study.levels(name):
        return "binary" if size == 2 and name not in given.cells else "numeric"
    if size > _MOST_WIDTH:
        raise InputError(f"{quote(name)} has over {_MOST_WIDTH:,} categories. Merge some, or remove it.")
    if size > MOST_CATEGORIES and column.isna().any():
        raise InputError(
            f"{quote(name)} has missing values and over {MOST_CATEGORIES} categories. Merge some, or remove it."
        )
    if size <= 2:
        return "binary"
    return "ordinal" if column.cat.ordered else "nominal"
