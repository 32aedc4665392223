"""A run's delta, and how its variance is found."""

from collections.abc import Callable
from typing import Any

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.glossary import explained
from components.widgets.numbers import filled_box
from imputers.analysis.delta import Delta
from imputers.data.study import Study
from imputers.methods.protocol import Method

DELTA_GAPS = {"all": "Every missing value", "dropout": "Values after dropout"}


@module.ui
def variance_ui() -> Tag:
    return ui.tags.details(
        ui.tags.summary("Delta and bootstrap"),
        fields.form("delta", ui.output_ui("deltas")),
        ui.input_select("gaps", explained("A delta shifts"), DELTA_GAPS, width="100%"),
        ui.input_select(
            "variance", explained("Variance"), {"rubin": "Rubin's rules", "bootstrap": "Bootstrap (slow)"}, width="100%"
        ),
        ui.panel_conditional("input.variance === 'bootstrap'", ui.input_numeric("resamples", "Resamples", 500, min=20)),
    )


@module.server
def variance_server(
    input: Inputs, output: Outputs, session: Session, workspace: Workspace, methods: tuple[type[Method], ...]
) -> Callable[[Study], dict[str, Any]]:
    """Gives a function for those keys of the plan."""
    delta = workspace.memory.value("amounts", dict[str, float](), Delta)

    @reactive.effect
    @reactive.event(input.delta)
    def take_delta() -> None:
        changed = delta() | {input.delta()["field"]: input.delta()["value"]}
        delta.set({arm: amount for arm, amount in changed.items() if amount})

    @reactive.effect(priority=1)
    @reactive.event(workspace.loaded_plan)
    def take_plan() -> None:
        plan = present(workspace.loaded_plan()).plan
        if isinstance(plan.method, methods):
            delta.set(plan.delta)
            ui.update_select("gaps", selected=plan.delta_gaps)
            ui.update_select("variance", selected=plan.variance)
            ui.update_numeric("resamples", value=plan.resamples)

    @render.ui
    def deltas() -> TagChild:
        workspace.loaded_plan()
        study = present(workspace.study())
        with reactive.isolate():
            boxes = [fields.number(arm, f"Delta in {arm}", delta().get(arm), "0") for arm in study.arms]
        return ui.div(*boxes, class_="tf-pair") if study.outcome_type == "numeric" else None

    def settings(study: Study) -> dict[str, Any]:
        arms = study.arms if study.outcome_type == "numeric" else ()
        return {
            "delta": {arm: amount for arm, amount in delta().items() if arm in arms},
            "delta_gaps": input.gaps(),
            "variance": input.variance(),
            "resamples": filled_box(input, "resamples", "resamples"),
        }

    return settings
