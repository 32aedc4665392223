"""Read-only tables."""

from collections.abc import Iterable, Sequence

from htmltools import Tag, TagChild
from shiny import ui

from imputers.display import Shown

_MEANINGS = {
    "SE": "Standard error",
    "df": "Degrees of freedom",
    "Missing information": "The fraction of the information on this term that the gaps cost",
    "Monte Carlo error": "How much the estimate would vary from one seed to another",
    "ESS": "Effective sample size: how many independent draws these are worth",
    "R-hat": "Near 1 when separate sets of draws agree",
    "CRPS": "The continuous ranked probability score, in the outcome's units: lower is better",
    "Bias": "The mean imputed value less the true one",
}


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


def explained(name: str, meaning: str) -> Tag:
    return ui.tags.abbr(name, title=meaning)


def shown_table(shown: Shown, description: str) -> Tag:
    header, rows = shown
    return html_table(
        [explained(name, _MEANINGS[name]) if name in _MEANINGS else name for name in header], rows, description
    )
