"""The cards that show a latent-class fit."""

from functools import partial

import numpy as np
import pandas as pd
from htmltools import TagChild, TagList
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.runs.method_tab import MethodTab
from components.shell.workspace import present
from components.widgets import fields
from components.widgets.alerts import alert, hint
from components.widgets.figure import output_figure, render_figure
from components.widgets.glossary import explained
from components.widgets.layout import side_by_side, when_flagged
from components.widgets.long_task import Failure, long_task_server, long_task_ui
from components.widgets.tables import html_table
from imputers.data.study import Study
from imputers.formula.model import CLASS
from imputers.methods.imputations import Imputations
from imputers.methods.latent_class.fit import ClassesFit
from imputers.methods.latent_class.notices import MOST_RHAT
from imputers.plans.run import Run
from imputers.plots import classes as plots
from imputers.plots.convergence import autocorrelation_figure, trace_figure
from imputers.plots.theme import Figure
from imputers.report.display import rounded, significant

_CLASSES, _QUANTILES = "Classes", "Quantiles"
_PASSED_OVER = {
    "alike": "Fits about as well",
    "small": "A class is too small",
    "unstable": "No single solution",
    "vague": "Did not converge",
}


def _fit_of(filled: Imputations) -> ClassesFit:
    assert isinstance(filled.fit, ClassesFit)
    return filled.fit


def draw_by_class(study: Study, filled: Imputations, subject: int | None) -> Figure:
    return plots.class_trajectories(_fit_of(filled), filled, subject)


@module.ui
def classes_parts() -> dict[str, TagChild]:
    sizes = side_by_side(ui.card(ui.card_header("Class sizes"), ui.output_ui("sizes")), ui.output_ui("odds"))
    members = ui.card(
        ui.card_header("Each subject's class"),
        side_by_side(ui.output_data_frame("members"), output_figure("membership", "Class probabilities by subject")),
        hint("Click a heading to sort. Choose a row or a bar to see that subject's trajectory."),
        hint(
            "To use the class in the analysis, write ",
            ui.code(CLASS),
            " in its formula. Each imputation draws it anew.",
        ),
    )
    quantiles = ui.card(
        ui.card_header("Quantile curves"),
        long_task_ui("levels_task"),
        ui.output_ui("levels_note"),
        output_figure("quantiles", "Each class's fitted quantiles over time"),
    )
    distributions = ui.card(
        ui.card_header("Observed and imputed values"),
        output_figure("distributions", "Observed and imputed values in each class"),
        hint("They need not match, since missing values can fall at other times and in other subjects."),
    )
    means = ui.card(
        ui.card_header("Class means, with imputed values", fields.form("split", ui.output_ui("split_choice"))),
        output_figure("split_means", "Class means over time, split by a covariate"),
    )
    criteria = ui.card(
        ui.card_header("Number of classes"),
        side_by_side(
            output_figure("criteria", "ICL and BIC by number of classes"), ui.div(ui.output_ui("criteria_table"))
        ),
    )
    convergence = ui.card(
        ui.card_header("Convergence", fields.form("term", ui.output_ui("term_choice"))),
        side_by_side(
            output_figure("trace", "Trace of each chain"), output_figure("lags", "Autocorrelation of each chain")
        ),
        ui.output_ui("mixing"),
    )
    return {
        _CLASSES: [sizes, members],
        _QUANTILES: [quantiles],
        "Imputed values": [distributions, means],
        "Diagnostics": [when_flagged("compared", criteria), convergence],
    }


def classes_idle(run: Run) -> list[str]:
    fit = _fit_of(run.filled)
    return [*([_CLASSES] if fit.count == 1 else []), *([] if len(fit.others.levels) else [_QUANTILES])]


