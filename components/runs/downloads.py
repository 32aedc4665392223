"""A result's files as one Download menu."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable
from functools import partial

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, render, ui

from components.widgets.alerts import hint
from components.widgets.download import render_download
from imputers.execution.background import run_briefly
from imputers.plans.results import Results
from imputers.report.archive import zipped
from imputers.report.files import result_files
from imputers.report.ownership import FILE_NAMES, PLAN, REPORT

_ARCHIVE = "trialfill.zip"
_CONTENTS = {
    _ARCHIVE: "Everything below",
    REPORT: "The report, to read offline or print",
    PLAN: "The settings, and no data",
    "imputed.csv": "The imputed data sets",
}


@module.ui
def downloads_ui() -> Tag:
    button = ui.tags.button(
        {"aria-expanded": "false", "data-bs-toggle": "dropdown"},
        "Download",
        type="button",
        class_="btn btn-default btn-sm dropdown-toggle",
    )
    menu = ui.div(ui.output_ui("menu"), class_="dropdown-menu dropdown-menu-end")
    return ui.div(button, menu, class_="dropdown tf-downloads")


@module.server
def downloads_server(input: Inputs, output: Outputs, session: Session, current_results: Callable[[], Results]) -> None:
    # Shiny does not notice a menu opening, so its outputs are kept up to date while it is closed.
    @output(suspend_when_hidden=False)
    @render.ui
    def menu() -> TagChild:
        results = current_results()
        links = (
            ui.download_link(_link_id(name), [name, ui.span(_CONTENTS.get(name))], class_="dropdown-item")
            for name in dict.fromkeys([*_CONTENTS, *result_files(results)])
        )
        advice = "Load the plan here to restore the settings, or repeat the result with "
        return ui.TagList(*links, hint(advice, ui.code(results.main.plan.command)))

    def offer(name: str) -> None:
        async def content() -> AsyncIterator[str | bytes]:
            files = result_files(current_results())
            make: Callable[[], Iterable[str | bytes]] = partial(zipped, files) if name == _ARCHIVE else files[name]
            # Each piece is made off the event loop, so that other users' pages go on during a large download.
            pieces = iter(await run_briefly(make))
            while (piece := await run_briefly(partial(next, pieces, None))) is not None:
                if piece:
                    yield piece
                await asyncio.sleep(0)  # a browser has no thread to make it in

        # Shiny 1.7 finds a download by its function's name, whatever id the output is given.
        content.__name__ = _link_id(name)
        output(suspend_when_hidden=False)(render_download(filename=name)(content))

    for name in (_ARCHIVE, *FILE_NAMES):
        offer(name)


def _link_id(file_name: str) -> str:
    return file_name.partition(".")[0]
