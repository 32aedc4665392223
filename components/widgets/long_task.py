"""Work that runs off the event loop, with a progress bar and Cancel."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.widgets.alerts import explain
from imputers.core.steps import Progress, Steps
from imputers.execution.background import run_steps

_TICK_SECONDS = 0.25


@dataclass(frozen=True)
class Failure:
    message: str


@dataclass(frozen=True)
class LongTask:
    # Takes picklable work, and a function that makes the outcome of its result. Replaces what is running.
    start: Callable[[Callable[[], Steps[Any]], Callable[[Any], Any]], None]
    outcome: Callable[[], Any]  # a Failure, or None while there is none
    busy: Callable[[], bool]


@module.ui
def long_task_ui(button: TagChild = None) -> Tag:
    cancel = ui.input_action_button("cancel", "Cancel", disabled=True) if button else None
    return ui.div(button, cancel, ui.output_ui("progress"), class_="tf-run")


@module.server
def long_task_server(input: Inputs, output: Outputs, session: Session) -> LongTask:
    # Not reactive, since a worker's thread writes it.
    progress_now = [Progress(0.0, "Starting")]

    async def move_the_bar(ended: asyncio.Event) -> None:
        """By message: a reactive timer would make Shiny wake every user's page at each tick."""
        await asyncio.sleep(_TICK_SECONDS)
        while not ended.is_set():
            fraction, activity = progress_now[0]
            message = {"id": session.ns("progress"), "fraction": round(fraction, 3), "activity": activity}
            await session.send_custom_message("trialfill-progress", message)
            await asyncio.sleep(_TICK_SECONDS)

    @reactive.extended_task
    async def task(work: Callable[[], Steps[Any]], then: Callable[[Any], Any]) -> Any:
        # The bar is stopped by a flag, because Pyodide logs an error for every task that is cancelled.
        ended = asyncio.Event()
        asyncio.create_task(move_the_bar(ended))  # noqa: RUF006
        try:
            return then(await run_steps(work, partial(progress_now.__setitem__, 0)))
        except Exception as error:
            return Failure(explain(error))
        finally:
            ended.set()

    session.on_ended(task.cancel)

    def busy() -> bool:
        return task.status() == "running"

    def start(work: Callable[[], Steps[Any]], then: Callable[[Any], Any]) -> None:
        progress_now[0] = Progress(0.0, "Starting")
        with reactive.isolate():
            if busy():
                task.cancel()
            task.invoke(work, then)

    @reactive.effect
    @reactive.event(input.cancel)
    def cancel() -> None:
        task.cancel()

    @reactive.effect
    def enable_cancel() -> None:
        ui.update_action_button("cancel", disabled=not busy())

    @render.ui
    def progress() -> TagChild:
        if task.status() == "cancelled":
            return ui.span("Cancelled.", role="status")
        if not busy():
            return None
        fraction, activity = progress_now[0]
        return ui.TagList(ui.tags.progress({"aria-label": "Progress"}, value=f"{fraction:.3f}"), ui.span(activity))

    return LongTask(start, lambda: task.result() if task.status() == "success" else None, busy)
