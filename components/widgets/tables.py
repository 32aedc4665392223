"""Read-only tables."""

from collections.abc import Iterable, Sequence

from htmltools import Tag, TagChild
from shiny import ui

from components.widgets.glossary import explained
from imputers.report.display import Shown


def html_table(header: Sequence[TagChild], rows: Iterable[Sequence[TagChild]], description: str) -> Tag:
    """The first cell of each row names it."""
    return ui.div(
        {"role": "region", "aria-label": description, "tabindex": "0"},
        ui.tags.table(
            ui.tags.thead(ui.tags.tr(*(ui.tags.th(name, scope="col") for name in header))),
            ui.tags.tbody(
                *(ui.tags.tr(ui.tags.th(first, scope="row"), *map(ui.tags.td, rest)) for first, *rest in rows)
            ),
            class_="table table-sm tf-table",
        ),
        class_="tf-scroll",
    )


def shown_table(shown: Shown, description: str) -> Tag:
    header, rows = shown
    return html_table([*map(explained, header)], rows, description)
