"""What a method returns: the filled cells, not m copies of the table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from imputers.core.arrays import Floats, Integers
from imputers.core.messages import Caution, InputError, count, listing
from imputers.data.study import Study
from imputers.formula.model import Analysis

_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Cells:
    """One column's filled gaps: rows of the study, and imputations x those rows (categories as codes)."""

    rows: Integers
    values: Floats


class Fit(Protocol):
    """What a method learned on the way. Its own figures know the concrete type."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]: ...


@dataclass(frozen=True, eq=False)
class OwnAnalysis:
    """For a method whose model is the analysis."""

    analysis: Analysis
    coefficients: dict[str, Floats]  # their posterior: chains x sweeps


@dataclass(frozen=True, eq=False, repr=False)
class Imputations:
    study: Study
    m: int
    cells: Mapping[str, Cells]
    notices: tuple[str, ...] = ()
    # False for a single deterministic data set, which is analysed as it is.
    proper: bool = True
    # The imputation model's terms, each as the set of its variables. None when there is no model.
    modelled: frozenset[frozenset[str]] | None = None
    # The scheduled visits whose gaps the method set out to fill. None for all.
    visits: tuple[str, ...] | None = None
    fit: Fit | None = None
    own: OwnAnalysis | None = None

    def __repr__(self) -> str:
        gaps = sum(len(cells.rows) for cells in self.cells.values())
        return f"<Imputations: {count(self.m, 'data set')}, {count(gaps, 'filled cell')} in each>"

    @property
    def cautions(self) -> tuple[str, ...]:
        return tuple(notice for notice in self.notices if isinstance(notice, Caution))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The method's own tables by name, such as 'posterior'."""
        return self.fit.tables if self.fit else {}

    def completed(self, number: int) -> pd.DataFrame:
        """Data set 1 to m in long form; 0 is the original."""
        if number not in range(self.m + 1):
            raise InputError(f"There is no data set {number}. Ask for 0 (the original) to {self.m}.")
        table = self.study.rows.copy()
        for name in self.cells if number else ():
            values = self.stacked(name, np.arange(len(table)), slice(number - 1, number))[0]
            if self.study.levels(name):
                codes = np.nan_to_num(values, nan=-1).astype(int)
                table[name] = pd.Categorical.from_codes(codes, dtype=table[name].dtype)
            else:
                table[name] = values
        return table

    def distinct(self, name: str, rows: Integers) -> Floats:
        """The values that these rows have in any data set, without stacking them all."""
        values = np.unique(self.stacked(name, rows, slice(1)))
        cells = self.cells.get(name)
        return np.union1d(values, cells.values[:, np.isin(cells.rows, rows)]) if cells else values

    def stacked(self, name: str, rows: Integers, sets: slice) -> Floats:
        """Data sets x the given rows of one column; 1 x rows when none of them was imputed."""
        values = self.study.values(name)[None, rows]
        cells = self.cells.get(name)
        if cells is None:
            return values
        _, among_rows, among_cells = np.intersect1d(rows, cells.rows, assume_unique=True, return_indices=True)
        if not len(among_rows):
            return values
        imputed = cells.values[sets][:, among_cells]
        values = np.repeat(values, len(imputed), axis=0)
        values[:, among_rows] = imputed
        return values


def outcome_cells(study: Study, values: Floats) -> dict[str, Cells]:
    """`values` is imputations x all the outcome's gaps, in the order of the rows."""
    return {study.outcome: Cells(np.flatnonzero(study.rows[study.outcome].isna()), values)}


def few_gaps_at_a_time(values: Floats) -> list[slice]:
    """Slices of the columns of imputations x gaps, for work that would otherwise copy them all."""
    size = max(_VALUES_AT_ONCE // len(values), 1)
    return [slice(start, start + size) for start in range(0, values.shape[1], size)]


def far_out(study: Study, values: Floats) -> list[str]:
    """A notice on subjects whose imputed outcomes are often wild. `values` is as for `outcome_cells`."""
    observed = study.values(study.outcome)
    low = np.nanmin(observed)
    high = np.nanmax(observed)
    wild = np.empty(values.shape[1], dtype=bool)
    for gaps in few_gaps_at_a_time(values):
        distances = np.abs(values[:, gaps].clip(*study.roles.limits) - (low + high) / 2)
        wild[gaps] = np.mean(distances > 1.5 * (high - low), axis=0) > 0.1
    subjects = study.subjects[np.unique(study.subject_of_row[np.isnan(observed)][wild])]
    notice = (
        f"Imputed values for {listing(subjects)} lie far outside the observed range, and may distort the result. "
        "Their data are unlike those of anyone who stayed: check them for errors, or give the outcome bounds."
    )
    return [notice] if len(subjects) else []


def hold_within_bounds(study: Study, values: Floats) -> tuple[Floats, list[str]]:
    low, high = study.roles.limits
    if not values.size or (low <= values.min() and values.max() <= high):
        return values, []  # a copy can take 400 MB
    held = np.clip(values, low, high)
    moved = int(np.sum(held != values))
    notice = f"{moved:,} of {values.size:,} imputed values fell outside the outcome's bounds and were held at them."
    return held, [notice] if moved else []
