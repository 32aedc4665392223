"""The tab for the Markov model of a categorical variable."""

import json

import numpy as np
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
from imputers.methods.markov.fit import MarkovFit
from imputers.methods.markov.method import Markov
from imputers.methods.markov.paths import GAP_KINDS, gap_kinds
from imputers.methods.markov.states import MOST_STATES, state_names
from imputers.plots.states import sequences_figure
from imputers.plots.theme import Figure

_Pairs = tuple[tuple[str, str], ...]
_SETTINGS = PlainSettings(Markov(), {}, {"iterations": "Iterations"})
_GAPS = ("after the last record", "before the first record", "between two records", "no record at all")


@module.ui
def markov_ui() -> Tag:
    return method_tab_ui(
        TAB,
        "A categorical variable moves between states from visit to visit, depending on the state before and the "
        "covariates, and each subject's missing states are imputed as a whole path that fits their records. Values "
        "must be missing at random, and earlier states must matter only through the latest one.",
        [fields.form("forbidden", ui.output_ui("grid")), _SETTINGS.number("iterations", 10)],
        own_parts={
            "Transitions": [
                side_by_side(
                    ui.card(ui.card_header("Transition probabilities"), ui.output_ui("transitions")),
                    ui.card(ui.card_header("Kinds of missing value"), ui.output_ui("gaps")),
                ),
                ui.card(
                    ui.card_header("Subjects' sequences"),
                    output_figure("sequences", "Each subject's states over the visits"),
                    hint("A row is a subject. Pale cells are missing values, shown in their most often imputed state."),
                ),
            ]
        },
    )


@module.server
def markov_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    forbidden = workspace.memory.value("forbidden", _Pairs(), _Pairs)

    def forbidden_in(study: Study) -> tuple[tuple[str, str], ...]:
        return tuple(pair for pair in forbidden() if set(pair) <= set(state_names(study)))

    def method(study: Study) -> Markov:
        return Markov(forbidden=forbidden_in(study), **_SETTINGS.values(input))

    def restore(loaded: Markov, study: Study) -> None:
        _SETTINGS.restore(loaded)
        forbidden.set(loaded.forbidden)

    tab = method_tab_server(
        workspace,
        (Markov,),
        method,
        restore,
        "smoking",
        idle=lambda run: [] if "transitions" in run.tables else ["Transitions"],
    )

    @reactive.effect
    @reactive.event(input.forbidden)
    def take_forbidden() -> None:
        forbidden.set(tuple((start, end) for start, end in map(json.loads, input.forbidden()["value"])))

    @render.ui
    def grid() -> TagChild:
        workspace.loaded_plan()
        study = present(workspace.study())
        if Markov.obstacle(study) or len(state_names(study)) > MOST_STATES:
            return None
        with reactive.isolate():
            return fields.pairs("forbidden", "Forbidden transitions", state_names(study), forbidden_in(study))

    @render.ui
    def transitions() -> TagChild:
        fit = tab.fit(MarkovFit)
        chances = present(fit.tables.get("transitions"))["probability"].to_numpy().reshape(fit.allowed.shape)
        rows = (
            [name, *(f"{chance:.1%}" if allowed else "forbidden" for chance, allowed in zip(row, onward, strict=True))]
            for name, row, onward in zip(fit.names, chances, fit.allowed, strict=True)
        )
        return ui.TagList(
            html_table(["From", *(f"To {name}" for name in fit.names)], rows, "Transition probabilities"),
            hint("From one visit to the next, averaged over subjects and visits."),
        )

    @render.ui
    def gaps() -> TagChild:
        kinds = gap_kinds(tab.fit(MarkovFit).states)
        rows = (
            [f"{kind.capitalize()}: {meaning}", f"{np.sum(kinds == at):,}", f"{np.any(kinds == at, axis=1).sum():,}"]
            for at, (kind, meaning) in enumerate(zip(GAP_KINDS, _GAPS, strict=True))
        )
        return html_table(["Kind", "Values", "Subjects"], rows, "Kinds of missing value")

    @render_figure
    def sequences() -> Figure:
        return sequences_figure(tab.fit(MarkovFit))


TAB = Tab(
    "markov",
    "Markov model",
    markov_ui,
    markov_server,
    (Markov,),
    FOR_THE_REST,
    "For a binary or categorical outcome that moves between states at visits.",
)
