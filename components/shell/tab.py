"""What the page needs to know of a tab."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from htmltools import Tag, TagChild
from shiny import ui

from components.shell.workspace import INNER_NAVIGATION, Workspace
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
    # Most servers start when their tab is first opened, since starting all would delay the first screen.
    starts_at_once: bool = False

    @classmethod
    def holding(cls, name: str, title: str, inner: Sequence["Tab"]) -> "Tab":
        return cls(name, title, lambda name: _strip(inner), None, inner=inner)


def _strip(tabs: Sequence[Tab]) -> Tag:
    """The style sheet writes each group's name above its first tab."""
    panels, group = [], ""
    for tab in tabs:
        label = ui.span(tab.title, tab.mark, data_group=tab.group if tab.group != group else None)
        panels.append(ui.nav_panel(label, tab.ui(tab.name), value=tab.name))
        group = tab.group
    return ui.div(ui.navset_pill(*panels, id=INNER_NAVIGATION), class_="tf-strip")
