"""The form in which the user corrects the guessed roles of the columns."""

from dataclasses import replace
from typing import Any

import pandas as pd
from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from imputers import limits
from imputers.data.guess import distinct_values, guess_control, guess_visit_columns, guess_visit_order
from imputers.data.roles import Roles
from imputers.data.visits import time_order
from imputers.formula.families import MOST_CATEGORIES

from . import fields
from .alerts import hint, keeping_the_session
from .analysis_draft import Draft
from .workspace import Workspace, present

_LAYOUTS = {
    "long": "Long: a row a visit",
    "wide": "Wide: a column a visit",
    "irregular": "Long, at irregular times",
    "single": "A row a subject, no visits",
}
_LEVELS_OF = "levels of "
_OUTDATED_BY = {
    "order": ("visit", "visit_columns"),
    "control": ("arm",),
    "categories": ("levels", "ordered"),
    "covariates": ("subject", "visit", "time", "outcome", "arm"),
}


def layout_of(roles: Roles) -> str:
    if roles.visit_columns is not None:
        return "wide"
    return "long" if roles.visit else "irregular" if roles.time else "single"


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
            return replace(roles, visit=value, visit_order=guess_visit_order(table, value))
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
            return replace(roles, covariates=tuple(dict.fromkeys([*kept, *value])))
        case "outcome":
            return replace(roles, outcome=value or None, bounds=None)
    return Roles.from_json(roles.to_json() | {field: value or None})


def _levels(roles: Roles, table: pd.DataFrame, name: str) -> tuple[str, ...]:
    if name in table:
        return tuple(distinct_values(table, name))
    return tuple(distinct_values(table[list(roles.visit_columns or ())].melt(), "value"))


def _in_layout(roles: Roles, table: pd.DataFrame, layout: str) -> Roles:
    outcome = roles.outcome if roles.outcome in table else None
    bare = replace(roles, visit=None, visit_order=None, visit_columns=None, time=None, outcome=outcome)
    bare = replace(bare, levels={name: levels for name, levels in roles.levels.items() if name in table})
    free = [name for name in table if name not in (roles.subject, roles.arm)] or list(table)
    clock = roles.visit or roles.time or next((name for name in free if name != outcome), free[0])
    if layout == "wide":
        return replace(bare, visit_columns=guess_visit_columns(table, free), outcome="outcome")
    if layout == "long":
        return replace(bare, visit=clock, visit_order=guess_visit_order(table, clock))
    return replace(bare, time=clock) if layout == "irregular" else bare


@module.ui
def roles_ui() -> Tag:
    return fields.form("change", ui.output_ui("columns"))


@module.server
def roles_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    # Each part is redrawn only when a change elsewhere outdates it, so that the field in use keeps the focus.
    redraws = {part: reactive.value(0) for part in _OUTDATED_BY}

    def table() -> pd.DataFrame:
        return present(workspace.source()).dataset.table

    def roles_now() -> Roles:
        workspace.role_resets()
        with reactive.isolate():
            return workspace.roles()

    @reactive.effect
    @reactive.event(input.change)
    def take_change() -> None:
        with keeping_the_session():
            field = input.change()["field"]
            roles = edited(workspace.roles(), table(), field, input.change()["value"])
            if field == "layout" or (field == "outcome" and workspace.roles().bounds):
                workspace.reset_roles(roles)
            workspace.roles.set(roles)
            if field == "outcome":
                workspace.draft.set(Draft())
            for part, causes in _OUTDATED_BY.items():
                if field in causes:
                    redraws[part].set(redraws[part]() + 1)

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
            ui.output_ui("order"),
            fields.select("arm", "Arm", {"": "None: one group"} | choices, roles.arm),
            ui.output_ui("control"),
            ui.output_ui("covariates"),
            ui.tags.details(
                ui.tags.summary("Categories and bounds"),
                fields.checklist(
                    "levels",
                    "Treat as categories",
                    list(dict.fromkeys([*names, *roles.levels])),
                    roles.levels,
                ),
                ui.output_ui("categories"),
                fields.number("low", "Lowest possible outcome", low, "No bound"),
                fields.number("high", "Highest possible outcome", high, "No bound"),
                open=bool(roles.levels or roles.bounds),
            ),
        )

    @render.ui
    def order() -> TagChild:
        redraws["order"]()
        roles = roles_now()
        visits = roles.visit_columns or roles.visit_order
        return fields.ordering("order", "Visits, from first to final", visits) if visits else None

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
