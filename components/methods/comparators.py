"""The tab for the shortcuts that multiple imputation is compared with."""

from htmltools import Tag
from shiny import Inputs, Outputs, Session, module, ui

from components.runs.method_tab import FOR_COMPARISON, method_tab_server, method_tab_ui
from components.shell.tab import Tab
from components.shell.workspace import Workspace
from imputers.data.study import Study
from imputers.methods.comparators import LOCF, ObservedOnly
from imputers.methods.linear_prediction import LinearPrediction
from imputers.methods.protocol import Method
from imputers.methods.registry import METHODS

_METHODS: tuple[type[Method], ...] = (LOCF, LinearPrediction, ObservedOnly)


@module.ui
def comparators_ui() -> Tag:
    return method_tab_ui(
        TAB,
        "Carrying the last observation forward assumes that nothing changes after a subject leaves, linear prediction "
        "treats a predicted value as if it were seen, and using the observed values only assumes that those who stayed "
        "are like those who left. None is multiple imputation: they are here for comparison.",
        [ui.input_radio_buttons("method", "Method", {method.name: method.title for method in _METHODS})],
        draws=False,
    )


@module.server
def comparators_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    def restore(method: Method, study: Study) -> None:
        ui.update_radio_buttons("method", selected=method.name)

    method_tab_server(workspace, _METHODS, lambda study: METHODS[input.method()](), restore)


TAB = Tab(
    "comparators",
    "Comparators",
    comparators_ui,
    comparators_server,
    _METHODS,
    FOR_COMPARISON,
    "To see what LOCF, or the observed values alone, would have given.",
)
