"""Read an upload, say what was detected, and let the user settle the rest."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui
from shiny.types import FileInfo

from components.data.parsing import parse_upload
from components.data.reading_fields import edited, reading_fields
from components.shell.trial import Source, Trial
from components.shell.uploads import take_upload
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import alert, hint, keeping_the_session, show_problem
from imputers.core import limits
from imputers.core.messages import InputError, listing, quote
from imputers.data.dataset import Dataset, reading
from imputers.data.files.options import Account, FileOptions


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
    workspace: Workspace,
    title: str,
    upload: Callable[[], list[FileInfo]],
    first_options: Callable[[], FileOptions | None],
    load: Callable[[Trial, Source], Trial],
    loaded: Callable[[], Source | None],
) -> Callable[[], TagChild]:
    """Gives a function for what to say of the reading. `first_options` are those that wait for the file."""
    latest, is_open = reactive.value[_Attempt | None](None), [False]

    @reactive.extended_task
    async def parsing(name: str, content: bytes, options: FileOptions) -> _Attempt:
        account, outcome = await parse_upload(content, options)
        return _Attempt(name, content, options, account, outcome)

    workspace.wait_for(lambda: parsing.status() == "running")

    @reactive.effect
    @reactive.event(upload)
    def start_reading() -> None:
        file, is_open[0] = upload()[0], False
        with keeping_the_session():
            parsing.invoke(
                file["name"], take_upload(file, limits.FILE_BYTES), reading(first_options() or FileOptions())
            )

    @reactive.effect(priority=4)
    def finish_reading() -> None:
        attempt = present(parsing.result() if parsing.status() == "success" else None)

        def done(refusal: str | None) -> None:
            latest.set(replace(attempt, outcome=refusal) if refusal else attempt)

        with reactive.isolate():
            if isinstance(attempt.outcome, str):
                done(attempt.outcome)
            else:
                source = Source(attempt.name, attempt.outcome, content=attempt.content)
                workspace.change(lambda trial: load(trial, source), done, incoming=source)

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
        attempt, is_open[0] = present(latest()), True
        try:
            options = edited(attempt.options, input.change()["field"], input.change()["value"])
        except InputError as error:
            show_problem(str(error))
            latest.set(replace(attempt))  # so that the refused value does not stay on show
        else:
            parsing.invoke(attempt.name, attempt.content, options)

    @render.ui
    def options() -> TagChild:
        attempt = present(latest())
        columns = list(attempt.outcome.whole) if isinstance(attempt.outcome, Dataset) else []
        return ui.tags.details(
            ui.tags.summary(title),
            *reading_fields(attempt.options, attempt.account, columns),
            open=is_open[0] or len(attempt.account.choices.get("sheet", ())) > 1 or not columns,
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
