"""The frame around the tabs."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from htmltools import HTMLDependency, Tag, TagChild
from shiny import Inputs, reactive, ui

from imputers import __version__

from .memory import memory_ui
from .plan_loader import plan_loader_ui
from .workspace import NAVIGATION, Workspace

_STATIC = Path(__file__).resolve().parent.parent / "static"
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


def tab_layout(settings: Sequence[TagChild], *content: TagChild) -> Tag:
    sidebar = ui.sidebar(*settings, width=290, open={"desktop": "always", "mobile": "always-above"}, resizable=False)
    return ui.div(ui.layout_sidebar(sidebar, *content, fillable=False))


def side_by_side(*parts: TagChild, least_width: int = 20) -> Tag:
    """In equal columns of at least this many rem, or one under another on a narrow screen."""
    return ui.div(*parts, class_="tf-columns", style=f"--tf-least-width: {least_width}rem")


def on_first_use(input: Inputs, workspace: Workspace, **servers: Callable[[], object]) -> None:
    """Start each tab's server when the tab opens or a plan needs it. Starting all would delay the first screen."""
    waiting = dict(servers)

    @reactive.effect(priority=3)
    def start() -> None:
        loaded, names = workspace.loaded_plan(), [input[NAVIGATION]()]
        if loaded:
            method = loaded.plan.method
            names.append(method.name if method.name in servers else "comparators")
        with reactive.isolate():
            for name in names:
                if name in waiting:
                    waiting.pop(name)()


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


def page(*tabs: tuple[str, str, Tag]) -> Tag:
    """Each tab is its name, its title and its content."""
    return ui.page_navbar(
        *(ui.nav_panel(title, content, value=name) for name, title, content in tabs),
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
