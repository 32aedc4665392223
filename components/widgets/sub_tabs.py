"""A row of sub-tabs. A module can have one; call these from inside it."""

from collections.abc import Callable, Collection, Mapping

from htmltools import Tag, TagChild
from shiny import reactive, ui

_ID = "sub_tab"


def sub_tabs(contents: Mapping[str, TagChild], *actions: TagChild) -> Tag:
    """`contents` is by title. The actions stand at the row's end."""
    panels = (ui.nav_panel(title, content) for title, content in contents.items())
    return ui.div(ui.navset_tab(*panels, id=_ID), ui.div(*actions, class_="tf-buttons"), class_="tf-sub-tabs")


def show_sub_tab(title: str) -> None:
    ui.update_navset(_ID, selected=title)


def hide_sub_tabs(idle: Callable[[], Collection[str]], first: Callable[[], str]) -> None:
    """Keep the `idle` ones hidden. Whenever they change, the `first` one opens."""
    hidden: set[str] = set()

    @reactive.effect
    def follow() -> None:
        now = set(idle())
        if now == hidden:
            return
        for title in hidden ^ now:
            ui.update_nav_panel(_ID, title, "hide" if title in now else "show")
        hidden.clear()
        hidden.update(now)
        show_sub_tab(first())
