"""The joint model's own cards."""

import numpy as np
from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.runs.method_tab import MethodTab
from components.shell.workspace import present
from components.widgets import fields
from components.widgets.alerts import hint
from components.widgets.figure import output_figure, render_figure
from components.widgets.layout import side_by_side
from components.widgets.tables import html_table
from imputers.formula.families import FAMILIES
from imputers.methods.joint.fit import JointFit
from imputers.methods.joint.spec import Sequence
from imputers.plans.run import Run
from imputers.plots.convergence import density_figure, trace_figure
from imputers.plots.curves import curves_caption, curves_figure
from imputers.plots.distributions import distribution_figure
from imputers.plots.forest import forest_figure
from imputers.plots.theme import Figure

_ROLES = {"analysis": "Analysis", "marker": "Marker", "time-varying": "Time-varying", "baseline": "Baseline"}
_CURVES, _IMPUTED = "Curves", "Imputed values"


def sequence_table(sequence: Sequence, description: str) -> Tag:
    rows = ([_ROLES[spec.role], FAMILIES[spec.family].title, spec.link, spec.formula.text()] for spec in sequence.specs)
    return ui.div(html_table(["Part", "Family", "Link", "Formula"], rows, description), class_="tf-text-table")


@module.ui
def joint_parts() -> dict[str, TagChild]:
    sequence = ui.card(
        ui.card_header("The sequence of models"),
        ui.output_ui("sequence"),
        hint(
            "Their product is the joint distribution. Complete baseline covariates need no model. The parameters of "
            "every model are under Posterior."
        ),
    )
    coefficients = ui.card(ui.card_header("Coefficients"), output_figure("forest", "Posterior means and 95% intervals"))
    imputed = ui.card(
        ui.card_header("Imputed values", fields.form("variable", ui.output_ui("variable_choice"))),
        output_figure("distribution", "Observed against imputed values"),
    )
    chains = ui.card(
        ui.card_header("Chains", fields.form("term", ui.output_ui("term_choice"))),
        side_by_side(
            output_figure("trace", "Each chain's draws by iteration"), output_figure("density", "Each chain's density")
        ),
        hint("Each line is a chain. They should overlap, with no trend."),
    )
    curves = ui.card(
        ui.card_header("Predicted curves"),
        output_figure("curves", "Predictions with their credible bands"),
        ui.output_ui("about_curves"),
    )
    return {"Models": [sequence, coefficients], _CURVES: curves, _IMPUTED: imputed, "Convergence": chains}


def joint_idle(run: Run) -> list[str]:
    return [
        title for title, shown in {_CURVES: "curves" in run.tables, _IMPUTED: run.filled.cells}.items() if not shown
    ]


@module.server
def joint_view_server(input: Inputs, output: Outputs, session: Session, tab: MethodTab) -> None:

    def slopes() -> list[str]:
        names = list(tab.fit(JointFit).coefficients)
        return [
            name for name in names if not name.endswith("(Intercept)") and not name.startswith("cutpoint[")
        ] or names

    def term() -> str:
        return fields.latest(input.term, tab.fit(JointFit).draws) or slopes()[0]

    def variable() -> str | None:
        cells = tab.result().filled.cells
        return fields.latest(input.variable, cells) or next(iter(cells), None)

    @render.ui
    def sequence() -> TagChild:
        return sequence_table(tab.fit(JointFit).sequence, "Sequence of models")

    @render_figure
    def forest() -> Figure:
        rows = tab.result().tables["posterior"].set_index("term").loc[slopes()]
        mean, low, high = rows[["mean", "q025", "q975"]].to_numpy().T
        return forest_figure(slopes(), mean, low, high, ("Posterior mean and 95% interval", "Term"))

    @render_figure
    def curves() -> Figure:
        return curves_figure(tab.result().filled.study, present(tab.result().tables.get("curves")))

    @render.ui
    def about_curves() -> TagChild:
        caption = curves_caption(present(tab.result().tables.get("curves")), tab.result().plan.analysis.level)
        return hint(f"{caption} For other curves, change 'Predicted curves' in the settings and run again.")

    @render.ui
    def variable_choice() -> TagChild:
        names = list(tab.result().filled.cells)
        with reactive.isolate():
            shown = variable()
        return fields.select("variable", "Variable", {name: name for name in names}, shown)

    @render_figure
    def distribution() -> Figure:
        filled, name = tab.result().filled, present(variable())
        study, cells = filled.study, filled.cells[name]
        # A subject-level value counts once.
        rows = study.first_rows if name in study.baseline_covariates else tab.fit(JointFit).sequence.rows
        observed = study.values(name)[rows]
        imputed = cells.values[:, np.isin(cells.rows, rows)]
        return distribution_figure(name, observed[~np.isnan(observed)], imputed, study.levels(name))

    @render.ui
    def term_choice() -> TagChild:
        names = list(tab.fit(JointFit).draws)
        with reactive.isolate():
            return fields.select("term", "Parameter", {name: name for name in names}, term())

    @render_figure
    def trace() -> Figure:
        return trace_figure(tab.fit(JointFit).draws[term()], term()).update_layout(showlegend=False)

    @render_figure
    def density() -> Figure:
        return density_figure(tab.fit(JointFit).draws[term()], term())
