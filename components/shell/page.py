"""The frame around the tabs."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from htmltools import HTMLDependency, Tag
from shiny import Inputs, Outputs, Session, reactive, ui

from components.shell.memory import memory_ui
from components.shell.plan_loader import plan_loader_server, plan_loader_ui
from components.shell.tab import Tab
from components.shell.workspace import INNER_NAVIGATION, NAVIGATION, Workspace
from imputers import __version__

_STATIC = Path(__file__).resolve().parents[2] / "static"
_ASSETS = HTMLDependency(
    "trialfill",
    __version__,
    source={"subdir": str(_STATIC)},
    script=[{"src": path.name} for path in sorted(_STATIC.glob("*.js"))],
    stylesheet={"href": "style.css"},
)


def where_data_go() -> str:
    if sys.platform == "emscripten":
        return "Everything runs in this browser: your data stay on your computer."
    return "Data go only to the computer that serves this page, and are discarded when you leave it."


def page_server(tabs: Sequence[Tab], input: Inputs, output: Outputs, session: Session) -> None:
    outer = {inner.name: tab.name for tab in tabs for inner in tab.inner}
    every = [inner for tab in tabs for inner in tab.inner or [tab]]
    workspace = Workspace(session, {method: tab.name for tab in every for method in tab.methods}, outer)
    plan_loader_server("plan", workspace)
    waiting = {tab.name: tab.server for tab in every if tab.server}

    def start(names: Iterable[str]) -> None:
        for name in names:
            if name in waiting:
                waiting.pop(name)(name, workspace)

    start(tab.name for tab in every if tab.starts_at_once)

    @reactive.effect(priority=3)
    def start_on_first_use() -> None:
        loaded, names = workspace.loaded_plan(), [input[NAVIGATION]()]
        if names[0] in outer.values():
            names.append(input[INNER_NAVIGATION]())
        if loaded:
            names.append(workspace.tab_of(type(loaded.plan.method)))
        with reactive.isolate():
            start(names)


def _disconnected_notice() -> Tag:
    """static/memory.js shows it."""
    return ui.div(
        {"role": "alertdialog", "aria-labelledby": "disconnected-title"},
        ui.h2("The connection to Trialfill was lost", id="disconnected-title"),
        ui.p(
            "The network dropped, or the server stopped. Your priors and settings are kept in this browser tab. Your "
            "data and results are not, so after reloading, choose your file again."
        ),
        ui.tags.button("Reload", type="button", class_="btn btn-primary", data_reload=""),
        class_="tf-disconnected",
        hidden=True,
    )


def page_ui(tabs: Sequence[Tab]) -> Tag:
    return ui.page_navbar(
        *(ui.nav_panel(tab.title, tab.ui(tab.name), value=tab.name) for tab in tabs),
        id=NAVIGATION,
        title="Trialfill",
        lang="en",
        header=ui.TagList(
            _ASSETS,
            memory_ui(),
            _disconnected_notice(),
            # The style sheet puts it in the bar, whose list of tabs may hold nothing else.
            plan_loader_ui("plan"),
            # An empty icon, or the browser asks for one and logs the miss.
            ui.head_content(ui.tags.link(rel="icon", href="data:,")),
            ui.busy_indicators.use(spinners=False),
        ),
        footer=ui.tags.footer(f"Trialfill {__version__}. {where_data_go()}", class_="tf-footer"),
    )
