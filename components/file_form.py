"""Read an upload, say what was detected, and let the user settle the rest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui
from shiny.types import FileInfo

# Imported now, since shinylive takes the folder with its copy of openpyxl off the path after start-up.
import imputers.data.files.workbook  # noqa: F401
from imputers import limits
from imputers.background import run_briefly
from imputers.data.dataset import Dataset, reading
from imputers.data.files.options import Account, FileOptions
from imputers.data.files.text import SEPARATORS
from imputers.messages import listing, quote

from . import fields
from .alerts import alert, explain, hint, keeping_the_session
from .uploads import take_upload
from .workspace import Source, present

_ENCODINGS = {
    "utf-8": "UTF-8",
    "cp1252": "Western (1252)",
    "cp1250": "Central European (1250)",
    "cp1251": "Cyrillic (1251)",
    "cp1253": "Greek (1253)",
    "cp1254": "Turkish (1254)",
    "cp1257": "Baltic (1257)",
    "mac_roman": "Mac Roman",
    "cp932": "Japanese (932)",
    "gb18030": "Chinese (GB 18030)",
    "cp949": "Korean (949)",
}
_DETECT = {"": "Detect"}


@dataclass(frozen=True, eq=False)
class _Attempt:
    """The latest upload, whether or not it could be read."""

    name: str
    content: bytes
    options: FileOptions
    account: Account
    outcome: Dataset | str


@module.ui
def file_ui() -> Tag:
    return fields.form("change", ui.output_ui("options"))


@module.server
def file_server(
    input: Inputs,
    output: Outputs,
    session: Session,
    title: str,
    upload: Callable[[], list[FileInfo]],
    first_options: Callable[[], FileOptions | None],
    load: Callable[[Source], None],
    loaded: Callable[[], Source | None],
) -> Callable[[], TagChild]:
    """Gives a function for what to say of the reading. `first_options` are those of a plan that waits for the file."""
    latest, is_open = reactive.value[_Attempt | None](None), [False]

    @reactive.extended_task
    async def parsing(name: str, content: bytes, options: FileOptions) -> _Attempt:
        account = Account()
        try:
            return _Attempt(
                name, content, options, account, await run_briefly(partial(Dataset.parse, content, options, account))
            )
        except Exception as error:
            return _Attempt(name, content, options, account, explain(error))

    @reactive.effect
    @reactive.event(upload)
    def start_reading() -> None:
        file, is_open[0] = upload()[0], False
        with keeping_the_session():
            parsing.invoke(
                file["name"], take_upload(file, limits.FILE_BYTES), reading(first_options() or FileOptions())
            )

    @reactive.effect
    def finish_reading() -> None:
        attempt = present(parsing.result() if parsing.status() == "success" else None)
        with reactive.isolate():
            try:
                if isinstance(attempt.outcome, Dataset):
                    load(Source(attempt.name, attempt.outcome, content=attempt.content))
            except Exception as error:
                attempt = replace(attempt, outcome=explain(error))
            latest.set(attempt)

    @reactive.effect
    @reactive.event(loaded, ignore_none=False)
    def follow_other_loads() -> None:
        """An example has no file, and a plan may have read the file with its own options."""
        source, attempt = loaded(), present(latest())
        if source is None or source.content is not attempt.content:
            latest.set(None)
        elif reading(source.dataset.asked) != attempt.options:
            account = Account(choices=attempt.account.choices)
            latest.set(replace(attempt, options=reading(source.dataset.asked), outcome=source.dataset, account=account))

    @reactive.effect
    @reactive.event(input.change)
    def take_change() -> None:
        attempt, field, is_open[0] = present(latest()), input.change()["field"], True
        value: Any = input.change()["value"]
        with keeping_the_session():
            options = replace(attempt.options, **{field: (value.split() if field == "missing" else value) or None})
            parsing.invoke(attempt.name, attempt.content, options)

    @render.ui
    def options() -> TagChild:
        attempt = present(latest())
        now, choices = attempt.options, attempt.account.choices
        sheets = {one: one for one in choices.get("sheet", ())}
        picks = [fields.select("sheet", "Sheet", {"": "Choose…"} | sheets, now.sheet)] if len(sheets) > 1 else []
        encodings = _DETECT | {now.encoding or "": now.encoding or "Detect"} | _ENCODINGS
        return ui.tags.details(
            ui.tags.summary(title),
            *picks,
            hint("Codes for missing are set by column in the loaded plan.")
            if isinstance(now.missing, dict)
            else fields.text("missing", "Codes for missing, parted by spaces", " ".join(now.missing or ())),
            ui.div(
                fields.select("decimal", "Decimal mark", _DETECT | {".": "Point", ",": "Comma"}, now.decimal),
                fields.number("header_row", "Names in row", now.header_row, "Detect"),
                fields.select(
                    "separator",
                    "Separator",
                    _DETECT | {mark: name.capitalize() for mark, name in SEPARATORS.items()},
                    now.separator,
                ),
                fields.select("encoding", "Encoding", encodings, now.encoding),
                class_="tf-pair",
            ),
            open=is_open[0] or bool(picks) or isinstance(attempt.outcome, str),
        )

    def status() -> TagChild:
        attempt = latest()
        if parsing.status() == "running":
            return alert("info", "Reading the file…")
        if attempt and isinstance(attempt.outcome, str):
            kept = " The earlier data are still in use." if loaded() else ""
            return alert("danger", f"{quote(attempt.name)} was not loaded. {attempt.outcome}{kept}")
        if attempt is None or not attempt.account.detected:
            return None
        return hint(f"{attempt.name}: read as {listing(attempt.account.detected)}.")

    return status
