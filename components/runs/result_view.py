"""A run's result as every method's tab shows it: headline, trajectories, the method's own parts, table, files."""

from collections.abc import Callable

import numpy as np
from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.runs.downloads import download_buttons, offer_downloads
from components.runs.headline import effects
from components.runs.run_panel import RunState
from components.shell.workspace import present
from components.widgets import fields
from components.widgets.alerts import alert, hint, notice_list
from components.widgets.figure import output_figure, render_figure
from components.widgets.layout import side_by_side
from components.widgets.tables import shown_table
from imputers.data.study import Study
from imputers.methods.imputations import Imputations
from imputers.plans.results import Results
from imputers.plans.run import Run
from imputers.plots.means import means_figure
from imputers.plots.states import can_draw_shares, shares_figure
from imputers.plots.theme import Figure
from imputers.plots.trajectories import can_draw
from imputers.report import display
from imputers.report.files import FILE_NAMES

_MOST_SUBJECTS_LISTED = 2000

DrawTrajectories = Callable[[Study, Imputations, int | None], Figure]


def if_imputed(card: Tag) -> Tag:
    """For a tab's own card that would be empty after a run with no gap to fill."""
    return ui.panel_conditional("output['result-parts'] && output['result-parts'].includes('imputed')", card)


@module.ui
def result_ui(*own_parts: TagChild) -> Tag:
    def when(flag: str, *content: TagChild) -> Tag:
        return ui.panel_conditional(f"output.parts && output.parts.includes('{flag}')", *content)

    return when(
        "result",
        ui.output_ui("staleness", class_="tf-staleness"),
        ui.div(
            ui.output_ui("headline"),
            when(
                "trajectories",
                ui.card(
                    ui.card_header("Trajectories", fields.form("subject", ui.output_ui("subject_choice"))),
                    output_figure("trajectories", "Observed and imputed outcomes"),
                    hint(
                        "Click a point to follow its subject. At a scheduled visit, imputed values stand to its right."
                    ),
                ),
            ),
            when(
                "shares",
                ui.card(
                    ui.card_header("States by visit"), output_figure("shares", "Observed and imputed shares by visit")
                ),
            ),
            *own_parts,
            when("posterior", ui.card(ui.card_header("Posterior"), ui.output_ui("posterior"), class_="tf-posterior")),
            ui.card(ui.card_header("Analysis"), ui.output_ui("pooled")),
            when(
                "means",
                ui.card(
                    ui.card_header("Adjusted means"),
                    side_by_side(
                        output_figure("means_plot", "Adjusted means by arm and visit"),
                        ui.output_ui("means"),
                        least_width=28,
                    ),
                ),
            ),
            ui.card(ui.card_header("Download"), ui.output_ui("downloads")),
            class_="tf-result",
        ),
    )


