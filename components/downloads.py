"""A result's files as downloads, on either version of Shiny. Call these from inside a module."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence

from htmltools import Tag
from shiny import render, ui

from imputers.findings import Findings
from imputers.outputs import result_files

# Shiny 1.8 renamed this; shinylive still has 1.7.
render_download = getattr(render, "download_button", render.download)


def download_buttons(found: Findings, names: Sequence[str]) -> Tag:
    """For those of the files that there are."""
    files = result_files(found)
    return ui.div(*(ui.download_button(_button_id(name), name) for name in names if name in files), class_="tf-buttons")


def offer_downloads(findings: Callable[[], Findings], names: Sequence[str]) -> None:
    def offer(name: str) -> None:
        async def content() -> AsyncIterator[str]:
            for piece in result_files(findings())[name]():
                yield piece
                await asyncio.sleep(0)  # other users' pages go on during a large download

        # Shiny 1.7 finds a download by its function's name, whatever id the output is given.
        content.__name__ = _button_id(name)
        render_download(filename=name)(content)

    for name in names:
        offer(name)


def _button_id(file_name: str) -> str:
    return "download_" + file_name.partition(".")[0]
