"""The tab for the Gaussian copula."""

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, render, ui

from components.runs.method_tab import FOR_NUMBERS, method_tab_server, method_tab_ui
from components.runs.plain_settings import PlainSettings
from components.shell.tab import Tab
from components.shell.workspace import Workspace
from components.widgets.alerts import hint
from components.widgets.figure import output_figure, render_figure
from components.widgets.glossary import explained
from components.widgets.layout import side_by_side
from components.widgets.tables import html_table
from imputers.core.messages import InputError
from imputers.data.study import Study
from imputers.methods.copula.fit import CopulaFit
from imputers.methods.copula.method import Copula
from imputers.methods.copula.structures import TITLES
from imputers.plots.copula import correlations_figure, normality_figure
from imputers.plots.theme import Figure
from imputers.report.display import p_value, rounded

_SETTINGS = PlainSettings(
    Copula(),
    {
        "correlation": ("Correlation", {"auto": "Best fit, by AIC", **TITLES}),
        "marginals": ("Marginals", {"normal": "Normal", "empirical": "Empirical, as observed"}),
        "imputation": ("Imputation", {"multiple": "Multiple", "single": "Single, as in the paper"}),
    },
)
_RHO = {"pearson": "Pearson's correlation", "spearman": "Spearman's correlation", "given": "A number that I give"}


@module.ui
def copula_ui() -> Tag:
    return method_tab_ui(
        TAB,
        "Each arm and visit has its own distribution, normal or as observed, and one correlation matrix ties a "
        "subject's visits together (Käärik 2006). Values must be missing at random; with a structured correlation "
        "the method works even with more visits than subjects.",
        [
            *map(_SETTINGS.select, _SETTINGS.choices),
            ui.panel_conditional(
                "input.imputation === 'single'",
                ui.input_select("rho_from", "ρ from", _RHO, width="100%"),
                ui.panel_conditional(
                    "input.rho_from === 'given'", ui.input_numeric("rho", "Value of ρ", 0.5, min=-1, max=1, step=0.05)
                ),
            ),
        ],
        own_parts={
            "Diagnostics": [
                ui.card(
                    ui.card_header("Correlations between visits"),
                    ui.output_ui("best"),
                    output_figure("correlations", "Observed correlations beside each fitted structure"),
                ),
                ui.card(
                    ui.card_header("Is each visit normal?"),
                    side_by_side(
                        output_figure("quantiles", "Each visit's residuals against normal quantiles"),
                        ui.output_ui("normality"),
                    ),
                ),
            ]
        },
    )


@module.server
def copula_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    def method(study: Study) -> Copula:
        settings = _SETTINGS.values(input)
        if settings["imputation"] == "single":
            settings["rho"] = input.rho() if input.rho_from() == "given" else input.rho_from()
            if settings["rho"] is None:
                raise InputError("The box for ρ is empty. Type a number between −1 and 1 in it.")
        return Copula.from_json(settings)

    def restore(loaded: Copula, study: Study) -> None:
        _SETTINGS.restore(loaded)
        ui.update_select("rho_from", selected=loaded.rho if isinstance(loaded.rho, str) else "given")
        if not isinstance(loaded.rho, str):
            ui.update_numeric("rho", value=loaded.rho)

    tab = method_tab_server(workspace, (Copula,), method, restore)

    @render.ui
    def best() -> TagChild:
        fit = tab.fit(CopulaFit)
        if len(fit.table.visits) < 3:
            return hint("With fewer than three visits, every structure is the same model.")
        untried = "" if len(fit.comparison.fitted) == 3 else " There are too few subjects for an unstructured one."
        return ui.p(
            ui.strong(f"{TITLES[fit.comparison.best()]} fits best"),
            f", having the lowest AIC. This result uses {TITLES[fit.used]}.{untried} ",
            ui.span(
                "Observed correlations come from those seen at both visits; fitted ones allow for dropout.",
                class_="tf-hint",
            ),
            class_="tf-lead",
        )

    @render_figure
    def correlations() -> Figure:
        return correlations_figure(tab.fit(CopulaFit))

    @render_figure
    def quantiles() -> Figure:
        return normality_figure(tab.fit(CopulaFit))

    @render.ui
    def normality() -> TagChild:
        header = ["Visit", "Observed", explained("Skewness"), explained("Shapiro–Wilk p")]
        rows = (
            [row.visit, f"{row.observed:,}", rounded(row.skewness, 1), p_value(row.p_value)]
            for row in tab.fit(CopulaFit).normality().itertuples()
        )
        return ui.div(
            html_table(header, rows, "Normality by visit"),
            hint(
                "These are the observed values less their arm's and covariates' effects. Normal ones follow the "
                "straight line; a clear bend calls for empirical marginals."
            ),
        )


TAB = Tab(
    "copula",
    "Gaussian copula",
    copula_ui,
    copula_server,
    (Copula,),
    FOR_NUMBERS,
    "For skewed or bounded outcomes, or many visits and few subjects.",
)