@module.server
def classes_server(input: Inputs, output: Outputs, session: Session, tab: MethodTab) -> None:
    levels_task = long_task_server("levels_task")

    def fit() -> ClassesFit:
        return _fit_of(tab.result().filled)

    @reactive.calc
    def splits() -> list[str]:
        return plots.splitting_columns(fit().study)

    def split() -> str | None:
        return fields.latest(input.split, splits()) or next(iter(splits()), None)

    def term() -> str:
        """The worst mixing one, until the user chooses."""
        posterior = fit().posterior
        return fields.latest(input.term, fit().traces) or posterior["term"][posterior["rhat"].idxmax()]

    @reactive.effect
    @reactive.event(lambda: membership.clicked())
    def choose_from_figure() -> None:
        tab.choose_subject(membership.clicked())

    @render.data_frame
    def members() -> render.DataGrid[pd.DataFrame]:
        table = fit().tables["classes"].copy()
        table.columns = ["Subject", "Class", *(f"P({k})" for k in range(1, fit().count + 1))]
        table = table.round(dict.fromkeys(table.columns[2:], 2))
        return render.DataGrid(table, selection_mode="row", height="345px", width="100%", summary=False)

    @reactive.effect
    @reactive.event(input.members_cell_selection)
    def choose_from_table() -> None:
        for row in (input.members_cell_selection() or {}).get("rows") or ():
            tab.choose_subject(row)

    @render_figure
    def membership() -> Figure:
        return plots.membership_figure(fit())

    @render.ui
    def sizes() -> TagChild:
        study, by_arm = fit().study, np.zeros((fit().count, len(fit().study.arms)), dtype=int)
        np.add.at(by_arm, (fit().classes, study.arm_of_subject), 1)
        names, counts = [*study.arms], by_arm
        if len(names) > 1:
            names, counts = [*names, "All"], np.column_stack([by_arm, by_arm.sum(axis=1)])
        rows = (
            [
                f"Class {k}",
                *(f"{size:,} ({size / total:.0%})" for size, total in zip(row, counts.sum(axis=0), strict=True)),
            ]
            for k, row in enumerate(counts, start=1)
        )
        entropy = (
            f"Entropy {fit().separation:.2f}: 1 means that every subject's class is certain, 0 that none is known. "
        )
        return TagList(
            html_table(["Likeliest class", *names], rows, "Class sizes by arm"),
            hint(entropy, "Classes are numbered from the lowest mean to the highest."),
        )

    @render.ui
    def odds() -> TagChild:
        ratios = fit().odds_ratios()
        if ratios.empty:
            return None
        rows = (
            [name, f"{k} against 1", significant(ratio), f"{significant(low)} to {significant(high)}"]
            for name, k, ratio, low, high in ratios.itertuples(index=False)
        )
        table = html_table(
            ["Covariate", "Class", "Odds ratio", "95% interval"], rows, "Odds ratios of class membership"
        )
        return ui.card(ui.card_header("What predicts the class"), table)

    @reactive.calc
    def levels_started() -> ClassesFit:
        """Called by the outputs, so that the levels are fitted only once their sub-tab is opened."""
        wanted = fit()
        levels_task.start(partial(wanted.others.for_curves, wanted.seed), lambda chains: (wanted, chains))
        return wanted

    @render.ui
    def levels_note() -> TagChild:
        levels_started()
        if isinstance(failure := levels_task.outcome(), Failure):
            return alert("danger", failure.message)
        return hint("The dashed curves are for a typical subject of the class: one whose random effects are 0.")

    @render_figure
    def quantiles() -> Figure:
        wanted, done = levels_started(), levels_task.outcome()
        chains = present(done[1] if isinstance(done, tuple) and done[0] is wanted else None)
        return plots.class_trajectories(wanted, tab.result().filled, None, chains)

    @render_figure
    def distributions() -> Figure:
        return plots.distribution_figure(fit(), tab.result().filled)

    @render.ui
    def split_choice() -> TagChild:
        names = splits()
        with reactive.isolate():
            return fields.select("split", "Split by", {name: name for name in names}, split()) if names else None

    @render_figure
    def split_means() -> Figure:
        return plots.split_means_figure(fit(), tab.result().filled, split())

    @output(suspend_when_hidden=False)
    @render.text
    def flags() -> str:
        return "compared" if len(fit().compared) > 1 else ""

    @render_figure
    def criteria() -> Figure:
        return plots.criteria_figure(fit())

    @render.ui
    def criteria_table() -> TagChild:
        header = ["Classes", *map(explained, ("ICL", "BIC")), "Remark"]
        remarks = {fit().count: "Used"} | {k: _PASSED_OVER[why] for k, why in fit().choice.passed_over.items()}
        rows = (
            [str(one.classes), f"{one.icl:,.0f}", f"{one.bic:,.0f}", remarks.get(one.classes, "")]
            for one in fit().compared
        )
        advice = (
            "The fewest classes within a standard error of the lowest ICL are used. BIC tends to find too many classes "
            "when errors are skewed."
        )
        return TagList(html_table(header, rows, "Criteria by number of classes"), hint(advice))

    @render.ui
    def term_choice() -> TagChild:
        names = list(fit().traces)
        with reactive.isolate():
            return fields.select("term", "Parameter", {name: name for name in names}, term())

    @render_figure
    def trace() -> Figure:
        return trace_figure(fit().traces[term()], term())

    @render_figure
    def lags() -> Figure:
        return autocorrelation_figure(fit().traces[term()])

    @render.ui
    def mixing() -> TagChild:
        row = fit().posterior.set_index("term").loc[term()]
        return hint(
            ui.strong(f"R-hat {rounded(row.rhat, 1)}, ESS {rounded(row.ess, 100)}. "),
            f"The chains of the median fit should overlap, with R-hat under {MOST_RHAT}. The list opens at the worst.",
        )
