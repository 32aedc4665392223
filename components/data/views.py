"""The Data tab's views of a loaded trial, as sub-tabs."""

from collections.abc import Iterator

import pandas as pd
from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.data.dropout import dropout_server, dropout_ui
from components.shell.workspace import Workspace, present
from components.widgets.alerts import hint
from components.widgets.download import render_download
from components.widgets.figure import output_figure, render_figure
from components.widgets.layout import side_by_side, when_flagged
from components.widgets.sub_tabs import hide_sub_tabs, sub_tabs
from components.widgets.tables import html_table
from imputers.core.messages import count
from imputers.core.settings import label
from imputers.data.examples import EXAMPLES
from imputers.data.missingness import counts_by_kind, counts_by_visit
from imputers.data.study import Study
from imputers.data.visits import visit_name
from imputers.plots.missingness import pattern_figure
from imputers.plots.theme import Figure
from imputers.plots.trajectories import can_draw, trajectory_figure

_PREVIEW_ROWS, _PREVIEW_COLUMNS = 8, 40
_OVERVIEW, _DROPOUT, _FILE = "Overview", "Who drops out", "The file"


@module.ui
def views_ui() -> Tag:
    counts = ui.card(ui.card_header("Subjects by arm"), ui.output_ui("counts", class_="tf-wrapped-names"))
    patterns = ui.card(
        ui.card_header("Patterns of missed visits"),
        output_figure("patterns", "Which visits were observed, for each pattern of missing values"),
    )
    trajectories = ui.card(
        ui.card_header("Observed trajectories"), output_figure("trajectories", "Observed outcomes by arm")
    )
    overview = [when_flagged("visits", side_by_side(counts, patterns)), when_flagged("numbers", trajectories)]
    return when_flagged(
        "file", sub_tabs({_OVERVIEW: overview, _DROPOUT: dropout_ui("dropout"), _FILE: ui.output_ui("preview")})
    )


@module.server
def views_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    def scheduled() -> Study | None:
        study = workspace.study()
        return study if study and study.visits and study.roles.outcome else None

    def drawable() -> Study | None:
        study = workspace.study()
        return study if study and can_draw(study) else None

    @reactive.calc
    def with_dropouts() -> Study | None:
        study = scheduled()
        return study if study and len(study.visits) > 1 and pd.isna(study.outcome_grid()[:, -1]).any() else None

    def idle() -> list[str]:
        needs = {_OVERVIEW: scheduled() or drawable(), _DROPOUT: with_dropouts()}
        return [title for title, study in needs.items() if study is None]

    dropout_server("dropout", with_dropouts)
    hide_sub_tabs(idle, first=lambda: _FILE if _OVERVIEW in idle() else _OVERVIEW)

    @output(suspend_when_hidden=False)
    @render.text
    def flags() -> str:
        parts = {"file": workspace.source(), "visits": scheduled(), "numbers": drawable()}
        return " ".join(name for name, part in parts.items() if part)

    @render.ui
    def counts() -> TagChild:
        study = present(scheduled())
        kinds = counts_by_kind(study)
        by_visit = counts_by_visit(study).rename(columns=lambda visit: f"Observed at {visit_name(visit)}")
        shown = [kind for kind in kinds if kinds[kind].any() or kind in ("Complete", "Dropout", "Intermittent")]
        table = pd.concat([kinds.sum(axis=1).rename("In the study"), by_visit, kinds[shown]], axis=1)
        rows = ([name, *(f"{size:,}" for size in sizes)] for name, sizes in table.items())
        return ui.TagList(
            html_table(["Subjects", *study.arms], rows, "Subjects by arm and visit"),
            hint("A dropout never returns; an intermittent missing value is followed by an observed one."),
        )

    @render_figure
    def patterns() -> Figure:
        return pattern_figure(present(scheduled()))

    @render_figure
    def trajectories() -> Figure:
        return trajectory_figure(present(drawable()))

    @render_download(filename="trial.csv")
    def example_file() -> Iterator[bytes]:
        yield EXAMPLES[present(present(workspace.source()).example)].content()

    @render_download(filename="subjects.csv")
    def example_subjects() -> Iterator[bytes]:
        yield present(EXAMPLES[present(present(workspace.source()).example)].subjects_content())

    @render.ui
    def preview() -> TagChild:
        source = present(workspace.source())
        table = source.dataset.table
        is_whole = len(table) == len(source.dataset.whole)
        files = {"example_file": "trial.csv"} if source.example else {}
        if source.example and EXAMPLES[source.example].simulate_subjects:
            files["example_subjects"] = "subjects.csv"
        shown = table.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
        rows = (
            [str(row + 2), *("" if pd.isna(value) else label(value) for value in values)]
            for row, *values in shown.itertuples(name=None)
        )
        return ui.card(
            ui.card_header(
                f"The start of the {'file' if is_whole else 'kept rows'} ({count(len(table), 'row')}, "
                f"{count(table.shape[1], 'column')})",
                ui.div(
                    *(ui.download_link(key, f"Download {name}") for key, name in files.items()), class_="tf-buttons"
                ),
            ),
            html_table(["Row", *shown.columns], rows, "The first rows of the file"),
        )
