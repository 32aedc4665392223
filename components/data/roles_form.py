"""The form in which the user corrects the guessed roles of the columns."""

from dataclasses import replace
from typing import Any

import pandas as pd
from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.shell.analysis_draft import Draft
from components.shell.trial import Trial
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import hint, show_problem
from imputers.core import limits
from imputers.data.guess import (
    distinct_values,
    flagged_rows,
    guess_control,
    guess_visit_columns,
    with_set_aside,
    with_visits_following,
    with_visits_guessed,
)
from imputers.data.roles import Roles
from imputers.data.rows import adam
from imputers.data.rows.odd_visits import visit_names
from imputers.data.rows.set_aside import flag_in_use
from imputers.data.visits import time_order
from imputers.formula.families import MOST_CATEGORIES

_LAYOUTS = {
    "long": "Long: one row per visit",
    "wide": "Wide: one column per visit",
    "irregular": "Long, at irregular times",
    "single": "One row per subject, no visits",
}
_LEVELS_OF = "levels of "
_OUTDATED_BY = {
    "order": ("visit", "visit_columns", "set_aside", "analysis_flag", "subject", "outcome"),
    "set_aside": ("visit", "analysis_flag", "subject", "outcome"),
    "log_scale": ("outcome", "covariates"),
    "control": ("arm",),
    "categories": ("levels", "ordered"),
    "covariates": ("subject", "visit", "time", "outcome", "arm"),
}


def layout_of(roles: Roles) -> str:
    if roles.visit_columns is not None:
        return "wide"
    if roles.visit:
        return "long"
    return "irregular" if roles.time else "single"


def edited(roles: Roles, table: pd.DataFrame, field: str, value: Any) -> Roles:
    """The roles after one change in the form, with whatever depends on it guessed anew."""
    if field.startswith(_LEVELS_OF):
        return replace(roles, levels=roles.levels | {field.removeprefix(_LEVELS_OF): value})
    match field:
        case "layout":
            return _in_layout(roles, table, value)
        case "arm":
            return replace(roles, arm=value or None, control=guess_control(table, value or None))
        case "visit":
            return with_visits_guessed(table, replace(roles, visit=value))
        case "set_aside":
            return with_set_aside(table, roles, tuple(value))
        case "analysis_flag":
            return with_visits_following(table, roles, table, replace(roles, analysis_flag=value or False))
        case "subject":
            return with_visits_following(table, roles, table, replace(roles, subject=value or None))
        case "visit_columns":
            return replace(roles, visit_columns=tuple(time_order(value) or value))
        case "order":
            return (
                replace(roles, visit_columns=value) if layout_of(roles) == "wide" else replace(roles, visit_order=value)
            )
        case "levels":
            levels = {name: roles.levels.get(name) or _levels(roles, table, name) for name in value}
            return replace(roles, levels=levels, ordered=tuple(name for name in roles.ordered if name in value))
        case "ordered":
            return replace(roles, ordered=value)
        case "low" | "high":
            low, high = roles.bounds or (None, None)
            bounds = (value, high) if field == "low" else (low, value)
            return replace(roles, bounds=None if bounds == (None, None) else bounds)
        case "covariates":
            kept = [name for name in roles.covariates if name in value]
            logged = tuple(name for name in roles.log_scale or () if name in (*value, roles.outcome))
            return replace(roles, covariates=tuple(dict.fromkeys([*kept, *value])), log_scale=logged or None)
        case "outcome":
            changed = replace(roles, outcome=value or None, bounds=None, log_scale=None)
            return with_visits_following(table, roles, table, changed)
    return Roles.from_json(roles.to_json() | {field: value or None})


def _levels(roles: Roles, table: pd.DataFrame, name: str) -> tuple[str, ...]:
    if name in table:
        return tuple(distinct_values(table, name))
    return tuple(distinct_values(table[list(roles.visit_columns or ())].melt(), "value"))


def _in_layout(roles: Roles, table: pd.DataFrame, layout: str) -> Roles:
    outcome = roles.outcome if roles.outcome in table else None
    bare = replace(roles, visit=None, visit_order=None, set_aside=None, visit_columns=None, time=None, outcome=outcome)
    bare = replace(bare, levels={name: levels for name, levels in roles.levels.items() if name in table})
    free = [name for name in table if name not in (roles.subject, roles.arm)] or list(table)
    clock = roles.visit or roles.time or next((name for name in free if name != outcome), free[0])
    if layout == "wide":
        return replace(bare, visit_columns=guess_visit_columns(table, free), outcome="outcome")
    if layout == "long":
        return with_visits_guessed(table, replace(bare, visit=clock))
    return replace(bare, time=clock) if layout == "irregular" else bare


def _visit_captions(roles: Roles, table: pd.DataFrame) -> dict[str, str]:
    names = visit_names(flagged_rows(table, roles), roles.visit) if roles.visit else {}
    return {visit: visit if name == visit else f"{visit} ({name})" for visit, name in names.items()}


def _flag_field(roles: Roles, table: pd.DataFrame) -> Tag | None:
    in_use = flag_in_use(table, roles)
    flags = [name for name in dict.fromkeys([*adam.analysis_flags(table), in_use]) if name]
    if not flags:
        return None
    choices = {"": "None: use every row"} | {name: f"Rows that {name} marks" for name in flags}
    return fields.select("analysis_flag", "Analysis flag", choices, in_use)


