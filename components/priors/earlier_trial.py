"""Upload an earlier trial, say what its columns are, and get a prior for each of its early visits."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from htmltools import TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.data.parsing import parse_upload
from components.data.roles_form import edited
from components.shell.uploads import DATA_FILES, input_upload, take_upload
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import keeping_the_session
from components.widgets.numbers import filled_box
from imputers.core import limits
from imputers.core.messages import InputError, listing, quote
from imputers.data.dataset import Dataset
from imputers.data.files.options import FileOptions
from imputers.data.guess import distinct_values, guess_control, guess_roles
from imputers.data.roles import Roles
from imputers.data.study import Study, build_study
from imputers.methods.linear_regression.method import LinearRegression
from imputers.methods.log_scale import logged_columns, on_log_scale
from imputers.priors.elicitation import Elicited, from_pairs


@module.ui
def earlier_trial_ui() -> TagChild:
    return ui.TagList(
        ui.div(
            input_upload("file", "The earlier trial's file", DATA_FILES, limits.FILE_BYTES),
            ui.input_numeric("worth", "Its worth, in patients", 30, min=1),
            class_="tf-pair",
        ),
        fields.form("change", ui.output_ui("columns")),
    )


@module.server
def earlier_trial_server(
    input: Inputs, output: Outputs, session: Session, workspace: Workspace
) -> Callable[[], tuple[dict[str, Elicited], list[str]]]:
    """Gives a function for the priors by visit, and warnings."""
    dataset = reactive.value[Dataset | None](None)
    roles = reactive.value(Roles())
    arm = reactive.value("")  # empty for all arms

    parsing = reactive.ExtendedTask(parse_upload)

    @reactive.effect
    @reactive.event(input.file)
    def start_reading() -> None:
        with keeping_the_session():
            parsing.invoke(take_upload(input.file()[0], limits.FILE_BYTES), FileOptions())

    @reactive.effect
    def load() -> None:
        _, loaded = present(parsing.result() if parsing.status() == "success" else None)
        with reactive.isolate(), keeping_the_session():
            if isinstance(loaded, str):
                raise InputError(loaded)
            current = workspace.study() and Roles.from_json(_layout_only(workspace.roles()))
            fits = current and all(name in loaded.table for name in current.columns)
            roles.set(current if current and fits else Roles.from_json(_layout_only(guess_roles(loaded.table))))
            dataset.set(loaded)
            arm.set("")

    @reactive.effect
    @reactive.event(input.change)
    def take_change() -> None:
        field, value = input.change()["field"], input.change()["value"]
        with keeping_the_session():
            if field in ("only", "arm"):
                arm.set(value if field == "only" else "")
            if field != "only":
                roles.set(edited(roles(), present(dataset()).table, field, value))

    @render.ui
    def columns() -> TagChild:
        table, now = present(dataset()).table, roles()
        choices = {"": "Choose…"} | {name: name for name in table}
        arms = {name: name for name in distinct_values(table, now.arm)[: limits.ARMS]}
        long = [
            fields.select(role, role.capitalize(), choices, getattr(now, role))
            for role in ("subject", "visit", "outcome")
        ]
        return ui.div(
            *(
                [fields.checklist("visit_columns", "Outcome columns", list(table), now.visit_columns)]
                if now.visit_columns
                else long
            ),
            fields.select("arm", "Arm", choices | {"": "None"}, now.arm),
            fields.select("only", "Use", {"": "All arms"} | arms, arm()) if arms else None,
            class_="tf-triple",
        )

    @reactive.calc
    def study() -> Study | str:
        loaded = dataset()
        try:
            if loaded is None:
                raise InputError("Upload the earlier trial: long or wide, as on the Data tab.")
            built = build_study(loaded.table, replace(roles(), control=guess_control(loaded.table, roles().arm)))
            return LinearRegression.obstacle(built) or (
                built if len(built.visits) > 1 else "It needs at least 2 visits."
            )
        except InputError as error:
            return str(error)

    def priors() -> tuple[dict[str, Elicited], list[str]]:
        earlier, current = study(), workspace.study()
        if isinstance(earlier, str):
            raise InputError(earlier)
        is_logged = current is not None and current.outcome in logged_columns(current)
        logged = replace(earlier, roles=replace(earlier.roles, log_scale=(earlier.outcome,) if is_logged else None))
        grid = on_log_scale(logged).outcome_grid()
        if arm() in earlier.arms:
            grid = grid[earlier.arm_of_subject == earlier.arms.index(arm())]
        shared = current and len(current.visits) > 1 and set(current.visits) <= set(earlier.visits)
        visits = current.visits if current and shared else earlier.visits
        by_visit, worth = dict(zip(earlier.visits, grid.T, strict=True)), filled_box(input, "worth", "worth")
        found = {}
        for visit in visits[:-1]:
            try:
                found[visit] = from_pairs(by_visit[visit], by_visit[visits[-1]], worth)
            except InputError as error:
                raise InputError(f"At visit {quote(visit)}: {error}") from None
        told = list(earlier.notices)
        if is_logged:
            told.append("Your outcome is imputed on the log scale, so these priors are for its log.")
        if current and current.visits and not shared:
            told.append(
                f"Its visits ({listing(visits)}) are not your data's ({listing(current.visits)}). They are matched in "
                "order."
            )
        if current and np.array_equal(
            np.sort(earlier.values(earlier.outcome)), np.sort(current.values(current.outcome)), equal_nan=True
        ):
            told.append(
                "These are the very data that will be imputed. A prior from them counts each patient twice, and "
                "makes the result look too sure."
            )
        return found, told

    return priors


def _layout_only(roles: Roles) -> dict[str, object]:
    """The current trial's visits, levels and bounds need not hold for another."""
    return {key: getattr(roles, key) for key in ("subject", "visit", "visit_columns", "outcome", "arm")}
