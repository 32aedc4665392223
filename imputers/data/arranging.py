"""Check a table against its columns' roles, and put its rows in a study's order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from imputers.core import limits
from imputers.core.arrays import Integers
from imputers.core.messages import InputError, listing, matching, quote, suggestion
from imputers.data import columns, doubts, layout
from imputers.data.roles import Roles


class Arranged(NamedTuple):
    """The fields of a Study."""

    rows: pd.DataFrame
    roles: Roles
    source: pd.DataFrame
    source_roles: Roles
    subject_of_row: Integers
    notices: tuple[str, ...]


def arrange(source: pd.DataFrame, given: Roles) -> Arranged:
    """`source` holds the rows in use, and `given` spells the columns as it does."""
    layout.require_columns(source, given.columns)
    table, roles = layout.stack(source, given) if given.visit_columns else (source.copy(), given)
    covariates = tuple(name for name in dict.fromkeys(roles.covariates) if name not in roles.principal)
    roles = replace(roles, covariates=covariates)
    if roles.subject and roles.visit:
        layout.require_room_for_grid(table, roles.subject, roles.visit)
    subjects = layout.subject_codes(table[roles.subject]) if roles.subject else np.arange(len(table))
    _type_columns(table, roles)
    notices = _doubts(table, subjects, roles)
    if roles.arm:
        table[roles.arm] = _arm_column(table[roles.arm], subjects, roles, notices)
        roles = replace(roles, control=table[roles.arm].cat.categories[0])
    if roles.visit:
        if not given.visit_columns:
            table[roles.visit], merged = columns.one_spelling(table[roles.visit], roles.levels.get(roles.visit, ()))
            notices += merged
        present = columns.default_levels(table[roles.visit])
        listed = roles.visit_order or roles.levels.get(roles.visit)
        order = layout.ordered_visits(
            table[roles.visit], listed and tuple(dict.fromkeys(matching(one, present) for one in listed))
        )
        roles = replace(roles, visit_order=order)
        rows = layout.visit_grid(table, subjects, roles)
        subjects = np.repeat(np.arange(len(rows) // len(order)), len(order))
    else:
        position = _row_order(table, source, subjects, roles)
        rows = table.iloc[position].reset_index(drop=True)
        subjects = subjects[position]
    for name in roles.covariates:
        rows[name] = layout.spread(rows[name], subjects)
    filled_in = replace(
        given,
        outcome=roles.outcome,
        control=roles.control,
        covariates=roles.covariates,
        visit_order=roles.visit_order if given.visit else None,
    )
    return Arranged(rows, roles, source, filled_in, subjects, tuple(notices))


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
    column, merged = columns.one_spelling(column, roles.levels.get(str(column.name), ()))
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
    if column.name not in roles.levels:
        notices += doubts.misspelt_arms(column, subjects)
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
