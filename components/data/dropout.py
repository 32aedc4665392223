"""The Data tab's view of dropout: when it happened, to whom, and what predicts it."""

import math
from collections.abc import Callable
from functools import partial

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.shell.workspace import present
from components.widgets import fields
from components.widgets.alerts import alert, hint
from components.widgets.figure import output_figure, render_figure
from components.widgets.layout import side_by_side, when_flagged
from components.widgets.long_task import Failure, long_task_server, long_task_ui
from components.widgets.tables import html_table
from imputers.analysis.dropout import DropoutModel, Effect, OddsRatio, model_dropout
from imputers.data.missingness import reason_columns, reasons_by_arm
from imputers.data.study import Study
from imputers.plots.dropout import means_by_last_visit, means_by_reason, retention_figure
from imputers.plots.theme import Figure
from imputers.plots.trajectories import can_draw
from imputers.report import display
from imputers.report.display import p_value, significant


@module.ui
def dropout_ui() -> Tag:
    return ui.div(
        side_by_side(
            ui.card(
                ui.card_header("Dropout over time"),
                output_figure("retention", "The share of each arm still in the study, by visit"),
                hint("A subject counts as in the study up to their last observed visit."),
            ),
            ui.card(ui.card_header("What predicts dropping out"), long_task_ui("task"), ui.output_ui("predictors")),
            least_width=26,
        ),
        when_flagged(
            "means",
            ui.card(
                ui.card_header("Mean trajectories by time of dropout"),
                output_figure("by_time", "Mean outcomes by the last observed visit"),
                hint("Lines that part from the completers' show who left. Larger points stand for more subjects."),
            ),
        ),
        when_flagged(
            "reasons",
            ui.card(
                ui.card_header("Reasons for leaving", fields.form("reason", ui.output_ui("reason_choice"))),
                ui.output_ui("reason_counts"),
                output_figure("by_reason", "Mean outcomes by the reason for leaving"),
            ),
        ),
    )


@module.server
def dropout_server(input: Inputs, output: Outputs, session: Session, study: Callable[[], Study | None]) -> None:
    """`study` gives None unless it has scheduled visits and dropouts."""
    task = long_task_server("task")

    @reactive.calc
    def reasons() -> list[str]:
        shown = study()
        return reason_columns(shown) if shown and can_draw(shown) else []

    def reason() -> str:
        return fields.latest(input.reason, reasons()) or present(next(iter(reasons()), None))

    @output(suspend_when_hidden=False)
    @render.text
    def flags() -> str:
        shown = study()
        return " ".join(["means" if shown and can_draw(shown) else "", "reasons" if reasons() else ""])

    @reactive.calc
    def started() -> Study:
        """Called by the output, so that nothing runs while it is hidden."""
        shown = present(study())
        task.start(partial(model_dropout, shown), lambda model: (shown, model))
        return shown

    @render.ui
    def predictors() -> TagChild:
        shown, outcome = started(), task.outcome()
        if isinstance(outcome, Failure):
            return alert("danger", outcome.message)
        return _described(outcome[1]) if outcome and outcome[0] is shown else None

    @render_figure
    def retention() -> Figure:
        return retention_figure(present(study()))

    @render_figure
    def by_time() -> Figure:
        return means_by_last_visit(present(study()))

    @render.ui
    def reason_choice() -> TagChild:
        names = reasons()
        with reactive.isolate():
            return fields.select("reason", "Column", {name: name for name in names}, reason())

    @render.ui
    def reason_counts() -> TagChild:
        return html_table(*display.reasons(reasons_by_arm(present(study()), reason())), "Reasons by arm")

    @render_figure
    def by_reason() -> Figure:
        return means_by_reason(present(study()), reason())


def _described(model: DropoutModel) -> TagChild:
    rows = [row for effect in model.effects for row in _rows(effect)]
    method = (
        "From one logistic model of the odds that a visit is a subject's last. Each p tests a whole predictor, and is "
        "not adjusted for there being several."
    )
    table = html_table(["Predictor", "Odds ratio (95% interval)", "p"], rows, "Predictors of dropout")
    return ui.TagList(
        ui.div(table, class_="tf-wrapped-rows") if rows else None,
        ui.p(model.meaning, class_="tf-meaning-line"),
        hint(" ".join([*([method] if rows else []), *model.remarks])),
    )


def _rows(effect: Effect) -> list[list[str]]:
    """With several contrasts, the p value has a row of its own, since it belongs to none of them."""
    if len(effect.ratios) == 1:
        return [
            [f"{effect.name}: {effect.ratios[0].contrast}", _with_interval(effect.ratios[0]), p_value(effect.p_value)]
        ]
    contrasts = [[f"– {ratio.contrast}", _with_interval(ratio), ""] for ratio in effect.ratios]
    return [[effect.name, "", p_value(effect.p_value)], *contrasts]


def _with_interval(odds: OddsRatio) -> str:
    if math.isnan(odds.ratio):
        return "not estimable"
    return f"{significant(odds.ratio)} ({significant(odds.low)} to {significant(odds.high)})"