@module.ui
def roles_ui() -> Tag:
    return fields.form("change", ui.output_ui("columns"))


@module.server
def roles_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    # Each part is redrawn only when a change elsewhere outdates it, so that the field in use keeps the focus.
    redraws = {part: reactive.value(0) for part in _OUTDATED_BY}

    def table() -> pd.DataFrame:
        return present(workspace.source()).dataset.joined

    def roles_now() -> Roles:
        workspace.role_resets()
        with reactive.isolate():
            return workspace.roles()

    @reactive.effect
    @reactive.event(input.change)
    def take_change() -> None:
        field, value = input.change()["field"], input.change()["value"]

        def step(trial: Trial) -> Trial:
            roles = edited(trial.roles, present(trial.source).dataset.joined, field, value)
            return replace(trial, roles=roles, draft=Draft() if field == "outcome" else trial.draft)

        def done(refusal: str | None) -> None:
            show_problem(refusal)
            for part, causes in _OUTDATED_BY.items():
                if field in causes:
                    redraws[part].set(redraws[part]() + 1)

        changes_the_form = field == "layout" or (field == "outcome" and workspace.roles().bounds is not None)
        workspace.change(step, done, by_roles_form=not changes_the_form)

    @render.ui
    def columns() -> TagChild:
        roles, names = roles_now(), list(table())
        layout, choices = layout_of(roles), {name: name for name in names}
        no_subject = "Number the rows" if layout in ("wide", "single") else "Choose…"
        low, high = roles.bounds or (None, None)
        timing = {
            "long": fields.select("visit", "Visit", choices, roles.visit),
            "irregular": fields.select("time", "Time", choices, roles.time),
            "wide": fields.checklist("visit_columns", "Outcome columns", names, roles.visit_columns or ()),
        }
        return ui.TagList(
            ui.h2("Columns", class_="tf-side-heading"),
            hint("These are guesses: please check them."),
            fields.select("layout", "Layout", _LAYOUTS, layout),
            fields.select("subject", "Subject", {"": no_subject} | choices, roles.subject),
            None if layout == "wide" else fields.select("outcome", "Outcome", {"": "Choose…"} | choices, roles.outcome),
            timing.get(layout),
            _flag_field(roles, table()),
            ui.output_ui("order"),
            ui.output_ui("set_aside"),
            fields.select("arm", "Arm", {"": "None: one group"} | choices, roles.arm),
            ui.output_ui("control"),
            ui.output_ui("covariates"),
            ui.tags.details(
                ui.tags.summary("Categories, bounds and logs"),
                fields.checklist(
                    "levels",
                    "Treat as categories",
                    list(dict.fromkeys([*names, *roles.levels])),
                    roles.levels,
                ),
                ui.output_ui("categories"),
                fields.number("low", "Lowest possible outcome", low, "No bound"),
                fields.number("high", "Highest possible outcome", high, "No bound"),
                ui.output_ui("log_scale"),
                open=bool(roles.levels or roles.bounds or roles.log_scale),
            ),
        )

    @render.ui
    def order() -> TagChild:
        redraws["order"]()
        roles = roles_now()
        visits = roles.visit_columns or roles.visit_order
        if not visits:
            return None
        return fields.ordering("order", "Visits, from first to final", visits, _visit_captions(roles, table()))

    @render.ui
    def set_aside() -> TagChild:
        redraws["set_aside"]()
        roles = roles_now()
        captions = _visit_captions(roles, table())
        if not 1 < len(captions) <= limits.VISITS:
            return None
        visits = time_order(list(captions)) or list(captions)
        boxes = fields.checklist("set_aside", "Visits set aside", visits, roles.set_aside or (), captions)
        if roles.set_aside is not None:
            return boxes
        return ui.tags.details(ui.tags.summary("Set a visit aside"), boxes)

    @render.ui
    def log_scale() -> TagChild:
        redraws["log_scale"]()
        roles = roles_now()
        names = [name for name in (roles.outcome, *roles.covariates) if name]
        return fields.checklist("log_scale", "Impute on the log scale", names, roles.log_scale or ()) if names else None

    @render.ui
    def categories() -> TagChild:
        redraws["categories"]()
        roles = roles_now()
        few = {name: levels for name, levels in roles.levels.items() if len(levels) <= MOST_CATEGORIES}
        return ui.TagList(
            fields.checklist("ordered", "Whose order matters", list(few), roles.ordered) if few else None,
            *(fields.ordering(_LEVELS_OF + name, f"{name}, reference first", levels) for name, levels in few.items()),
        )

    @render.ui
    def control() -> TagChild:
        redraws["control"]()
        roles = roles_now()
        arms = distinct_values(table(), roles.arm)[: limits.ARMS]
        return fields.select("control", "Control arm", {arm: arm for arm in arms}, roles.control) if arms else None

    @render.ui
    def covariates() -> TagChild:
        redraws["covariates"]()
        roles = roles_now()
        free = [name for name in dict.fromkeys([*roles.covariates, *table()]) if name not in roles.principal]
        return fields.checklist("covariates", "Covariates", free, roles.covariates) if free else None
