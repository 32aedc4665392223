"""A method's settings that are a fixed choice or a number: their inputs, their values, and restoring them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, cast

from htmltools import Tag
from shiny import Inputs, ui
from shiny.session import require_active_session

from components.widgets.glossary import explained
from components.widgets.numbers import filled_box
from imputers.methods.protocol import Method


@dataclass(frozen=True)
class PlainSettings:
    """Each input has its setting's name as its id."""

    defaults: Method
    choices: Mapping[str, tuple[str, Mapping[str, str]]]  # a label, and each value's text
    numbers: Mapping[str, str] = field(default_factory=dict)  # labels

    def select(self, name: str) -> Tag:
        label, choices = self.choices[name]
        return ui.input_select(
            name, explained(label), dict(choices), selected=str(getattr(self.defaults, name)), width="100%"
        )

    def number(self, name: str, least: int = 1, step: float = 1) -> Tag:
        box = ui.input_numeric(name, explained(self.numbers[name]), getattr(self.defaults, name), min=least, step=step)
        if self._may_be_empty(name):
            cast(Tag, box.children[1]).attrs["placeholder"] = "As needed"
        return box

    def _may_be_empty(self, name: str) -> bool:
        return getattr(self.defaults, name) is None

    def values(self, input: Inputs) -> dict[str, Any]:
        numbers = {
            name: input[name]() if self._may_be_empty(name) else filled_box(input, name, label)
            for name, label in self.numbers.items()
        }
        return {name: input[name]() for name in self.choices} | numbers

    def restore(self, method: Method) -> None:
        for name in self.choices:
            ui.update_select(name, selected=str(getattr(method, name)))
        for name in self.numbers:
            # Shiny's own function cannot empty a box.
            require_active_session(None).send_input_message(name, {"value": getattr(method, name)})