@module.server
def result_server(
    input: Inputs, output: Outputs, session: Session, run: RunState, draw: DrawTrajectories
) -> Callable[[int], None]:
    """Gives a function that chooses the subject at a position, for the tab's own tables and figures."""
    chosen = reactive.value[str | None](None)
    clicks = reactive.value(0)

    def result() -> Run:
        return present(run.latest()).result

    def chosen_position() -> int | None:
        matches = np.flatnonzero(result().filled.study.subjects == chosen())
        return int(matches[0]) if len(matches) else None

    @reactive.effect
    @reactive.event(input.subject)
    def choose_from_list() -> None:
        chosen.set(input.subject()["value"] or None)

    def choose(position: int) -> None:
        subjects = result().filled.study.subjects
        if position in range(len(subjects)):
            chosen.set(subjects[position])
            clicks.set(clicks() + 1)

    @reactive.effect
    @reactive.event(lambda: trajectories.clicked())
    def choose_from_figure() -> None:
        choose(trajectories.clicked())

    @output(suspend_when_hidden=False)
    @render.text
    def parts() -> str:
        """Which cards to show."""
        if run.latest() is None:
            return ""
        drawn = ["trajectories"] if can_draw(result().filled.study) else []
        drawn += ["shares"] if can_draw_shares(result().filled.study) else []
        drawn += ["imputed"] if result().filled.cells else []
        return " ".join(["result", *drawn, *(name for name, table in result().tables.items() if len(table))])

    @render.ui
    def staleness() -> TagChild:
        text = "The data or the settings have changed since this result. Press Run to update it."
        return alert("warning", ui.strong("Stale. "), text) if run.stale() else None

    @render.ui
    def headline() -> TagChild:
        latest = present(run.latest())
        source = f"{latest.source_name}{' (simulated data)' if latest.simulated else ''}"
        return ui.card(
            ui.div(*effects(latest.result), class_="tf-effects"),
            hint(f"{latest.result.heading}. Data: {source}."),
            notice_list(latest.result.notices),
            class_="tf-headline",
        )

    @render.ui
    def subject_choice() -> TagChild:
        clicks()
        filled = result().filled
        study, cells = filled.study, filled.cells.get(filled.study.outcome)
        imputed = set(study.subject_of_row[cells.rows].tolist()) if cells else set()
        with reactive.isolate():
            position = chosen_position()
        listed = sorted(range(len(study.subjects)), key=lambda one: (one not in imputed, one))[:_MOST_SUBJECTS_LISTED]
        choices = {"": "Everyone"} | {
            study.subjects[one]: f"{study.subjects[one]}{' (imputed)' if one in imputed else ''}"
            for one in (*listed, *([] if position is None else [position]))
        }
        return fields.select("subject", "Show", choices, None if position is None else study.subjects[position])

    @render_figure
    def trajectories() -> Figure:
        filled = result().filled
        return draw(present(filled.study if can_draw(filled.study) else None), filled, chosen_position())

    @render_figure
    def shares() -> Figure:
        filled = result().filled
        return shares_figure(present(filled if can_draw_shares(filled.study) else None))

    @render.ui
    def posterior() -> TagChild:
        return shown_table(display.posterior(present(result().tables.get("posterior"))), "Posterior summary")

    @render.ui
    def pooled() -> TagChild:
        analysis, tables = result().plan.analysis, result().tables
        scale = " Beside a ratio, the estimate is its log." if analysis.ratio else ""
        return ui.TagList(
            shown_table(display.pooled(tables["pooled"], analysis.level, analysis.ratio), "Pooled result"),
            shown_table(display.pooled(tables["effects"], analysis.level, analysis.ratio), "Arms against control")
            if "effects" in tables
            else None,
            shown_table(display.tests(tables["tests"]), "Wald tests") if "tests" in tables else None,
            hint(f"{result().heading}. {_how_pooled(result())}{scale}"),
        )

    @render_figure
    def means_plot() -> Figure:
        return means_figure(result().filled.study, present(result().tables.get("means")), result().plan.analysis)

    @render.ui
    def means() -> TagChild:
        tables, level = result().tables, result().plan.analysis.level
        advice = (
            "Each is the model's average prediction with every subject set to that arm; differences are from "
            f"control. The bars are {display.percent(level)} intervals."
        )
        return ui.div(
            shown_table(display.means(present(tables.get("means")), tables.get("contrasts"), level), "Adjusted means"),
            hint(advice),
        )

    @render.ui
    def downloads() -> TagChild:
        return ui.TagList(
            download_buttons(Results(result()), FILE_NAMES),
            hint(
                "The plan holds the settings of this result, and no data. Load it here to restore them, or "
                "repeat the result with ",
                ui.code(result().plan.command),
            ),
        )

    offer_downloads(lambda: Results(result()), FILE_NAMES)
    return choose


def _how_pooled(run: Run) -> str:
    if run.inference.fitted is None:
        return "Posterior means and SDs, with credible intervals."
    if run.plan.variance == "bootstrap":
        return "By the bootstrap."
    return "Pooled by Rubin's rules." if run.filled.proper else "One data set, not pooled."
