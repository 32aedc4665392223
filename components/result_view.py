"""A run's result as every method's tab shows it: headline, trajectories, the method's own parts, table, files."""

import asyncio
from collections.abc import AsyncIterator, Callable

import numpy as np
from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from imputers.data.study import Study
from imputers.methods.imputations import Imputations
from imputers.outputs import FILE_NAMES, result_files
from imputers.plots.theme import Figure
from imputers.plots.trajectories import can_draw
from imputers.run import Result

from . import fields
from .alerts import alert, notice_list
from .figure import output_figure, render_figure
from .run_panel import RunState
from .tables import estimate, interval, p_value, pooled_table, posterior_table
from .workspace import present

# Shiny 1.8 renamed this; shinylive still has 1.7.
_render_download = getattr(render, "download_button", render.download)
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
            ui.div(*_effects(latest.result), class_="tf-effects"),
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
        return ui.TagList(pooled_table(result().tables["pooled"]), ui.p(f"{result().heading}. {how}", class_="tf-hint"))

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
        _render_download(filename=name)(content)

    for name in FILE_NAMES:
        offer(name)
    return choose


def _button_id(file_name: str) -> str:
    return "download_" + file_name.partition(".")[0]


def _effects(result: Result) -> list[Tag]:
    """Each arm against control, or the imputed variable's own slope, where no interaction changes its meaning."""
    study, pooled = result.filled.study, result.tables["pooled"].set_index("term")
    formula = result.plan.analysis.parsed(study)
    column = study.roles.arm if study.outcome in formula.response.columns else study.outcome
    names = {f"{column}[{arm}]": f"{column}: {arm} − {study.arms[0]}" for arm in study.arms[1:]}
    if column == study.outcome:
        names = {study.outcome: f"{formula.response}, for a unit of {column}"}
    using = [term for term in formula.terms if any(column in node.columns for node in term)]
    if () not in formula.terms or [len(term) for term in using] != [1] or not set(names) <= set(pooled.index):
        return []
    return [
        ui.div(
            ui.div(name, class_="tf-effect-name"),
            ui.div(estimate(row.estimate, row.std_error), class_="tf-effect-value"),
            ui.div(
                f"95% interval {interval(row.ci_low, row.ci_high, row.std_error)}, "
                f"p {'< 0.001' if row.p_value < 0.001 else '= ' + p_value(row.p_value)}"
            ),
        )
        for term, name in names.items()
        for row in [pooled.loc[term]]
    ]
