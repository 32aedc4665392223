"""A run's result as every method's tab shows it: the answer on one screen, and the rest in sub-tabs."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui
from shiny.session import session_context

from components.runs.downloads import downloads_server, downloads_ui
from components.runs.run_panel import RunState
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import alert, hint, notice_list
from components.widgets.figure import output_figure, render_figure
from components.widgets.layout import side_by_side, when_flagged
from components.widgets.sub_tabs import hide_sub_tabs, show_sub_tab, sub_tabs
from components.widgets.tables import shown_table
from imputers.core.messages import Caution, count
from imputers.data.study import Study
from imputers.methods.imputations import Imputations
from imputers.plans.results import Results
from imputers.plans.run import Run
from imputers.plots.means import means_figure
from imputers.plots.states import can_draw_shares, shares_figure
from imputers.plots.theme import Figure
from imputers.plots.trajectories import can_draw
from imputers.report import display
from imputers.report.headline import Headline, headlines

_MOST_SUBJECTS_LISTED = 2000
_OVERVIEW, _TABLES, _MEANS, _POSTERIOR = "Overview", "Tables", "Adjusted means", "Posterior"

DrawTrajectories = Callable[[Study, Imputations, int | None], Figure]


@module.ui
def result_ui(assumes: str, own_parts: Mapping[str, TagChild]) -> TagChild:
    assumptions = [ui.h2("What it assumes", class_="tf-card-heading"), ui.p(assumes)]
    trajectories = ui.card(
        ui.card_header("Trajectories", fields.form("subject", ui.output_ui("subject_choice"))),
        output_figure("trajectories", "Observed and imputed outcomes"),
        hint("Click a point to follow its subject. At a scheduled visit, imputed values stand to its right."),
    )
    shares = ui.card(ui.card_header("States by visit"), output_figure("shares", "Observed and imputed shares by visit"))
    means = side_by_side(
        output_figure("means_plot", "Adjusted means by arm and visit"), ui.output_ui("means"), least_width=28
    )
    overview = ui.div(
        ui.card(ui.output_ui("headline"), ui.div(assumptions, class_="tf-hint"), class_="tf-headline"),
        when_flagged("trajectories", trajectories),
        when_flagged("shares", shares),
        class_="tf-overview",
    )
    contents = {
        _OVERVIEW: overview,
        _TABLES: ui.card(ui.output_ui("pooled")),
        _MEANS: ui.card(means),
        **own_parts,
        _POSTERIOR: ui.card(ui.output_ui("posterior")),
    }
    onward = ui.input_action_button("onward", "Next: results", class_="btn-sm")
    return ui.div(
        when_flagged("none", ui.div(assumptions, class_="tf-lead")),
        when_flagged(
            "result",
            ui.output_ui("staleness", class_="tf-staleness"),
            ui.div(sub_tabs(contents, downloads_ui("download"), onward), class_="tf-result"),
        ),
    )


@module.server
def result_server(
    input: Inputs,
    output: Outputs,
    session: Session,
    workspace: Workspace,
    run: RunState,
    draw: DrawTrajectories,
    idle_own: Callable[[Run], Collection[str]],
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
            with session_context(session):
                show_sub_tab(_OVERVIEW)

    @reactive.effect
    @reactive.event(lambda: trajectories.clicked())
    def choose_from_figure() -> None:
        choose(trajectories.clicked())

    @reactive.effect
    @reactive.event(input.onward)
    def go_on() -> None:
        workspace.show_tab("results")

    @reactive.effect
    @reactive.event(run.latest)
    def open_at_the_answer() -> None:
        show_sub_tab(_OVERVIEW)

    def idle() -> list[str]:
        tables = {_MEANS: "means", _POSTERIOR: "posterior"}
        return [
            *(title for title, name in tables.items() if not len(result().tables.get(name, ()))),
            *idle_own(result()),
        ]

    hide_sub_tabs(idle, first=lambda: _OVERVIEW)
    downloads_server("download", lambda: Results(result()))

    @output(suspend_when_hidden=False)
    @render.text
    def flags() -> str:
        if run.latest() is None:
            return "none"
        study = result().filled.study
        drawn = {"trajectories": can_draw(study), "shares": can_draw_shares(study)}
        return " ".join(["result", *(name for name, is_drawn in drawn.items() if is_drawn)])

    @render.ui
    def staleness() -> TagChild:
        text = "The data or the settings have changed since this result. Press Run to update it."
        return alert("warning", ui.strong("Stale. "), text) if run.stale() else None

    @render.ui
    def headline() -> TagChild:
        latest = present(run.latest())
        source = f"{latest.source_name}{' (simulated data)' if latest.simulated else ''}"
        shown = [_effect(one) for one in headlines(latest.result)]
        return ui.TagList(
            ui.div(*shown, class_="tf-effects") if shown else None,
            hint(f"{latest.result.heading}. Data: {source}."),
            _notices(latest.result),
            None if shown else _pooled_table(latest.result, "Coefficients"),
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
            _pooled_table(result(), "Pooled result"),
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

    return choose


def _effect(headline: Headline) -> Tag:
    return ui.div(
        ui.div(headline.name, class_="tf-effect-name"),
        ui.div(headline.value, class_="tf-effect-value"),
        ui.div(headline.detail),
    )


def _notices(run: Run) -> TagChild:
    """The remarks that the Data tab has already shown are folded away. Warnings never are."""
    of_data = [text for text in run.notices if text in run.filled.study.notices and not isinstance(text, Caution)]
    folded = ui.tags.details(ui.tags.summary(f"{count(len(of_data), 'remark')} on the data"), notice_list(of_data))
    return [notice_list(text for text in run.notices if text not in of_data), folded if of_data else None]


def _pooled_table(run: Run, description: str) -> Tag:
    analysis = run.plan.analysis
    return shown_table(display.pooled(run.tables["pooled"], analysis.level, analysis.ratio), description)


def _how_pooled(run: Run) -> str:
    if run.inference.fitted is None:
        return "Posterior means and SDs, with credible intervals."
    if run.plan.variance == "bootstrap":
        return "By the bootstrap."
    return "Pooled by Rubin's rules." if run.filled.proper else "One data set, not pooled."
