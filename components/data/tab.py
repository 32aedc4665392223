"""The Data tab: load a trial, say what its columns are, and see what is missing."""

from dataclasses import replace
from functools import partial

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.data.file_form import file_server, file_ui
from components.data.roles_form import roles_server, roles_ui
from components.data.rows_form import rows_server, rows_ui
from components.data.start import data_ui
from components.data.views import views_server, views_ui
from components.shell.tab import Tab
from components.shell.trial import Setup, Trial
from components.shell.uploads import DATA_FILES, input_upload
from components.shell.workspace import Workspace
from components.widgets import fields
from components.widgets.alerts import alert, hint, notice_list
from components.widgets.layout import side_by_side
from components.widgets.tables import html_table
from imputers.analysis.codes import early_cautions
from imputers.core import limits
from imputers.core.messages import count, listing, quote
from imputers.data.examples import EXAMPLES
from imputers.data.files.options import FileOptions
from imputers.data.layout import stacked_parameters
from imputers.data.study import Study


def settings_ui() -> TagChild:
    return ui.TagList(
        file_ui("reading"),
        fields.form("example", ui.output_ui("example_choice")),
        ui.div(
            input_upload("subjects", "Table of subjects (optional)", DATA_FILES, limits.FILE_BYTES),
            ui.output_ui("joined"),
        ),
        file_ui("reading_subjects"),
        roles_ui("roles"),
    )


def content_ui() -> TagChild:
    return ui.TagList(ui.output_ui("messages"), rows_ui("rows"), ui.output_ui("summary"), views_ui("views"))


@module.server
def data_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    roles_server("roles", workspace)
    rows_server("rows", workspace)
    views_server("views", workspace)

    def waiting_options(key: str) -> FileOptions | None:
        return getattr(workspace.waiting_plan() or workspace.earlier(), key, None)

    reading_status = file_server(
        "reading",
        workspace,
        "Reading the file",
        input.file,
        partial(waiting_options, "file"),
        Trial.with_data,
        workspace.source,
    )
    subjects_status = file_server(
        "reading_subjects",
        workspace,
        "Reading the table of subjects",
        input.subjects,
        partial(waiting_options, "subjects_file"),
        Trial.with_subjects,
        workspace.subjects,
    )

    @reactive.effect
    @reactive.event(input.example)
    def load_example() -> None:
        if input.example()["value"]:
            workspace.load_example(input.example()["value"])

    @reactive.effect
    @reactive.event(input.first_example)
    def load_first_example() -> None:
        workspace.load_example(next(iter(EXAMPLES)))

    @reactive.effect
    @reactive.event(input.remove_subjects)
    def remove_subjects() -> None:
        workspace.change(lambda trial: trial.with_subjects(None))

    @reactive.effect
    @reactive.event(input.discard_plan)
    def discard_plan() -> None:
        workspace.change(lambda trial: replace(trial, waiting_plan=None))

    @reactive.effect
    @reactive.event(input.onward)
    def go_on() -> None:
        workspace.show_tab("guide")

    @render.ui
    def example_choice() -> TagChild:
        source = workspace.source()
        choices = {"": "Choose…"} | {key: example.title for key, example in EXAMPLES.items()}
        return fields.select("example", "Or a simulated example", choices, source.example if source else None)

    @render.ui
    def joined() -> TagChild:
        subjects = workspace.subjects()
        if subjects is None:
            return hint("One row per subject, such as ADSL. It adds covariates, flags, and subjects with no visit.")
        remove = ui.input_action_link("remove_subjects", "Remove it", data_clears=session.ns("subjects"))
        return hint(f"In use: {subjects.name}, with {count(len(subjects.dataset.whole), 'subject')}. ", remove)

    @render.ui
    def messages() -> TagChild:
        waiting = alert(
            "warning",
            f"A plan is waiting. {workspace.why_waiting()} ",
            ui.input_action_button("discard_plan", "Discard the plan", class_="btn-sm"),
        )
        return ui.TagList(
            _reloaded(earlier) if (earlier := workspace.earlier()) else None,
            alert("info", "Checking the data…") if workspace.is_changing() else None,
            reading_status(),
            subjects_status(),
            waiting if workspace.waiting_plan() else None,
            problem(),
        )

    def problem() -> TagChild:
        source, text = workspace.source(), workspace.problem()
        if text and workspace.earlier():
            return alert("warning", text) if source else None
        if source and text and (parameters := stacked_parameters(source.dataset.table, workspace.roles())):
            return alert("info", f"The file holds {count(len(parameters), 'parameter')}. Choose the one to analyse.")
        return alert("danger", text) if text else None

    @render.ui
    def summary() -> TagChild:
        source, study = workspace.source(), workspace.study()
        if source is None:
            return _welcome()
        if study is None:
            return None
        simulated = f"Simulated data. {EXAMPLES[source.example].truth} " if source.example else ""
        return ui.div(
            ui.div(
                ui.h1(source.name),
                ui.p(simulated, _described(study)),
                notice_list([*study.notices, *early_cautions(study)]),
            ),
            ui.input_action_button("onward", "Next: impute", class_="btn-primary"),
            class_="tf-summary",
        )


def _reloaded(setup: Setup) -> Tag:
    files = listing(quote(name) for name in (setup.name, setup.subjects_name) if name)
    return alert(
        "info",
        ui.strong("The page was reloaded, and your settings are back. "),
        f"Data are never stored, so choose {files} again to go on. ",
        ui.tags.button("Start afresh", type="button", class_="btn btn-default btn-sm", data_start_afresh=""),
    )


def _described(study: Study) -> str:
    gaps = study.rows[study.outcome].isna()
    text = f"{count(len(study.subjects), 'subject')} in {count(len(study.arms), 'arm')}"
    if not study.visits:
        return f"{text}, on {count(len(gaps), 'row')}. {_gaps_by_column(study)}"
    final = gaps.iloc[len(study.visits) - 1 :: len(study.visits)]
    return (
        f"{text}, over {count(len(study.visits), 'visit')}. At the final visit ({study.visits[-1]}), "
        f"{study.outcome} is missing for {int(final.sum()):,} ({final.mean():.0%})."
    )


def _gaps_by_column(study: Study) -> str:
    sizes = {name: f"{name} ({size:,})" for name, size in study.rows.isna().sum().items() if size}
    used = (study.outcome, *study.roles.covariates)
    inside = listing(text for name, text in sizes.items() if name in used)
    outside = listing(text for name, text in sizes.items() if name not in used)
    text = f"There are missing values in {inside}." if inside else "The chosen columns have no missing values."
    return f"{text} To impute {outside}, tick them under Covariates." if outside else text


def _welcome() -> Tag:
    long = [["101", "Drug", "2", "−4"], ["101", "Drug", "4", "−7"], ["102", "Placebo", "2", "−1"]]
    wide = [["101", "Drug", "−4", "−7"], ["102", "Placebo", "−1", ""]]
    return ui.div(
        ui.h1("Load a trial"),
        ui.p("Upload a file in either layout. A missed visit can be an empty cell, NA, or an absent row."),
        side_by_side(
            ui.card(
                ui.card_header("Long: one row per visit"),
                html_table(["subject", "arm", "week", "change"], long, "Long layout"),
            ),
            ui.card(
                ui.card_header("Wide: one column per visit"),
                html_table(["subject", "arm", "week2", "week4"], wide, "Wide layout"),
            ),
        ),
        ui.input_action_button("first_example", "Try a simulated example", class_="btn-primary"),
        class_="tf-welcome",
    )


TAB = Tab("data", "Data", data_ui, data_server, starts_at_once=True)
