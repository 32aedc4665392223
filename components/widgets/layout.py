"""How a tab is laid out."""

from collections.abc import Sequence

from htmltools import Tag, TagChild
from shiny import ui


def tab_layout(settings: Sequence[TagChild], *content: TagChild) -> Tag:
    sidebar = ui.sidebar(*settings, width=290, open={"desktop": "always", "mobile": "always-above"}, resizable=False)
    return ui.div(ui.layout_sidebar(sidebar, *content, fillable=False), class_="tf-tab")


def side_by_side(*parts: TagChild, least_width: int = 20) -> Tag:
    """In equal columns of at least this many rem, or one under another on a narrow screen."""
    return ui.div(*parts, class_="tf-columns", style=f"--tf-least-width: {least_width}rem")


def when_flagged(flag: str, *content: TagChild) -> Tag:
    """Shown while the text of the module's output `flags` has this word."""
    return ui.panel_conditional(f"output.flags && output.flags.split(' ').includes('{flag}')", *content)
