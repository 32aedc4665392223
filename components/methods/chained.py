"""The tab for chained equations."""

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.runs.method_tab import FOR_THE_REST, method_tab_server, method_tab_ui
from components.runs.plain_settings import PlainSettings
from components.shell.tab import Tab
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import hint
from components.widgets.figure import output_figure, render_figure
from components.widgets.layout import side_by_side
from components.widgets.tables import html_table
from imputers.data.study import Study
from imputers.methods.chained.method import Chained
from imputers.methods.chained.sampler import ChainedFit
from imputers.methods.log_scale import as_modelled
from imputers.plots.convergence import iterations_figure
from imputers.plots.distributions import distribution_figure
from imputers.plots.theme import Figure

_SETTINGS = PlainSettings(
    Chained(),
    {
        "numeric": (
            "Numbers are drawn by",
            {"adjusted": "Adjusted matching", "pmm": "Plain matching, as in mice", "normal": "Linear regression"},
        )
    },
    {"iterations": "Iterations"},
)
_DIAGNOSTICS = "Diagnostics"


@module.ui
def chained_ui() -> Tag:
    diagnostics = ui.card(
        ui.card_header("Each imputed column", fields.form("column", ui.output_ui("column_choice"))),
        side_by_side(
            output_figure("distribution", "Observed against imputed values"),
            output_figure("means", "The mean of the imputed values by iteration"),
            output_figure("spreads", "The SD of the imputed values by iteration"),
            least_width=15,
        ),
        hint(
            "Imputed values may differ from observed ones if those with missing values differ, but should be "
            "plausible. Each thin line is one imputation's chain: they should mingle, with no trend."
        ),
        ui.output_ui("equations"),
    )
    return method_tab_ui(
        TAB,
        "Each incomplete column, whether outcome or covariate, is drawn in turn from a regression on all the others, "
        "as mice does. Values must be missing at random, and the regressions have no interactions or curves.",
        [_SETTINGS.select("numeric"), _SETTINGS.number("iterations")],
        own_parts={_DIAGNOSTICS: diagnostics},
    )


@module.server
def chained_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:

    def restore(loaded: Chained, study: Study) -> None:
        _SETTINGS.restore(loaded)

    tab = method_tab_server(
        workspace,
        (Chained,),
        lambda study: Chained(**_SETTINGS.values(input)),
        restore,
        "cohort",
        idle=lambda run: [] if run.filled.cells else [_DIAGNOSTICS],
    )

    def shown() -> int:
        """At first, the column with most missing values."""
        targets = present(tab.fit(ChainedFit).targets or None)
        chosen = fields.latest(input.column, [target.label for target in targets])
        return max(range(len(targets)), key=lambda at: (targets[at].label == chosen, targets[at].missing.sum()))

    @render.ui
    def column_choice() -> TagChild:
        labels = [column.label for column in tab.fit(ChainedFit).targets]
        with reactive.isolate():
            return fields.select("column", "Column", {label: label for label in labels}, labels[shown()])

    @render_figure
    def distribution() -> Figure:
        fit = tab.fit(ChainedFit)
        column = fit.targets[shown()]
        study = fit.wide.given.study
        levels = study.levels(column.name)
        title = column.label.replace(column.name, as_modelled(study, column.name), 1)
        return distribution_figure(title, column.first[~column.missing], fit.values[shown()], levels)

    @render_figure
    def means() -> Figure:
        return iterations_figure(tab.fit(ChainedFit).traces[:, shown(), :, 0], "Mean of imputed values")

    @render_figure
    def spreads() -> Figure:
        return iterations_figure(tab.fit(ChainedFit).traces[:, shown(), :, 1], "SD of imputed values")

    @render.ui
    def equations() -> TagChild:
        fit, method = tab.fit(ChainedFit), tab.result().plan.method
        assert isinstance(method, Chained)
        rows = [
            [
                column.label,
                f"{column.missing.sum():,}",
                "follows from others" if equation.relation else method.model_of(column),
                str(len(equation.predictors) - 1),
            ]
            for column, equation in zip(fit.targets, fit.equations, strict=True)
        ]
        return html_table(["Column, in the order drawn", "Missing", "Drawn by", "Predictors"], rows, "Equations")


TAB = Tab(
    "chained",
    "Chained equations",
    chained_ui,
    chained_server,
    (Chained,),
    FOR_THE_REST,
    "When covariates have missing values too, or the columns are of mixed types.",
)
