"""A Run button that acts on what the page shows, also when the data or a setting is still on its way."""

from collections.abc import Callable, Sequence

from htmltools import Tag
from shiny import reactive, ui

from components.shell.workspace import Workspace


def run_button(label: str) -> Tag:
    """static/buttons.js holds its click back while a file uploads."""
    return ui.input_action_button("run", label, class_="btn-primary", data_needs_data="")


def on_run(
    clicks: Sequence[Callable[[], object]],
    workspace: Workspace,
    example: Callable[[], str | None],
    start: Callable[[], None],
) -> Callable[[], bool]:
    """Call `start` after each click, having loaded any `example`. Gives whether a click waits for the data."""
    is_waiting, is_ready = reactive.value(False), reactive.value(False)

    for source in clicks:

        @reactive.effect
        @reactive.event(source)
        def take_click() -> None:
            is_waiting.set(True)

    # After every effect that takes in a change which arrived with the click.
    @reactive.effect(priority=-1)
    def wait_for_the_data() -> None:
        if not is_waiting() or workspace.is_busy():
            return
        with reactive.isolate():
            if key := example():
                workspace.load_example(key)
        is_ready.set(True)

    # A step later, so that what the example outdates is cleared first.
    @reactive.effect(priority=-1)
    def start_now() -> None:
        if is_ready():
            with reactive.isolate():
                is_waiting.set(False)
                is_ready.set(False)
                start()

    return is_waiting
