"""A result's files as downloads, on either version of Shiny. Call these from inside a module."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from functools import partial

from htmltools import Tag
from shiny import render, ui

from imputers.execution.background import run_briefly
from imputers.plans.results import Results
from imputers.report.files import result_files

# Shiny 1.8 renamed this; shinylive still has 1.7.
render_download = getattr(render, "download_button", render.download)


def download_buttons(results: Results, names: Sequence[str]) -> Tag:
    """For those of the files that there are."""
    files = result_files(results)
    return ui.div(*(ui.download_button(_button_id(name), name) for name in names if name in files), class_="tf-buttons")


def offer_downloads(current_results: Callable[[], Results], names: Sequence[str]) -> None:
    def offer(name: str) -> None:
        async def content() -> AsyncIterator[str]:
            # Each piece is made off the event loop, so that other users' pages go on during a large download.
            pieces = iter(await run_briefly(result_files(current_results())[name]))
            while (piece := await run_briefly(partial(next, pieces, None))) is not None:
                yield piece
                await asyncio.sleep(0)  # a browser has no thread to make it in

        # Shiny 1.7 finds a download by its function's name, whatever id the output is given.
        content.__name__ = _button_id(name)
        render_download(filename=name)(content)

    for name in names:
        offer(name)


def _button_id(file_name: str) -> str:
    return "download_" + file_name.partition(".")[0]
