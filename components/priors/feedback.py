"""What the prior on show claims: a sentence, warnings, and on demand its densities and every visit's predictive."""

import numpy as np
from htmltools import TagChild
from shiny import Inputs, Outputs, Session, module, render, ui

from components.priors.editor import PriorEditor
from components.shell.page_state import PageState
from components.widgets.alerts import alert, hint
from components.widgets.figure import output_figure, render_figure
from components.widgets.layout import side_by_side
from components.widgets.numbers import optional_number
from imputers.core.messages import listing
from imputers.data.visits import visit_name
from imputers.plots.prior_detail import PARAMETERS, by_visit_figure, density_figure
from imputers.plots.theme import Figure
from imputers.priors.prior import share_outside
from imputers.report.display import percent, rounded

_REAL_WEIGHT = 0.05


@module.ui
def claim_ui() -> TagChild:
    return ui.output_ui("claim")


@module.ui
def detail_ui() -> TagChild:
    return ui.TagList(
        side_by_side(
            *(output_figure(f"density{at}", f"The prior of {name}") for at, name in enumerate(PARAMETERS)),
            least_width=14,
        ),
        output_figure("by_visit", "The predictive at every visit"),
        ui.div(
            optional_number("low", "Lowest possible outcome"),
            optional_number("high", "Highest possible outcome"),
            hint("For a warning when the prior reaches beyond them. Left empty, the data's bounds are used."),
            class_="tf-triple",
        ),
    )


@module.server
def feedback_server(input: Inputs, output: Outputs, session: Session, page: PageState, editor: PriorEditor) -> None:
    def examples() -> list[float]:
        return editor.state.sheet().observed_values(len(editor.visit_labels()) - 1)

    def warnings() -> list[str]:
        study = page.modelled_study()
        labels, priors = editor.visit_labels(), editor.priors()
        low, high = study.roles.limits if study else (-np.inf, np.inf)
        if input.low() is not None:
            low = input.low()
        if input.high() is not None:
            high = input.high()
        told = []
        if wild := [label for label, prior in zip(labels, priors, strict=False) if prior.lambda_weight <= 2]:
            told.append(
                f"At visit {listing(wild)}, λ's weight is 2 or less, so the predictive has no variance: it allows "
                "absurd values. Use 3 or more."
            )
        if low < high and np.isfinite([low, high]).any():
            early = [np.array([value]) for value in examples()]
            if study and list(study.visits) == labels:
                seen = [column[~np.isnan(column)] for column in study.outcome_grid().T]
                early = [
                    np.quantile(own, np.arange(0.05, 1, 0.1)) if len(own) else one
                    for own, one in zip(seen, early, strict=False)
                ]
            shares = {
                label: share_outside(prior, x, low, high)
                for label, prior, x in zip(labels, priors, early, strict=False)
            }
            if wide := [
                f"{share:.0%} after {visit_name(label)}" for label, share in shares.items() if share > _REAL_WEIGHT
            ]:
                told.append(
                    f"The prior puts real weight outside the outcome's range: {listing(wide, most=4)}. Narrow it, or "
                    "move it."
                )
        return told

    @render.ui
    def claim() -> TagChild:
        at, level = editor.chosen_visit(), editor.level()
        early, (low, high) = examples()[at], editor.priors()[at].predictive_interval(examples()[at], level)
        limits = f"{rounded(low, high - low)} and {rounded(high, high - low)}"
        ends = "could be anything" if np.isinf(high) else f"is between {limits} with {percent(level)} probability"
        start = f"{early:g} at ".replace("-", "−") + visit_name(editor.visit_labels()[at])
        sentence = f"After {start}, the final value {ends}."
        return ui.div(
            ui.p(sentence, class_="tf-claim", role="status"), *(alert("warning", text) for text in warnings())
        )

    def offer_density(parameter: int) -> None:
        @output(id=f"density{parameter}")
        @render_figure
        def density() -> Figure:
            return density_figure(editor.priors()[editor.chosen_visit()], parameter)

    for parameter in range(len(PARAMETERS)):
        offer_density(parameter)

    @render_figure
    def by_visit() -> Figure:
        return by_visit_figure(editor.priors(), examples(), editor.visit_labels()[:-1], editor.level())
