"""With data loaded: whether they conflict with the prior, what they did to it, and how much it matters."""

from dataclasses import replace
from functools import partial

import numpy as np
from htmltools import TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.priors.editor import PriorEditor
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import alert, explain
from components.widgets.figure import output_figure, render_figure
from components.widgets.glossary import explained
from components.widgets.layout import side_by_side, when_flagged
from components.widgets.long_task import Failure, long_task_server
from components.widgets.tables import html_table
from imputers.data.visits import visit_name
from imputers.methods.linear_regression.fit import Line, LinesFit, fit_lines
from imputers.methods.linear_regression.method import LinearRegression
from imputers.plans.comparison import effect_term, run_each, term_rows
from imputers.plans.plan import Plan
from imputers.plans.run import Run
from imputers.plots.forest import forest_figure
from imputers.plots.prior_detail import PARAMETERS, density_figure
from imputers.plots.theme import Figure
from imputers.priors.assignment import assign_priors
from imputers.priors.conflict import CONFLICT_LEVEL, conflict, rescaled
from imputers.report.display import p_value, percent

_IMPUTATIONS = 500


@module.ui
def against_data_ui() -> TagChild:
    return ui.TagList(
        ui.output_ui("conflicts"),
        when_flagged(
            "ready",
            ui.div(
                ui.h2("Prior and posterior", class_="tf-card-heading"),
                fields.form("line", ui.output_ui("line_choice")),
                class_="tf-inline-header",
            ),
            side_by_side(
                *(
                    output_figure(f"density{at}", f"Prior and posterior of {name}")
                    for at, name in enumerate(PARAMETERS)
                ),
                least_width=14,
            ),
            ui.h2("How much does the prior matter?", class_="tf-card-heading"),
            ui.output_ui("effects_note"),
            output_figure("effects", "The pooled effect under four priors"),
        ),
    )


@module.server
def against_data_server(
    input: Inputs, output: Outputs, session: Session, workspace: Workspace, editor: PriorEditor
) -> None:
    state, chosen = editor.state, reactive.value("")

    @output(suspend_when_hidden=False)
    @render.text
    def flags() -> str:
        study = workspace.modelled_study()
        return "ready" if study and len(study.visits) > 1 and not LinearRegression.obstacle(study) else ""

    @reactive.calc
    def fit() -> LinesFit | None:
        study = workspace.modelled_study()
        if study is None or len(study.visits) < 2 or LinearRegression.obstacle(study):
            return None
        instances = state.instances(study)
        return fit_lines(study, instances, assign_priors(state.for_study(study), instances, study), seed=1)

    def lines() -> dict[str, Line]:
        fitted = present(fit())
        return {f"{line.instance.name}, {visit_name(fitted.study.visits[line.visit])}": line for line in fitted.lines}

    @render.ui
    def conflicts() -> TagChild:
        fitted = fit()
        if fitted is None:
            return ui.p("Load data with a numeric outcome at two or more scheduled visits.")
        grid, rows, flagged = fitted.study.outcome_grid(), [], 0
        for name, line in lines().items():
            found = conflict(
                line.placed.prior, grid[line.fitted_to, line.visit], grid[line.fitted_to, -1], editor.level()
            )
            cells: list[TagChild] = ["–", "–", "Too few to tell"]
            if found:
                where = "line" if found.p_line < found.p_scatter else "scatter"
                verdict = ui.strong(f"Conflict, in the {where}") if found.p_value < CONFLICT_LEVEL else "Compatible"
                cells = [f"{found.inside:.0%}", p_value(found.p_value), verdict]
                flagged += found.p_value < CONFLICT_LEVEL
            rows.append([name, f"{len(line.fitted_to):,}", *cells])
        header: list[TagChild] = [
            "Instance and visit",
            "Completers",
            f"Inside the {percent(editor.level())} band",
            explained("p", "How often data from this prior would be as surprising"),
            "Prior and data",
        ]
        text = (
            f"The data conflict with the prior in {flagged} of {len(rows)} checks; 1 in 20 would by chance. Think "
            "again about the prior, and report how much it matters."
        )
        return ui.div(alert("warning", text) if flagged else None, html_table(header, rows, "Prior-data conflict"))

    @reactive.effect
    @reactive.event(input.line)
    def take_line() -> None:
        chosen.set(input.line()["value"])

    def line_shown() -> str:
        return chosen() if chosen() in lines() else list(lines())[-1]

    @render.ui
    def line_choice() -> TagChild:
        return fields.select("line", "For", {name: name for name in lines()}, line_shown())

    def offer_density(parameter: int) -> None:
        @output(id=f"density{parameter}")
        @render_figure
        def density() -> Figure:
            line = lines()[line_shown()]
            return density_figure(line.placed.prior, parameter, present(fit()).summary_draws(line, 4000)[parameter])

    for parameter in range(len(PARAMETERS)):
        offer_density(parameter)

    task = long_task_server("task")

    @reactive.calc
    def started() -> str:
        """Called by the outputs, so that nothing runs while they are hidden. Gives a message if it cannot start."""
        study, source = present(workspace.study()), present(workspace.source())
        own = state.for_study(study)
        priors = {
            "Tighter: worth 4 times as much": rescaled(own, 4),
            "This prior": own,
            "Looser: worth a quarter": rescaled(own, 0.25),
            "The weak default": "weak",
        }
        try:
            plan = Plan(data=workspace.roles(), imputations=_IMPUTATIONS, analysis=workspace.draft().analysis(study))
        except Exception as error:
            return explain(error)
        plans = {
            name: replace(plan, method=LinearRegression(state.grouping(study), prior)) for name, prior in priors.items()
        }
        task.start(partial(run_each, plans, source.dataset), dict)
        return ""

    def outcome() -> dict[str, Run | str] | str:
        found = started() or task.outcome() or "Imputing…"
        return found.message if isinstance(found, Failure) else found

    @render.ui
    def effects_note() -> TagChild:
        found = outcome()
        problems = [found] if isinstance(found, str) else [one for one in found.values() if isinstance(one, str)]
        done = f"Linear regression with {_IMPUTATIONS} imputations under each prior, and the analysis set on its tab."
        return ui.p(problems[0] if problems else done, class_="tf-hint", role="status")

    @render_figure
    def effects() -> Figure:
        found = outcome()
        runs = {} if isinstance(found, str) else {name: one for name, one in found.items() if isinstance(one, Run)}
        first = present(next(iter(runs.values()), None))
        term = effect_term(first)
        rows = term_rows(runs, term)
        title = f"{term}, with its {percent(first.plan.analysis.level)} interval"
        estimates, low, high = np.array(rows[["estimate", "ci_low", "ci_high"]]).T
        return forest_figure(
            list(rows["run"]), estimates, low, high, (title, "Prior"), list(rows["run"] != "This prior")
        )
