"""The form that chooses rows: an ADaM parameter, a population, and any column's values."""

from dataclasses import replace
from typing import Any

import pandas as pd
from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.shell.trial import Trial
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import hint
from imputers.core.messages import count
from imputers.data import columns
from imputers.data.dataset import Dataset
from imputers.data.files.options import FileOptions
from imputers.data.layout import natural_order
from imputers.data.rows import adam, roster
from imputers.data.rows.keep import spelled_keep
from imputers.data.visits import time_order

_VALUES_OF = "values of "
_MOST_VALUES = 200
_IMPUTED_ROWS = {"": "Count as missing", "true": "Use as observed"}


def edited(dataset: Dataset, field: str, value: Any) -> FileOptions:
    """The options after one change in the form."""
    options, keep = replace(dataset.asked, parameter=None), _keep(dataset)
    if field == "keep_imputed_rows":
        options = replace(options, keep_imputed_rows=bool(value) or None)
    elif field == "population":
        keep.pop(_population(dataset) or "", None)
        if value:
            keep[value] = _yes(_column(dataset, value))
    elif field == "parameter":
        keep[adam.column(dataset.whole, "PARAMCD") or ""] = [value] if value else []
    else:
        keep[field.removeprefix(_VALUES_OF)] = value
    return replace(options, keep={name: tuple(values) for name, values in keep.items() if values} or None)


def _keep(dataset: Dataset) -> dict[str, list[str]]:
    return spelled_keep(dataset.whole, dataset.asked, dataset.subjects.whole if dataset.subjects else None)


def _tables(dataset: Dataset) -> list[pd.DataFrame]:
    return [dataset.whole, *([dataset.subjects.whole] if dataset.subjects else [])]


def _column(dataset: Dataset, name: str) -> pd.Series:
    return next(table[name] for table in _tables(dataset) if name in table)


def _yes(flag: pd.Series) -> list[str]:
    return columns.default_levels(flag[adam.is_set(flag)])


def _flags(dataset: Dataset) -> list[str]:
    names = (name for table in _tables(dataset) for name in adam.population_flags(table))
    return [name for name in dict.fromkeys(names) if _yes(_column(dataset, name))]


def _population(dataset: Dataset) -> str | None:
    keep = _keep(dataset)
    return next((flag for flag in _flags(dataset) if keep.get(flag) == _yes(_column(dataset, flag))), None)


@module.ui
def rows_ui() -> Tag:
    return fields.form("change", ui.output_ui("filters"))


@module.server
def rows_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    # The columns whose values are on show, though none may be ticked yet.
    opened = reactive.value[tuple[str, ...]](())

    def dataset() -> Dataset:
        return present(workspace.source()).dataset

    @reactive.effect
    @reactive.event(input.change)
    def take_change() -> None:
        field, value = input.change()["field"], input.change()["value"]
        if field == "column":
            opened.set((value,))
            return

        def step(trial: Trial) -> Trial:
            return trial.with_rows(edited(present(trial.source).dataset, field, value))

        workspace.change(step)

    @render.ui
    def filters() -> TagChild:
        workspace.role_resets()  # also after a refused change, which must not stay on show
        now = dataset()
        keep, parameter = _keep(now), adam.column(now.whole, "PARAMCD")
        if parameter and (now.whole[parameter].nunique() < 2 or len(keep.get(parameter, ())) > 1):
            parameter = None
        names = list(dict.fromkeys(name for table in _tables(now) for name in table))
        shown = [name for name in dict.fromkeys([*keep, *opened()]) if name in names]
        shown = [name for name in shown if name not in (parameter, _population(now))]
        others = {name: name for name in names if name not in shown}
        has_imputed_rows = any(
            adam.derivation(one) != "measured" for one in adam.derivations(now.whole).dropna().unique()
        )
        is_kept = "true" if now.asked.keep_imputed_rows else ""
        return ui.card(
            ui.card_header("Rows", ui.span(_remaining(now), class_="tf-hint", role="status")),
            ui.div(
                _parameter_field(now.whole, parameter, keep) if parameter else None,
                _population_field(now),
                fields.select("keep_imputed_rows", "Imputed rows (DTYPE)", _IMPUTED_ROWS, is_kept)
                if has_imputed_rows
                else None,
                fields.select("column", "Keep rows by a column", {"": "Choose…"} | others, ""),
                *(_values_field(_column(now, name), keep.get(name, [])) for name in shown),
                class_="tf-filters",
            ),
        )


def _parameter_field(table: pd.DataFrame, name: str, keep: dict[str, list[str]]) -> Tag:
    codes = columns.labels(table[name])
    titles = columns.labels(table[adam.column(table, "PARAM") or name]).groupby(codes).first()
    choices = {code: code if title == code or pd.isna(title) else f"{code}: {title}" for code, title in titles.items()}
    chosen = next((code for code in choices for value in keep.get(name, ()) if value.casefold() == code.casefold()), "")
    return fields.select("parameter", "Parameter", {"": "Choose…"} | choices, chosen)


def _population_field(dataset: Dataset) -> Tag | None:
    choices = {}
    for flag in _flags(dataset):
        table = next(table for table in reversed(_tables(dataset)) if flag in table)
        choices[flag] = f"{flag}: {count(_subjects(table[adam.is_set(table[flag])]), 'subject')}"
    return (
        fields.select("population", "Population", {"": "Everyone"} | choices, _population(dataset)) if choices else None
    )


def _values_field(column: pd.Series, chosen: list[str]) -> Tag:
    levels = columns.default_levels(column)
    values = (time_order(levels) or sorted(levels, key=natural_order)) + ([""] if column.isna().any() else [])
    if len(values) > _MOST_VALUES and not chosen:
        return hint(f"{column.name} has over {_MOST_VALUES} values. List those to keep under 'keep' in a plan.")
    ticked = [value for value in values if value.casefold() in map(str.casefold, chosen)]
    if len(values) > _MOST_VALUES:
        values = ticked
    return ui.div(
        fields.checklist(f"{_VALUES_OF}{column.name}", f"Keep {column.name}", values, ticked, {"": "(empty)"}),
        None if chosen else hint("With none ticked, every row is kept."),
    )


def _subjects(table: pd.DataFrame) -> int:
    subject = roster.subject_column(table)
    return table[subject].nunique() if subject else len(table)


def _remaining(dataset: Dataset) -> str:
    whole, kept = dataset.whole, dataset.joined
    rows = f"{len(kept):,} of {count(len(whole), 'row')}"
    if roster.subject_column(whole) is None:
        return f"{rows} remain."
    return f"{rows} remain, from {_subjects(kept):,} of {count(_subjects(whole), 'subject')}."
