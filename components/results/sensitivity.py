"""The tipping point, and the check on hidden values."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

from htmltools import TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.runs.variance_form import DELTA_GAPS
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import alert, hint
from components.widgets.figure import output_figure, render_figure
from components.widgets.long_task import Failure, long_task_server, long_task_ui
from components.widgets.tables import shown_table
from imputers.analysis.delta import Gaps
from imputers.analysis.holdout import LIMIT
from imputers.methods.imputations import Imputations
from imputers.plans.results import Results, check_methods, tip_run
from imputers.plots.sensitivity import tipping_figure
from imputers.plots.theme import Figure
from imputers.report import display


class _Asked(NamedTuple):
    filled: Imputations
    term: str
    arms: tuple[str, ...]
    gaps: Gaps


@module.ui
def sensitivity_ui() -> TagChild:
    return ui.TagList(
        ui.card(
            ui.card_header(
                "Sensitivity analysis: the tipping point", fields.form("shift", ui.output_ui("shift_choice"))
            ),
            long_task_ui("tipping_task"),
            ui.output_ui("statement"),
            output_figure("tipping", "The result as the imputed values are shifted"),
        ),
        ui.card(
            ui.card_header("Check the methods on these data"),
            ui.p(
                "Observed values are hidden in patterns like the real missing ones, imputed by each method above, and "
                "compared with the truth.",
                class_="tf-lead",
            ),
            long_task_ui("check_task", ui.input_action_button("check", "Check", class_="btn-primary")),
            ui.output_ui("checked"),
            hint(LIMIT),
        ),
    )


@module.server
def sensitivity_server(
    input: Inputs, output: Outputs, session: Session, workspace: Workspace, current_results: Callable[[], Results]
) -> Callable[[], Results]:
    """Gives the results with whatever is on show here, and their plan asking for it."""
    tipping_task, check_task = long_task_server("tipping_task"), long_task_server("check_task")
    chosen = workspace.memory.value("chosen", dict[str, str](), dict[str, str])

    @reactive.effect
    @reactive.event(input.shift)
    def take_shift() -> None:
        chosen.set(chosen() | {input.shift()["field"]: input.shift()["value"]})

    @reactive.effect
    @reactive.event(workspace.loaded_plan)
    def take_plan() -> None:
        chosen.set(dict(zip(("arm", "other"), present(workspace.loaded_plan()).plan.tipping, strict=False)))

    @reactive.calc
    def asked() -> _Asked:
        run, term = current_results().main, current_results().term
        known = run.filled.study.arms
        of_term = run.inference.arms.get(term) or next((arm for arm in known if f"[{arm}]" in term), known[-1])
        first = chosen()["arm"] if chosen().get("arm") in known else of_term
        arms = (first, *([other] if (other := chosen().get("other", "")) in known and other != first else []))
        # Other gaps would change a run that has a delta of its own.
        gaps = run.plan.delta_gaps if run.plan.delta else chosen().get("gaps", run.plan.delta_gaps)
        return _Asked(run.filled, term, arms, cast(Gaps, gaps))

    @reactive.calc
    def started() -> _Asked:
        """Called by the outputs, so that nothing runs while they are hidden."""
        key = _, term, arms, gaps = asked()
        run = current_results().main
        with reactive.isolate():
            done = tipping_task.outcome()
        if not (isinstance(done, tuple) and done[0] == key):
            tipping_task.start(
                partial(tip_run, replace(run, plan=replace(run.plan, delta_gaps=gaps)), term, arms),
                lambda point: (key, point),
            )
        return key

    def complete() -> Results:
        results = current_results()
        plan = results.main.plan
        tipped, checked = tipping_task.outcome(), check_task.outcome()
        if isinstance(tipped, tuple) and tipped[0] == asked():
            results = replace(results, tipping=tipped[1])
            plan = replace(plan, tipping=tipped[1].arms, delta_gaps=asked().gaps)
        if isinstance(checked, tuple) and checked[0] == _runs_of(results):
            results = replace(results, check=checked[1])
            plan = replace(plan, check=True)
        return replace(results, main=replace(results.main, plan=plan))

    @render.ui
    def shift_choice() -> TagChild:
        _, _, arms, gaps = asked()
        run = current_results().main
        known = {arm: arm for arm in run.filled.study.arms}
        others = {"": "No other arm"} | {arm: arm for arm in known if arm != arms[0]}
        return ui.div(
            fields.select("arm", "Shift", known, arms[0]),
            fields.select("other", "and", others, "".join(arms[1:])) if len(others) > 1 else None,
            None if run.plan.delta else fields.select("gaps", "in", DELTA_GAPS, gaps),
            class_="tf-buttons",
        )

    @render.ui
    def statement() -> TagChild:
        started()
        if isinstance(failure := tipping_task.outcome(), Failure):
            return ui.p(failure.message)
        return ui.p(present(complete().tipping).statement, class_="tf-claim")

    @render_figure
    def tipping() -> Figure:
        return tipping_figure(present(complete().tipping))

    @reactive.effect
    @reactive.event(input.check)
    def check() -> None:
        results = current_results()
        check_task.start(
            partial(check_methods, results.runs, results.main.plan.seed), lambda table: (_runs_of(results), table)
        )

    @render.ui
    def checked() -> TagChild:
        if isinstance(failure := check_task.outcome(), Failure):
            return alert("danger", failure.message)
        return shown_table(display.check(present(complete().check)), "Check on hidden values")

    return complete


def _runs_of(results: Results) -> list[object]:
    return [run.filled for run in results.runs.values()]
