"""A trial's data with each column's role and type, checked once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from imputers import limits
from imputers.arrays import Floats, Integers
from imputers.data import columns, doubts, layout
from imputers.data.roles import Roles
from imputers.data.visits import spacing
from imputers.messages import InputError, listing, matching, quote, suggestion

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
    source: pd.DataFrame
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
    ) -> "Study":
        """A row for each scheduled `visit`, or for each irregular `time`; with neither, a row a subject."""
        roles: dict[str, Any] = {"subject": subject, "visit": visit, "time": time, "visit_order": visit_order}
        roles |= {"outcome": outcome, "arm": arm, "control": control, "covariates": covariates}
        return build_study(table, Roles.from_json(roles | _types(levels, ordered, bounds)))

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
    ) -> "Study":
        """A row a subject, with `visit_columns` in time order. They are stacked into the column `outcome`."""
        roles: dict[str, Any] = {"subject": subject, "visit_columns": visit_columns}
        roles |= {"outcome": outcome, "arm": arm, "control": control, "covariates": covariates}
        return build_study(table, Roles.from_json(roles | _types(levels, ordered, bounds)))

    def __repr__(self) -> str:
        return f"<Study: {len(self.subjects)} subjects, arms {self.arms}, visits {self.visits}>"

    def including(self, names: Iterable[str]) -> "Study":
        """This study with further columns as covariates. Its rows stay in the same order."""
        known = (*self.roles.principal, *self.roles.covariates)
        spelled = (matching(name, self.rows.columns) for name in names)
        added = tuple(name for name in dict.fromkeys(spelled) if name not in known)
        if not added:
            return self
        roles = replace(self.source_roles, covariates=self.source_roles.covariates + added)
        wider = build_study(self.source, roles)
        return replace(wider, notices=tuple(dict.fromkeys(self.notices + wider.notices)))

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
        return "scheduled" if self.roles.visit else "irregular" if self.roles.time else "single"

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


def build_study(source: pd.DataFrame, given: Roles) -> Study:
    source = layout.with_text_names(source)
    from_reading, source.attrs = list(source.attrs.get("notices", ())), {}
    given = given.spelled_as(list(source.columns))
    given.check()
    layout.require_one_parameter(source, given)
    layout.require_columns(source, given.columns)
    table, roles = layout.stack(source, given) if given.visit_columns else (source.copy(), given)
    covariates = tuple(name for name in dict.fromkeys(roles.covariates) if name not in roles.principal)
    roles = replace(roles, covariates=covariates)
    subjects = layout.subject_codes(table[roles.subject]) if roles.subject else np.arange(len(table))
    _type_columns(table, roles)
    notices = from_reading + _doubts(table, subjects, roles)
    if roles.arm:
        table[roles.arm] = _arm_column(table[roles.arm], subjects, roles, notices)
        roles = replace(roles, control=table[roles.arm].cat.categories[0])
    if roles.visit:
        if not given.visit_columns:
            table[roles.visit], merged = columns.one_spelling(table[roles.visit])
            notices += merged
        present, listed = columns.default_levels(table[roles.visit]), roles.visit_order or roles.levels.get(roles.visit)
        order = layout.ordered_visits(
            table[roles.visit], listed and tuple(dict.fromkeys(matching(one, present) for one in listed))
        )
        roles = replace(roles, visit_order=order)
        rows = layout.visit_grid(table, subjects, roles)
        subjects = np.repeat(np.arange(len(rows) // len(order)), len(order))
    else:
        position = _row_order(table, source, subjects, roles)
        rows, subjects = table.iloc[position].reset_index(drop=True), subjects[position]
    for name in roles.covariates:
        rows[name] = layout.spread(rows[name], subjects)
    filled_in = replace(
        given,
        outcome=roles.outcome,
        control=roles.control,
        covariates=roles.covariates,
        visit_order=roles.visit_order if given.visit else None,
    )
    return Study(rows, roles, source, filled_in, subjects, tuple(notices))


def _type_columns(table: pd.DataFrame, roles: Roles) -> None:
    if roles.subject and not columns.is_numeric(table[roles.subject]):
        table[roles.subject] = columns.labels(table[roles.subject])
    if roles.time:
        layout.require_filled(table[roles.time], "time")
        table[roles.time] = columns.as_numbers(table[roles.time])
    for name in dict.fromkeys((roles.outcome, *roles.covariates, *roles.levels, *roles.ordered)):
        if name is None or name in (roles.subject, roles.visit, roles.time, roles.arm):
            continue
        if name in roles.levels or name in roles.ordered:
            table[name] = columns.as_categories(table[name], roles.levels.get(name), name in roles.ordered)
        else:
            table[name] = columns.typed(table[name], codes_are_numbers=name == roles.outcome)
    if roles.outcome:
        _check_outcome(table[roles.outcome], roles)


def _doubts(table: pd.DataFrame, subjects: Integers, roles: Roles) -> list[str]:
    notices = [
        text
        for name in (roles.outcome, *roles.covariates)
        if name
        for text in (*doubts.stray_values(table[name]), *doubts.levels_alike(table[name]))
    ]
    if roles.subject:
        notices += doubts.subjects_alike(table[roles.subject])
        for name in roles.covariates:
            notices += doubts.subject_level(table[name], subjects, table[roles.subject])
    return notices


def _check_outcome(outcome: pd.Series, roles: Roles) -> None:
    if outcome.isna().all():
        raise InputError(f"The outcome {quote(outcome.name)} has no values at all. Choose another column.")
    if roles.bounds is None:
        return
    if columns.is_categorical(outcome):
        raise InputError(f"The outcome {quote(outcome.name)} holds categories, so it has no bounds. Remove them.")
    low, high = roles.limits
    outside = (outcome < low) | (outcome > high)
    if outside.any():
        raise InputError(
            f"The outcome {quote(outcome.name)} is outside its bounds ({low:g} to {high:g}) in "
            f"{columns.rows_where(outcome, outside, show_values=True)}. Correct the values or the bounds."
        )


def _arm_column(column: pd.Series, subjects: Integers, roles: Roles, notices: list[str]) -> pd.Series:
    column, merged = columns.one_spelling(column)
    notices += merged
    column = columns.as_categories(column, roles.levels.get(str(column.name))).cat.remove_unused_categories()
    mixed = layout.varies_within(column, subjects)
    if mixed.any():
        raise InputError(
            f"A subject is in more than one arm of {quote(column.name)}: "
            f"{columns.rows_where(column, mixed, show_values=True)}. Give each subject one arm."
        )
    column = layout.spread(column, subjects)
    layout.require_filled(column, "arm")
    arms = list(column.cat.categories)
    if len(arms) > limits.ARMS:
        raise InputError(
            f"The arm column {quote(column.name)} has over {limits.ARMS} different values. Choose another column."
        )
    if roles.control is None:
        if len(arms) > 1 and column.name not in roles.levels:
            notices.append(
                f"No control arm was named, so {listing(map(quote, arms[1:]))} "
                f"{'is' if len(arms) == 2 else 'are'} compared with {quote(arms[0])}."
            )
        return column
    control = matching(roles.control, arms)
    if control not in arms:
        raise InputError(
            f"The column {quote(column.name)} has no arm {quote(roles.control)} to be the control. "
            f"{suggestion(roles.control, arms)}"
        )
    return column.cat.reorder_categories(sorted(arms, key=lambda arm: arm != control))


def _row_order(table: pd.DataFrame, source: pd.DataFrame, subjects: Integers, roles: Roles) -> Integers:
    if roles.time:
        # Rows at the same time are ordered by their content, so the file's order never matters.
        return np.lexsort((*_content_ranks(source), table[roles.time], subjects))
    if roles.subject:
        layout.require_one_row_each(table, subjects, roles.subject, "subject")
    return np.argsort(subjects)


def _content_ranks(table: pd.DataFrame) -> list[Integers]:
    comparable = (column if columns.is_numeric(column) else columns.labels(column) for _, column in table.items())
    return [pd.factorize(column, sort=True)[0] for column in comparable]
