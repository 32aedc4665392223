"""The tabs that work on data: what the page needs to know of each, and when its server starts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from htmltools import Tag, TagChild
from shiny import reactive, ui

from components.shell.page_state import INNER_NAVIGATION, NAVIGATION, PageState
from components.shell.workspace import Workspace
from imputers.methods.protocol import Method


@dataclass(frozen=True)
class Tab:
    name: str  # the id of its Shiny module, and its value in the navigation
    title: str
    ui: Callable[[str], Tag]
    server: Callable[[str, Workspace], object] | None
    methods: tuple[type[Method], ...] = ()  # those whose plans open in it
    group: str = ""  # for a method: what it is for
    when: str = ""  # for a method: a line on when to use it
    mark: TagChild = None  # stands after its title
    inner: Sequence["Tab"] = ()
    # Most servers start when their tab is first opened, since starting all would hold up the page.
    starts_at_once: bool = False

    @classmethod
    def holding(cls, name: str, title: str, inner: Sequence["Tab"]) -> "Tab":
        return cls(name, title, lambda name: _strip(inner), None, inner=inner)


def start_tabs(tabs: Sequence[Tab], page: PageState) -> Workspace:
    input = page.session.input
    outer = {inner.name: tab.name for tab in tabs for inner in tab.inner}
    every = [inner for tab in tabs for inner in tab.inner or [tab]]
    workspace = Workspace(page, {method: tab.name for tab in every for method in tab.methods}, outer)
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

    return workspace


def _strip(tabs: Sequence[Tab]) -> Tag:
    """The style sheet writes each group's name above its first tab."""
    panels, group = [], ""
    for tab in tabs:
        label = ui.span(tab.title, tab.mark, data_group=tab.group if tab.group != group else None)
        panels.append(ui.nav_panel(label, tab.ui(tab.name), value=tab.name))
        group = tab.group
    return ui.div(ui.navset_pill(*panels, id=INNER_NAVIGATION), class_="tf-strip")
