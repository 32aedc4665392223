"""The frame around the tabs."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from htmltools import HTMLDependency, Tag
from shiny import Session, reactive, ui

from components.shell.awaited import bring_the_rest
from components.shell.libraries import IN_BROWSER
from components.shell.memory import memory_ui
from components.shell.page_state import NAVIGATION, PageState
from components.shell.plan_loader import plan_loader_server, plan_loader_ui
from imputers import __version__

if TYPE_CHECKING:
    from components.shell.tab import Tab

# For its telemetry, Shiny reads the stack's source files to name each reactive value, which takes a browser 50 ms each.
reactive.Value._try_infer_name = lambda self: None  # type: ignore[method-assign]

_STATIC = Path(__file__).resolve().parents[2] / "static"
_ASSETS = HTMLDependency(
    "trialfill",
    __version__,
    source={"subdir": str(_STATIC)},
    script=[{"src": path.name} for path in sorted(_STATIC.glob("*.js"))],
    stylesheet={"href": "style.css"},
)


def where_data_go() -> str:
    if IN_BROWSER:
        return "Everything runs in this browser: your data stay on your computer."
    return "Data go only to the computer that serves this page, and are discarded when you leave it."


def page_server(session: Session, later_tabs: Callable[[], Sequence["Tab"]]) -> PageState:
    page = PageState(session)
    plan_loader_server("plan", page)

    def start() -> None:
        from components.shell.tab import start_tabs

        page.workspace.set(start_tabs(later_tabs(), page))

    # After a reload, the user's trial or plan is waiting to be restored.
    bring_the_rest(session, page.memory.holds("setup") or page.memory.holds("waiting_plan"), start)
    return page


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


def page_ui(tabs: dict[str, Tag]) -> Tag:
    """`tabs` is by title. A tab's name is its title in lower case."""
    icon = "data:image/svg+xml," + quote((_STATIC / "favicon.svg").read_text())
    return ui.page_navbar(
        *(ui.nav_panel(title, content, value=title.lower()) for title, content in tabs.items()),
        id=NAVIGATION,
        title="Trialfill",
        lang="en",
        header=ui.TagList(
            _ASSETS,
            memory_ui(),
            _disconnected_notice(),
            # The style sheet puts it in the bar, whose list of tabs may hold nothing else.
            plan_loader_ui("plan"),
            ui.head_content(ui.tags.link(rel="icon", href=icon)),
            ui.busy_indicators.use(spinners=False),
        ),
        footer=ui.tags.footer(f"Trialfill {__version__}. {where_data_go()}", class_="tf-footer"),
    )
