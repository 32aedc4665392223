"""A trial's data with each column's role and type, checked once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from imputers.core.arrays import Floats, Integers
from imputers.core.messages import InputError, matching
from imputers.data import columns, layout
from imputers.data.arranging import arrange
from imputers.data.roles import Roles
from imputers.data.rows import adam
from imputers.data.rows.odd_visits import own_label, visit_names
from imputers.data.rows.prepare import prepare
from imputers.data.visits import spacing

Shape = Literal["scheduled", "irregular", "single"]
OutcomeType = Literal["numeric", "binary", "categorical"]
ONLY_ARM = "All subjects"


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Build one with `from_long` or `from_wide`.

    `rows` is long and sorted by subject, then visit or time. With scheduled visits it is a full grid.
    """

    rows: pd.DataFrame
    roles: Roles  # of `rows`, so never wide
    source: pd.DataFrame  # the rows of the table that are in use
    source_roles: Roles  # of the table as given, with the defaults filled in
    subject_of_row: Integers
    notices: tuple[str, ...]

    @classmethod
    def from_long(
        cls,
        table: pd.DataFrame,
        *,
        subject: str | None = None,
        visit: str | None = None,
        time: str | None = None,
        outcome: str | None = None,
        arm: str | None = None,
        control: object = None,
        covariates: Sequence[str] = (),
        visit_order: Sequence[object] | None = None,
        levels: Mapping[str, Sequence[object]] | None = None,
        ordered: Sequence[str] = (),
        bounds: Sequence[float | None] | None = None,
        log_scale: Sequence[str] | None = None,
        subjects: pd.DataFrame | None = None,
        analysis_flag: str | Literal[False] | None = None,
        set_aside: Sequence[object] | None = None,
    ) -> "Study":
        """A row for each scheduled `visit`, or for each irregular `time`; with neither, a row a subject.

        `subjects` is a table with one row per subject, such as ADSL, to join on the subject column.
        """
        roles: dict[str, Any] = {"subject": subject, "visit": visit, "time": time, "visit_order": visit_order}
        roles |= {"outcome": outcome, "arm": arm, "control": control, "covariates": covariates, "log_scale": log_scale}
        roles |= {"analysis_flag": analysis_flag, "set_aside": set_aside}
        return build_study(table, Roles.from_json(roles | _types(levels, ordered, bounds)), subjects)

    @classmethod
    def from_wide(
        cls,
        table: pd.DataFrame,
        *,
        visit_columns: Sequence[str],
        outcome: str | None = None,
        subject: str | None = None,
        arm: str | None = None,
        control: object = None,
        covariates: Sequence[str] = (),
        levels: Mapping[str, Sequence[object]] | None = None,
        ordered: Sequence[str] = (),
        bounds: Sequence[float | None] | None = None,
        log_scale: Sequence[str] | None = None,
        subjects: pd.DataFrame | None = None,
    ) -> "Study":
        """A row a subject, with `visit_columns` in time order. They are stacked into the column `outcome`."""
        roles: dict[str, Any] = {"subject": subject, "visit_columns": visit_columns}
        roles |= {"outcome": outcome, "arm": arm, "control": control, "covariates": covariates, "log_scale": log_scale}
        return build_study(table, Roles.from_json(roles | _types(levels, ordered, bounds)), subjects)

    def __repr__(self) -> str:
        return f"<Study: {len(self.subjects)} subjects, arms {self.arms}, visits {self.visits}>"

    def including(self, names: Iterable[str]) -> "Study":
        """This study with further columns as covariates. Its rows stay in the same order."""
        known = (*self.roles.principal, *self.roles.covariates)
        spelled = (matching(name, self.rows.columns) for name in names)
        added = tuple(name for name in dict.fromkeys(spelled) if name not in known)
        if not added:
            return self
        if added not in self._widened:
            roles = replace(self.source_roles, covariates=self.source_roles.covariates + added)
            wider = Study(*arrange(self.source, roles))
            self._widened.clear()
            self._widened[added] = replace(wider, notices=tuple(dict.fromkeys(self.notices + wider.notices)))
        return self._widened[added]

    @cached_property
    def _widened(self) -> dict[tuple[str, ...], "Study"]:
        """The latest result of `including`, which the app asks for again at every redraw."""
        return {}

    def with_rows(self, rows: pd.DataFrame, subject_of_row: Integers) -> "Study":
        """Other rows of the same columns, in a study's order. They are not checked again."""
        return Study(rows, self.roles, rows, self.roles, subject_of_row, ())

    def of_subjects(self, chosen: Integers) -> "Study":
        """These subjects in this order, numbered anew, so that one can be there twice."""
        sizes = np.bincount(self.subject_of_row)[chosen]
        owners = np.repeat(np.arange(len(chosen)), sizes)
        places = self.first_rows[chosen][owners] + np.arange(len(owners)) - (np.cumsum(sizes) - sizes)[owners]
        rows = self.rows.iloc[places].reset_index(drop=True)
        if self.roles.subject:
            rows[self.roles.subject] = owners + 1
        return self.with_rows(rows, owners)

    @property
    def shape(self) -> Shape:
        if self.roles.visit:
            return "scheduled"
        return "irregular" if self.roles.time else "single"

    @property
    def outcome(self) -> str:
        if self.roles.outcome is None:
            raise InputError("Choose the outcome column.")
        return self.roles.outcome

    @property
    def outcome_type(self) -> OutcomeType:
        if levels := self.levels(self.outcome):
            return "binary" if len(levels) == 2 else "categorical"
        return "binary" if set(self.rows[self.outcome].dropna()) == {0, 1} else "numeric"

    @property
    def visits(self) -> tuple[str, ...]:
        return self.roles.visit_order or ()

    @property
    def arms(self) -> tuple[str, ...]:
        """Control first."""
        return self.levels(self.roles.arm) if self.roles.arm else (ONLY_ARM,)

    @cached_property
    def first_rows(self) -> Integers:
        return np.unique(self.subject_of_row, return_index=True)[1]

    @cached_property
    def subjects(self) -> np.ndarray:
        """Each subject's label."""
        if self.roles.subject is None:
            return np.array([str(row + 1) for row in self.first_rows], dtype=object)
        return columns.labels(self.rows[self.roles.subject].iloc[self.first_rows]).to_numpy()

    @cached_property
    def arm_of_subject(self) -> Integers:
        if self.roles.arm is None:
            return np.zeros(len(self.first_rows), dtype=int)
        return self.values(self.roles.arm)[self.first_rows].astype(int)

    @cached_property
    def arm_of_row(self) -> Integers:
        return self.arm_of_subject[self.subject_of_row]

    @cached_property
    def cell_of_row(self) -> Integers:
        """With scheduled visits: arm x the number of visits + visit."""
        return self.arm_of_row * len(self.visits) + np.arange(len(self.rows)) % len(self.visits)

    @property
    def clock(self) -> str:
        """The name of the visit or time column, if there is one."""
        return self.roles.visit or self.roles.time or ""

    @property
    def visit_twin(self) -> str | None:
        """The column that names or numbers the same visits, as AVISIT does beside AVISITN."""
        return adam.visit_twin(self.rows, self.roles.visit) if self.roles.visit else None

    def visit_named(self, label: str) -> str:
        """The study's own label for a visit that may be given by its twin's."""
        if label in self.visits or not self.visit_twin:
            return label
        return own_label(label, visit_names(self.rows, self.clock))

    def levels(self, name: str) -> tuple[str, ...]:
        """A categorical column's levels, the reference first; none for numbers."""
        column = self.rows[name]
        return tuple(column.cat.categories) if columns.is_categorical(column) else ()

    def is_time_varying(self, name: str) -> bool:
        return bool(layout.varies_within(self.rows[name], self.subject_of_row).any())

    @cached_property
    def baseline_covariates(self) -> tuple[str, ...]:
        """Those that have one value a subject."""
        return tuple(name for name in self.roles.covariates if not self.is_time_varying(name))

    def values(self, name: str) -> Floats:
        """A column as numbers, categories as their position among the levels, and gaps as NaN."""
        column = self.rows[name]
        if columns.is_categorical(column):
            codes = column.cat.codes.to_numpy()
            return np.where(codes < 0, np.nan, codes.astype(float))
        return column.to_numpy(dtype=float, copy=True)

    @cached_property
    def visit_times(self) -> Floats:
        """Visits keep the spacing that their labels tell, as 'Week 2' and 'Week 10' do; others are 0, 1, 2."""
        return np.array(spacing(self.visits) or range(len(self.visits)), dtype=float)

    def times(self) -> Floats:
        """Each row's time."""
        return self.values(self.roles.time) if self.roles.time else np.resize(self.visit_times, len(self.rows))

    def outcome_grid(self) -> Floats:
        """Subjects x scheduled visits."""
        return self.values(self.outcome).reshape(-1, len(self.visits))


def _types(levels: object, ordered: object, bounds: object) -> dict[str, object]:
    return {"levels": levels or {}, "ordered": ordered, "bounds": bounds}


def build_study(table: pd.DataFrame, given: Roles, subjects: pd.DataFrame | None = None) -> Study:
    prepared = prepare(table, given, subjects)
    study = Study(*arrange(prepared.table, prepared.roles))
    return replace(study, notices=(*prepared.notices, *study.notices))
