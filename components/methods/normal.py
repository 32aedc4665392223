"""The tab for the multivariate normal model and its reference-based strategies."""

import numpy as np
from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.runs.method_tab import FOR_NUMBERS, method_tab_server, method_tab_ui
from components.runs.plain_settings import PlainSettings
from components.shell.tab import Tab
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import hint
from components.widgets.figure import output_figure, render_figure
from imputers.core.messages import InputError
from imputers.data.study import Study
from imputers.data.visits import visit_name
from imputers.methods.normal.fit import NormalFit
from imputers.methods.normal.method import Normal
from imputers.methods.normal.strategies import TITLES, Strategy, named_strategy, reasons
from imputers.plans.run import Run
from imputers.plots.strategies import assumptions_figure
from imputers.plots.theme import Figure

_SETTINGS = PlainSettings(
    Normal(),
    {
        "strategy": ("After dropout", TITLES),
        "covariance": ("Covariance", {"common": "Common to the arms", "per_arm": "Each arm's own"}),
    },
)
_MOST_REASONS, _MOST_DROPOUTS = 30, 500
_STRATEGIES = "Strategies"


@module.ui
def normal_ui() -> Tag:
    return method_tab_ui(
        TAB,
        "A subject's visits are multivariate normal, with a mean for each arm and visit, covariates by visit and an "
        "unstructured covariance. After dropout a subject goes on like their own arm, or like control in one of "
        "three ways (Carpenter, Roger and Kenward 2013); other values are missing at random.",
        [
            ui.div(
                _SETTINGS.select("strategy"),
                hint("For a sensitivity analysis, change this and run again. Results keeps both runs."),
            ),
            fields.form("column", ui.output_ui("column_choice")),
            fields.form("reason", ui.output_ui("reason_choices")),
            _SETTINGS.select("covariance"),
        ],
        own_parts={
            _STRATEGIES: [
                ui.card(
                    ui.card_header(
                        "What each strategy assumes", fields.form("dropout", ui.output_ui("dropout_choice"))
                    ),
                    output_figure("assumptions", "One dropout's expected values under each strategy"),
                    hint(
                        "The arms' means are for this subject's covariates. Each dotted line is what a strategy "
                        "expects after "
                        "dropout, given the subject's own values; imputations scatter around it."
                    ),
                )
            ]
        },
    )


@module.server
def normal_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    column: reactive.Value[str | None] = workspace.memory.value("strategy_column", None, str | None)
    by_reason = workspace.memory.value("strategies", dict[str, Strategy](), dict[str, Strategy])

    def column_in(study: Study) -> str | None:
        return column() if column() in study.rows else None

    def reasons_in(study: Study) -> list[str]:
        name = column_in(study)
        return sorted(set(filter(None, reasons(study, name)))) if name else []

    def method(study: Study) -> Normal:
        known = reasons_in(study)
        strategies = {reason: strategy for reason, strategy in by_reason().items() if reason in known}
        return Normal(**_SETTINGS.values(input), strategy_column=column_in(study), strategies=strategies)

    def restore(loaded: Normal, study: Study) -> None:
        _SETTINGS.restore(loaded)
        column.set(loaded.strategy_column)
        by_reason.set(loaded.strategies)

    tab = method_tab_server(workspace, (Normal,), method, restore, idle=_idle)

    @reactive.effect
    @reactive.event(input.column)
    def take_column() -> None:
        column.set(input.column()["value"] or None)
        by_reason.set({})

    @reactive.effect
    @reactive.event(input.reason)
    def take_reason() -> None:
        changed = by_reason() | {input.reason()["field"]: input.reason()["value"]}
        by_reason.set({reason: strategy for reason, strategy in changed.items() if strategy})

    @render.ui
    def column_choice() -> TagChild:
        workspace.loaded_plan()
        study = present(workspace.study())
        with reactive.isolate():
            chosen = column_in(study)
        names = [
            name
            for name in study.rows
            if name == chosen
            or (
                name not in (*study.roles.principal, *study.roles.covariates)
                and study.rows[name].nunique() <= _MOST_REASONS
                and not study.is_time_varying(name)
            )
        ]
        choices = {"": "The same for everyone"} | {name: f"By {name}" for name in names}
        return fields.select("column", "Strategy by subject", choices, chosen) if names else None

    @render.ui
    def reason_choices() -> TagChild:
        workspace.loaded_plan()
        try:
            known = reasons_in(present(workspace.study()))
        except InputError:
            return None  # the run panel says why
        with reactive.isolate():
            chosen = by_reason()
        return ui.TagList(
            *(
                fields.select(
                    reason,
                    reason,
                    {"": TITLES.get(named_strategy(reason) or "", "As above")} | TITLES,
                    chosen.get(reason),
                )
                for reason in known[:_MOST_REASONS]
            )
        )

    def dropout_shown() -> int | None:
        """At first, someone who left halfway, for whom the strategies differ most clearly."""
        fit = tab.fit(NormalFit)
        if not len(fit.dropouts):
            return None
        subjects = fit.table.study.subjects[fit.dropouts]
        named = fit.dropouts[subjects == fields.latest(input.dropout, subjects)]
        halfway = fit.dropouts[np.abs(fit.table.reach[fit.dropouts] - len(fit.table.visits) / 2).argmin()]
        return int(named[0] if len(named) else halfway)

    @render.ui
    def dropout_choice() -> TagChild:
        fit = tab.fit(NormalFit)
        with reactive.isolate():
            shown = present(dropout_shown())
        subjects = fit.table.study.subjects
        last = ["no follow-up", *(f"last at {visit_name(visit)}" for visit in fit.table.labels)]
        listed = (*fit.dropouts[:_MOST_DROPOUTS], shown)
        choices = {subjects[one]: f"{subjects[one]} ({last[fit.table.reach[one]]})" for one in listed}
        return fields.select("dropout", "Dropout", choices, subjects[shown])

    @render_figure
    def assumptions() -> Figure:
        return assumptions_figure(tab.fit(NormalFit), present(dropout_shown()))


def _idle(run: Run) -> list[str]:
    """The strategies agree if nobody outside the control arm dropped out."""
    assert isinstance(run.filled.fit, NormalFit)
    return [] if len(run.filled.fit.dropouts) else [_STRATEGIES]


TAB = Tab(
    "normal",
    "Multivariate normal",
    normal_ui,
    normal_server,
    (Normal,),
    FOR_NUMBERS,
    "The usual primary analysis, and reference-based ones such as jump to reference.",
)
