"""A run's result as every method's tab shows it: headline, trajectories, the method's own parts, table, files."""

import asyncio
from collections.abc import AsyncIterator, Callable

import numpy as np
from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from imputers.data.study import Study
from imputers.methods.imputations import Imputations
from imputers.outputs import FILE_NAMES, result_files
from imputers.plots.means import means_figure
from imputers.plots.theme import Figure
from imputers.plots.trajectories import can_draw
from imputers.run import Result

from . import fields
from .alerts import alert, notice_list
from .downloads import render_download
from .figure import output_figure, render_figure
from .headline import effects
from .page import side_by_side
from .run_panel import RunState
from .tables import means_table, percent, pooled_table, posterior_table, tests_table
from .workspace import present

_MOST_SUBJECTS_LISTED = 2000

DrawTrajectories = Callable[[Study, Imputations, int | None], Figure]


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
                    ui.p(
                        "Click a point to follow its subject. At a scheduled visit, imputed values stand to its right.",
                        class_="tf-hint",
                    ),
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

    def result() -> Result:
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
    @reactive.event(input.trajectories_click)
    def choose_from_figure() -> None:
        choose(input.trajectories_click())

    @output(suspend_when_hidden=False)
    @render.text
    def parts() -> str:
        """Which cards to show."""
        if run.latest() is None:
            return ""
        drawn = ["trajectories"] if can_draw(result().filled.study) else []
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
            ui.p(f"{latest.result.heading}. Data: {source}.", class_="tf-hint"),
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

    @render.ui
    def posterior() -> TagChild:
        return posterior_table(present(result().tables.get("posterior")))

    @render.ui
    def pooled() -> TagChild:
        how = "Pooled by Rubin's rules." if result().filled.proper else "One data set, not pooled."
        how = how if result().analysed.fitted else "Posterior means and SDs, with credible intervals."
        analysis, tables = result().plan.analysis, result().tables
        scale = " Beside a ratio, the estimate is its log." if analysis.ratio else ""
        return ui.TagList(
            pooled_table(tables["pooled"], analysis.level, analysis.ratio),
            tests_table(tables["tests"]) if "tests" in tables else None,
            ui.p(f"{result().heading}. {how}{scale}", class_="tf-hint"),
        )

    @render_figure
    def means_plot() -> Figure:
        study, analysis = result().filled.study, result().plan.analysis
        what = {"logistic": "Chance of", "lognormal": "Geometric mean of"}.get(analysis.family or "", "Mean")
        return means_figure(study, present(result().tables.get("means")), f"{what} {analysis.parsed(study).response}")

    @render.ui
    def means() -> TagChild:
        tables, level = result().tables, result().plan.analysis.level
        hint = (
            "Each is the model's average prediction with every subject set to that arm; differences are from "
            f"control. The bars are {percent(level)} intervals."
        )
        return ui.div(
            means_table(present(tables.get("means")), tables.get("contrasts"), level), ui.p(hint, class_="tf-hint")
        )

    @render.ui
    def downloads() -> TagChild:
        buttons = (ui.download_button(_button_id(name), name) for name in result_files(result()))
        return ui.TagList(
            ui.div(*buttons, class_="tf-buttons"),
            ui.p(
                "The plan holds the settings of this result, and no data. Load it here to restore them, or "
                "repeat the result with ",
                ui.code("trialfill run plan.json DATA.csv --out results"),
                class_="tf-hint",
            ),
        )

    def offer(name: str) -> None:
        async def content() -> AsyncIterator[str]:
            for piece in result_files(result())[name]():
                yield piece
                await asyncio.sleep(0)  # other users' pages go on during a large download

        # Shiny 1.7 finds a download by its function's name, whatever id the output is given.
        content.__name__ = _button_id(name)
        render_download(filename=name)(content)

    for name in FILE_NAMES:
        offer(name)
    return choose


def _button_id(file_name: str) -> str:
    return "download_" + file_name.partition(".")[0]
