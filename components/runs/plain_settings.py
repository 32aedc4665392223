"""A method's settings that are a fixed choice or a number: their inputs, their values, and restoring them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, cast

from htmltools import Tag, TagChild
from shiny import Inputs, ui

from imputers.messages import InputError
from imputers.methods.protocol import Method

from .glossary import explained


def filled_box(input: Inputs, name: str, label: str) -> Any:
    if input[name]() is None:
        raise InputError(f"The box for the {label.lower()} is empty. Type a number in it.")
    return input[name]()


def optional_number(name: str, label: TagChild, value: float | None = None) -> Tag:
    """A box that may be empty, as Shiny allows though its annotation does not."""
    return ui.input_numeric(name, label, cast(float, value))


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
        return ui.input_numeric(name, explained(self.numbers[name]), getattr(self.defaults, name), min=least, step=step)

    def values(self, input: Inputs) -> dict[str, Any]:
        numbers = {name: filled_box(input, name, label) for name, label in self.numbers.items()}
        return {name: input[name]() for name in self.choices} | numbers

    def restore(self, method: Method) -> None:
        for name in self.choices:
            ui.update_select(name, selected=str(getattr(method, name)))
        for name in self.numbers:
            ui.update_numeric(name, value=getattr(method, name))
