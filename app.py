"""The Trialfill app: its tabs, in order."""

from functools import cache
from typing import TYPE_CHECKING

from htmltools import Tag
from shiny import Inputs, Outputs, Session

from components.data.start import data_ui
from components.priors.tab import priors_server, priors_ui
from components.shell.awaited import awaited
from components.shell.page import page_server, page_ui
from components.shell.uploads import LimitedApp

if TYPE_CHECKING:
    from components.shell.tab import Tab


@cache
def later_tabs() -> "list[Tab]":
    """These need pandas, SciPy and the methods, which the first page does not wait for."""
    from components.data import tab as data
    from components.methods.guide import impute_tab
    from components.methods.tabs import method_tabs
    from components.results import tab as results

    return [data.TAB, impute_tab(method_tabs()), results.TAB]


def awaited_tab(name: str) -> Tag:
    return awaited(name, lambda: next(tab.ui(name) for tab in later_tabs() if tab.name == name))


def server(input: Inputs, output: Outputs, session: Session) -> None:
    priors_server("priors", page_server(session, later_tabs))


TABS = {
    "Priors": priors_ui("priors"),
    "Data": data_ui("data"),
    "Impute": awaited_tab("impute"),
    "Results": awaited_tab("results"),
}

app = LimitedApp(page_ui(TABS), server)
