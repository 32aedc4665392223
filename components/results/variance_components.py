"""The variance components of one term, and a calculator for results from other software."""

from collections.abc import Callable

import numpy as np
from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, render, ui

from components.shell.workspace import present
from components.widgets.alerts import alert, hint
from components.widgets.figure import output_figure, render_figure
from components.widgets.layout import side_by_side, when_flagged
from components.widgets.numbers import optional_number
from components.widgets.tables import html_table
from imputers.analysis.pooling import STABLE, Estimates, Pooled, imputations_needed, pool, pool_any
from imputers.core.messages import InputError
from imputers.core.number_text import parse_numbers
from imputers.plans.results import Results
from imputers.plots.sensitivity import imputations_figure
from imputers.plots.theme import Figure
from imputers.report import display


@module.ui
def variance_components_ui() -> Tag:
    figure = output_figure("estimates", "Each imputation's estimate")
    card = ui.card(ui.card_header("Variance components"), side_by_side(ui.output_ui("parts"), figure))
    return when_flagged("pooled", card)


@module.ui
def calculator_ui() -> Tag:
    boxes = ui.div(
        ui.input_text_area("pasted_estimates", "Estimates", rows=6, placeholder="One per imputation"),
        ui.input_text_area("pasted_errors", "Standard errors", rows=6),
        optional_number("df", "Complete-data df, if finite"),
        class_="tf-triple tf-top",
    )
    return ui.accordion(
        ui.accordion_panel("Pool results from other software", side_by_side(boxes, ui.output_ui("calculated"))),
        open=False,
    )


@module.server
def variance_components_server(
    input: Inputs, output: Outputs, session: Session, current_results: Callable[[], Results]
) -> None:
    def fits() -> Estimates | None:
        found = current_results().main.inference.estimates.get(current_results().term)
        if found is None or len(found.values) < 2 or np.isnan(found.values + found.variances).any():
            return None
        return found

    @output(suspend_when_hidden=False)
    @render.text
    def flags() -> str:
        return "pooled" if fits() else ""

    @render_figure
    def estimates() -> Figure:
        return imputations_figure(present(fits()).values, current_results().label)

    @render.ui
    def parts() -> TagChild:
        found, plan = present(fits()), current_results().main.plan
        aside = hint("This run reports the bootstrap's result instead.") if plan.variance == "bootstrap" else None
        return ui.div(
            _opened(pool_any(*found, plan.analysis.level), len(found.values), plan.analysis.level, "Rubin's rules"),
            aside,
        )

    @render.ui
    def calculated() -> TagChild:
        try:
            values = parse_numbers(input.pasted_estimates(), "estimates")
            errors = parse_numbers(input.pasted_errors(), "standard errors")
            if not values and not errors:
                return hint("Paste a column of each. Give ratios as their logs.")
            if min(errors, default=0) < 0 or max(map(abs, values + errors)) > 1e100:
                raise InputError("A standard error cannot be negative, and no number enormous. Check them.")
            return _opened(pool(values, np.square(errors), input.df()), len(values), 0.95, "Calculator's result")
        except InputError as error:
            return alert("info", str(error))


def _opened(pooled: Pooled, m: int, level: float, description: str) -> Tag:
    number, needed = display.significant, imputations_needed(pooled)
    rows = [
        ["Estimate: the mean", display.estimate(pooled.estimate, pooled.std_error)],
        ["Within variance W: the mean SE²", number(pooled.within)],
        ["Between variance B", number(pooled.between)],
        ["Total variance: W + (1 + 1/m) B", number(pooled.std_error**2)],
        ["Standard error", display.estimate(pooled.std_error, pooled.std_error)],
        ["Degrees of freedom", display.degrees(pooled.df)],
        [f"{display.percent(level)} interval", display.interval(pooled.ci_low, pooled.ci_high, pooled.std_error)],
        ["p", display.p_value(pooled.p_value)],
        ["Fraction of missing information", f"{pooled.fmi:.0%}"],
    ]
    verdict = "so these are enough" if m >= needed else "so use more"
    advice = (
        f"From {needed:,} imputations on, another seed moves the estimate and its SE by under {STABLE:.0%} of the SE, "
        f"{verdict}."
    )
    return ui.div(html_table([f"From m = {m:,} imputations", "Value"], rows, description), hint(advice))
