"""Undo, save, load and copy the prior table, and keep it over a reload."""

import json
from collections.abc import Iterator

from htmltools import Tag
from shiny import Inputs, Outputs, Session, module, reactive, ui

from components.priors.editor import PriorEditor, Snapshot
from components.priors.storage import from_stored, stored_text
from components.shell.page_state import PageState
from components.shell.uploads import input_upload, take_upload
from components.widgets.alerts import keeping_the_session
from components.widgets.download import render_download
from imputers.core import limits
from imputers.core.messages import listing, quote
from imputers.priors.prior import PRIOR_FIELDS, VisitPrior
from imputers.report.prior_csv import priors_csv


@module.ui
def toolbar_ui() -> Tag:
    header = json.dumps(["visit", "observed", *PRIOR_FIELDS])
    return ui.div(
        {"data-stored-priors": module.resolve_id("stored")},
        ui.input_action_button("undo", "Undo", disabled=True),
        ui.input_action_button("reset", "Reset"),
        ui.tags.button({"data-copy-priors": header}, "Copy", type="button", class_="btn btn-default"),
        ui.download_button("save", "Save CSV"),
        ui.div(
            input_upload(
                "file", "Load a prior table", [".csv", ".tsv", ".txt"], limits.PLAN_BYTES, button_label="Load CSV"
            ),
            class_="tf-bare-upload",
        ),
        class_="tf-toolbar",
    )


@module.server
def toolbar_server(input: Inputs, output: Outputs, session: Session, page: PageState, editor: PriorEditor) -> None:
    state, may_store = editor.state, reactive.value(False)

    @reactive.effect
    @reactive.event(input.undo)
    def undo() -> None:
        editor.undo()

    @reactive.effect
    def enable_undo() -> None:
        ui.update_action_button("undo", disabled=not editor.history())

    @reactive.effect
    @reactive.event(input.reset)
    def reset() -> None:
        editor.change(Snapshot(visits=len(editor.visit_labels())))
        state.in_use.set(False)

    @render_download(filename="priors.csv")
    def save() -> Iterator[str]:
        yield priors_csv(state.by_name(editor.visit_labels()[:-1], page.study()))

    @reactive.event(input.file)
    def load() -> None:
        from imputers.priors.files import parse_priors

        ui.notification_remove("problem")
        with keeping_the_session():
            priors = parse_priors(take_upload(input.file()[0], limits.PLAN_BYTES))
            editor.load(priors)
            known = state.scopes(page.study())
            tables = {} if isinstance(priors, VisitPrior | str) else priors
            if others := [
                name for name, table in tables.items() if not isinstance(table, VisitPrior) and name not in known
            ]:
                text = (
                    f"The priors for {listing(map(quote, others))} will show once the data have an instance of that "
                    "name."
                )
                ui.notification_show(text, type="warning", duration=None, id="problem")

    # Reading a table takes pandas.
    page.once_complete(lambda _: reactive.effect(load))

    @reactive.effect
    @reactive.event(input.stored)
    def restore() -> None:
        stored = from_stored(input.stored())
        if stored and not editor.history():
            editor.show(stored[0])
            state.in_use.set(stored[1])
            if stored[1]:
                ui.notification_show("Your earlier priors are restored. Reset starts afresh.")
        may_store.set(True)

    @reactive.effect
    async def store() -> None:
        if may_store():
            await session.send_custom_message("store-priors", {"text": stored_text(editor.now(), state.in_use())})
