"""What the page needs to know of a tab."""

from collections.abc import Callable
from dataclasses import dataclass

from htmltools import Tag

from components.shell.workspace import Workspace
from imputers.methods.protocol import Method


@dataclass(frozen=True)
class Tab:
    name: str  # the id of its Shiny module, and its value in the navigation bar
    title: str
    ui: Callable[[str], Tag]
    server: Callable[[str, Workspace], object]
    methods: tuple[type[Method], ...] = ()  # those whose plans open in it
    # Most servers start when their tab is first opened, since starting all would delay the first screen.
    starts_at_once: bool = False
