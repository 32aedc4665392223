"""The button in the navigation bar that loads a saved plan."""

from typing import TYPE_CHECKING

from htmltools import Tag
from shiny import Inputs, Outputs, Session, module, reactive, ui

from components.shell.page_state import PageState
from components.shell.uploads import input_upload, take_upload
from components.widgets.alerts import keeping_the_session
from imputers.core import limits

if TYPE_CHECKING:
    from components.shell.workspace import Workspace


@module.ui
def plan_loader_ui() -> Tag:
    upload = input_upload("file", "Load a plan", [".json"], limits.PLAN_BYTES, button_label="Load a plan")
    return ui.tags.section({"aria-label": "Saved plan"}, upload, class_="tf-plan-loader")


@module.server
def plan_loader_server(input: Inputs, output: Outputs, session: Session, page: PageState) -> None:
    @page.once_complete
    def start(workspace: "Workspace") -> None:
        from imputers.plans.plan import parse_plan

        @reactive.effect
        @reactive.event(input.file)
        def load() -> None:
            ui.notification_remove("problem")
            with keeping_the_session():
                workspace.load_plan(parse_plan(take_upload(input.file()[0], limits.PLAN_BYTES)))
