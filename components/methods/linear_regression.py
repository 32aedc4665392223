"""The tab for the FACTS imputation model."""

from dataclasses import astuple

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.priors.sheet import MODES
from components.priors.state import PriorState
from components.runs.method_tab import FOR_NUMBERS, method_tab_server, method_tab_ui
from components.shell.tab import Tab
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import hint
from components.widgets.figure import output_figure, render_figure
from components.widgets.tables import html_table
from imputers.core.messages import InputError
from imputers.data.study import Study
from imputers.methods.linear_regression.fit import LinesFit
from imputers.methods.linear_regression.method import LinearRegression
from imputers.methods.log_scale import logged_columns, on_log_scale
from imputers.plots.regression import lines_figure
from imputers.plots.theme import Figure
from imputers.priors.assignment import assign_priors
from imputers.report.display import PRIOR_HEADER, significant

_SOURCES = {"weak": "Weak, scaled to the data", "tab": "From the Priors tab"}
_SHARING = {"per_arm": "Each arm apart", "single": "All arms together", "custom": "My own grouping"}
_LINES = "Prior and posterior"


@module.ui
def linear_regression_ui() -> Tag:
    return method_tab_ui(
        TAB,
        "A missing final value is drawn from a straight line in the subject's latest observed value, as in FACTS. "
        "This assumes that those who left would have gone on like those who stayed and had the same value at that "
        "visit; earlier visits and covariates play no part.",
        [
            fields.form("choice", ui.output_ui("choices")),
            fields.form("group", ui.output_ui("groups")),
        ],
        above=ui.tags.details(
            ui.tags.summary(ui.output_text("priors_named", inline=True)),
            ui.output_ui("priors_in_use"),
            class_="tf-in-use",
        ),
        own_parts={
            _LINES: [
                ui.card(
                    ui.card_header("Prior and posterior lines", fields.form("visit", ui.output_ui("visit_choice"))),
                    output_figure("lines", "Final against early values, with the prior and posterior lines"),
                )
            ]
        },
    )


@module.server
def linear_regression_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    priors = workspace.shared(PriorState)

    def method(study: Study) -> LinearRegression:
        prior = priors.for_study(study) if priors.in_use() else "weak"
        return LinearRegression(instances=priors.grouping(study), prior=prior)

    def restore(loaded: LinearRegression, study: Study) -> None:
        priors.restore(loaded.instances, loaded.prior, study)
        priors.in_use.set(loaded.prior != "weak")

    tab = method_tab_server(
        workspace,
        (LinearRegression,),
        method,
        restore,
        idle=lambda run: [] if len(run.filled.study.visits) > 1 else [_LINES],
    )

    @render.ui
    def choices() -> TagChild:
        return ui.TagList(
            fields.radios("source", "Priors", _SOURCES, "tab" if priors.in_use() else "weak", _SOURCES),
            fields.radios("sharing", "Model instances", _SHARING, priors.sharing(), _SHARING),
        )

    @reactive.effect
    @reactive.event(input.choice)
    def take_choice() -> None:
        if input.choice()["field"] == "source":
            priors.in_use.set(input.choice()["value"] == "tab")
        else:
            priors.sharing.set(input.choice()["value"])

    @reactive.effect
    @reactive.event(input.group)
    def take_group() -> None:
        change = {input.group()["field"]: int(input.group()["value"])}
        priors.groups.set(priors.group_numbers(present(workspace.study())) | change)

    @render.ui
    def groups() -> TagChild:
        study = workspace.study()
        if priors.sharing() != "custom":
            return None
        if study is None:
            return hint("Load data to group its arms.")
        choices = {str(number): f"Instance {number}" for number in range(1, len(study.arms) + 1)}
        numbers = priors.group_numbers(study)
        return ui.TagList(*(fields.select(arm, arm, choices, str(number)) for arm, number in numbers.items()))

    @render.text
    def priors_named() -> str:
        if not priors.in_use():
            return "Priors in use: weak, scaled to the data, and not those on the Priors tab"
        return f"Priors in use: from the Priors tab, {MODES[priors.mode()].lower()}"

    @render.ui
    def priors_in_use() -> TagChild:
        study = workspace.study()
        if study is None:
            return hint("Load data to see the prior for each of its visits.")
        try:
            method(study).check(study)
        except InputError as error:
            return hint(str(error))
        instances, weak = priors.instances(study), not priors.in_use()
        assigned = assign_priors(method(study).prior, instances, on_log_scale(study))
        shared = weak or priors.mode() != "instance"
        rows = (
            [
                "All" if shared else instance.name,
                visit,
                *(significant(value) if weak else f"{value:.10g}" for value in astuple(placed.prior)),
                *([significant(placed.pivot)] if weak else []),
            ]
            for instance, by_visit in zip(instances[:1] if shared else instances, assigned, strict=False)
            for visit, placed in zip(study.visits, by_visit, strict=False)
        )
        note = "Here α is the expected final value at the pivot, that visit's mean, and not at 0."
        return ui.TagList(
            html_table(["Instance", "Visit", *PRIOR_HEADER, *(["Pivot"] if weak else [])], rows, "Priors in use"),
            hint(note) if weak else None,
            hint(f"These are for log({study.outcome}).") if study.outcome in logged_columns(study) else None,
        )

    def fit() -> LinesFit:
        return tab.fit(LinesFit)

    def visit_shown() -> str | None:
        early = fit().study.visits[:-1]
        return fields.latest(input.visit, early) or next(reversed(early), None)

    @render.ui
    def visit_choice() -> TagChild:
        early = fit().study.visits[:-1]
        with reactive.isolate():
            return fields.select("visit", "Early visit", {visit: visit for visit in early}, visit_shown())

    @render_figure
    def lines() -> Figure:
        return lines_figure(fit(), fit().study.visits.index(present(visit_shown())))


TAB = Tab(
    "regression",
    "Linear regression",
    linear_regression_ui,
    linear_regression_server,
    (LinearRegression,),
    FOR_NUMBERS,
    "To impute the final visit from the latest one with your own priors, as FACTS does.",
)
