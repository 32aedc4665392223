"""Boxes for a number, which the user can leave empty."""

from typing import Any, cast

from htmltools import Tag, TagChild
from shiny import Inputs, ui

from imputers.core.messages import InputError


def filled_box(input: Inputs, name: str, label: str) -> Any:
    if input[name]() is None:
        raise InputError(f"The box for the {label.lower()} is empty. Type a number in it.")
    return input[name]()


def optional_number(name: str, label: TagChild, value: float | None = None) -> Tag:
    """A box that may be empty, as Shiny allows though its annotation does not."""
    return ui.input_numeric(name, label, cast(float, value))
