"""Form fields whose values the server owns, for forms that depend on the data.

Shiny's inputs echo their first value whenever they are redrawn, and an echo that arrives late can undo a newly
loaded file or plan. These send {field, value} to the form's input only when the user acts (static/fields.js).
"""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from htmltools import Tag, TagAttrs, TagChild
from shiny import module, reactive, ui

from components.widgets.glossary import explained

_NONE: Mapping[str, str] = {}


def form(name: str, *fields: TagChild) -> Tag:
    return ui.div({"data-form": module.resolve_id(name)}, *fields, class_="tf-form")


def latest(sent: reactive.Value[Any], among: Collection[str]) -> str | None:
    """The user's latest choice in a form of one field, if it is still on offer."""
    return sent()["value"] if sent.is_set() and sent()["value"] in among else None


def select(field: str, label: str, choices: Mapping[str, str], chosen: str | None, explain: bool = False) -> Tag:
    options = (ui.tags.option(text, value=value, selected=value == (chosen or "")) for value, text in choices.items())
    control = ui.tags.select({"data-field": field, "aria-label": label}, *options, class_="form-select")
    return ui.tags.label(ui.span(explained(label) if explain else label), control)


def number(field: str, label: str, value: float | None, placeholder: str) -> Tag:
    shown = None if value is None else repr(value).removesuffix(".0")
    box = ui.tags.input(
        data_field=field, type="number", step="any", placeholder=placeholder, value=shown, class_="form-control"
    )
    return ui.tags.label(ui.span(label), box)


def text(field: str, label: str, value: str) -> Tag:
    """Sent on Enter, or on leaving it."""
    box = ui.tags.input(data_field=field, type="text", value=value, spellcheck="false", class_="form-control")
    return ui.tags.label(ui.span(label), box)


def text_area(field: str, label: str, text: str, placeholder: str) -> Tag:
    box = ui.tags.textarea(
        text, data_field=field, rows=2, spellcheck="false", placeholder=placeholder, class_="form-control"
    )
    return ui.tags.label(ui.span(label), box)


def pairs(field: str, label: str, names: Sequence[str], chosen: Collection[tuple[str, str]]) -> Tag:
    """A grid of from and to. Each ticked box sends its pair as JSON."""

    def box(start: str, end: str) -> Tag:
        named: TagAttrs = {"aria-label": f"From {start} to {end}", "value": json.dumps([start, end])}
        return ui.tags.td(ui.tags.input(named, type="checkbox", checked=(start, end) in chosen))

    header = ui.tags.tr(ui.tags.th("From ↓ to →"), *(ui.tags.th(name, scope="col") for name in names))
    rows = (ui.tags.tr(ui.tags.th(start, scope="row"), *(box(start, end) for end in names)) for start in names)
    table = ui.tags.table(ui.tags.thead(header), ui.tags.tbody(*rows))
    return ui.tags.fieldset({"data-field": field}, ui.tags.legend(explained(label)), ui.div(table, class_="tf-pairs"))


def checklist(
    field: str, label: str, choices: Sequence[str], chosen: Collection[str], captions: Mapping[str, str] = _NONE
) -> Tag:
    boxes = (
        ui.tags.label(
            ui.tags.input(type="checkbox", value=name, checked=name in chosen), ui.span(captions.get(name, name))
        )
        for name in choices
    )
    return ui.tags.fieldset(
        {"data-field": field}, ui.tags.legend(explained(label)), ui.div(*boxes, class_="tf-checklist")
    )


def radios(field: str, label: str, choices: Collection[str], chosen: str, captions: Mapping[str, str] = _NONE) -> Tag:
    """For choices too long for a menu, which would cut them short."""
    group = module.resolve_id(field)
    buttons = (
        ui.tags.label(
            ui.tags.input(type="radio", name=group, value=name, checked=name == chosen),
            ui.span(captions.get(name, name)),
        )
        for name in choices
    )
    return ui.tags.fieldset(
        {"data-field": field}, ui.tags.legend(explained(label)), ui.div(*buttons, class_="tf-checklist tf-radios")
    )


def ordering(field: str, label: str, items: Sequence[str], captions: Mapping[str, str] = _NONE) -> Tag:
    def move(item: str, direction: str, arrow: str) -> Tag:
        return ui.tags.button({"data-move": direction, "aria-label": f"Move {item} {direction}"}, arrow, type="button")

    entries = (
        ui.tags.li(
            {"data-item": item}, ui.span(captions.get(item, item)), move(item, "earlier", "↑"), move(item, "later", "↓")
        )
        for item in items
    )
    return ui.tags.fieldset({"data-field": field}, ui.tags.legend(label), ui.tags.ol(*entries, class_="tf-ordering"))
