"""The joint model's form for where its predicted curves are drawn."""

from collections.abc import Callable

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import hint, keeping_the_session
from imputers.core.messages import InputError
from imputers.methods.joint.curves import Curves, Grid, curve_predictors
from imputers.methods.joint.spec import Sequence


@module.ui
def curves_ui() -> Tag:
    return ui.tags.details(ui.tags.summary("Predicted curves"), fields.form("change", ui.output_ui("choices")))


@module.server
def curves_server(
    input: Inputs,
    output: Outputs,
    session: Session,
    workspace: Workspace,
    curves: reactive.Value[Curves],
    sequence: Callable[[], Sequence | None],
) -> Callable[[], Curves]:
    edits = reactive.value(0)  # so that a refused change does not stay on show

    @reactive.calc
    def in_use() -> Curves:
        """The defaults, where the choices were made for another analysis."""
        try:
            if planned := sequence():
                Grid(planned, curves())
        except InputError:
            return Curves()
        return curves()

    @reactive.effect
    @reactive.event(input.change)
    def take_change() -> None:
        edits.set(edits() + 1)
        with keeping_the_session():
            changed = _changed(in_use(), input.change()["field"], input.change()["value"])
            Grid(present(sequence()), changed)
            curves.set(changed)

    @render.ui
    def choices() -> TagChild:
        edits()
        if workspace.study() is None:
            return hint("They appear once data are loaded.")
        planned, asked = sequence(), in_use()
        if planned is None or not curve_predictors(planned):
            return hint("They appear once the analysis has a predictor.")
        grid = Grid(planned, asked)
        names = {name: name for name in grid.names}
        automatic = {"": "Automatic"}
        return ui.TagList(
            ui.div(
                None if grid.is_survival else fields.select("along", "Along", automatic | names, asked.along),
                fields.select("by", "A curve for each", automatic | names, asked.by),
                class_=None if grid.is_survival else "tf-pair",
            ),
            *(_held_field(grid, name) for name in grid.names if name not in (grid.along, asked.by)),
        )

    return in_use


def _changed(curves: Curves, field: str, value: str | float | None) -> Curves:
    """A column that takes a new part gives up its old one."""
    what, _, name = field.partition(" ")
    if what == "at":
        held = {other: one for other, one in curves.at.items() if other != name}
        return Curves.from_json(curves.to_json() | {"at": held | ({} if value in ("", None) else {name: value})})
    parts = {part: None if getattr(curves, part) == value else getattr(curves, part) for part in ("along", "by")}
    at = {other: one for other, one in curves.at.items() if other != value}
    return Curves.from_json(parts | {what: value or None, "at": at})


def _held_field(grid: Grid, name: str) -> Tag:
    field, label, value = f"at {name}", f"Hold {name} at", grid.at.get(name)
    if not grid.is_discrete(name):
        return fields.number(field, label, value, "Its median")
    usual = "Each in turn" if name == grid.by else "Its commonest" if grid.levels(name) else "Its median"
    choices = {"": usual} | {text: text for text in grid.categories(name)}
    return fields.select(field, label, choices, None if value is None else grid.text(name, value))
