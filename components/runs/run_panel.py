"""Run, progress and Cancel, with the settings that every method shares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.runs.analysis_form import analysis_server, analysis_ui
from components.runs.run_button import on_run, run_button
from components.runs.variance_form import variance_server, variance_ui
from components.shell.workspace import Workspace, present
from components.widgets.alerts import alert, explain, hint
from components.widgets.glossary import explained
from components.widgets.long_task import Failure, long_task_server, long_task_ui
from components.widgets.numbers import filled_box
from imputers.core import limits
from imputers.core.messages import InputError
from imputers.data.examples import EXAMPLES
from imputers.data.study import Study
from imputers.methods.protocol import Method
from imputers.plans.plan import Plan
from imputers.plans.run import Run, carry_out


@dataclass(frozen=True)
class Request:
    """All that decides a result, to tell when the result is stale."""

    plan: Plan
    data_sha256: str


@dataclass(frozen=True, eq=False)
class ShownRun:
    request: Request
    result: Run
    source_name: str
    simulated: bool


@dataclass(frozen=True)
class RunState:
    latest: Callable[[], ShownRun | None]
    stale: Callable[[], bool]


@module.ui
def run_settings_ui(draws: bool) -> Tag:
    """`draws` is False for methods that use no random numbers."""
    return ui.div(
        ui.div(
            ui.input_numeric("imputations", explained("Imputations"), 100, min=2, max=limits.IMPUTATIONS),
            ui.input_numeric("seed", explained("Seed"), 1, min=0),
            class_="tf-pair",
            hidden=not draws,
        ),
        variance_ui("variance"),
        analysis_ui("analysis"),
    )


@module.ui
def run_controls_ui(heading: Tag) -> Tag:
    return ui.div(
        ui.div(heading, long_task_ui("task", run_button("Run")), class_="tf-heading"), ui.output_ui("messages")
    )


@module.server
def run_server(
    input: Inputs,
    output: Outputs,
    session: Session,
    workspace: Workspace,
    method: Callable[[Study], Method],
    methods: tuple[type[Method], ...],
    example: str,
) -> RunState:
    """`method` reads the tab's own settings; `methods` are those whose plans the tab takes."""
    latest = reactive.value[ShownRun | None](None)
    failure = reactive.value[str | None](None)
    task, variance = long_task_server("task"), variance_server("variance", workspace, methods)
    analysis_server("analysis", workspace)

    def needs_example() -> bool:
        """With no data; or with another tab's example, which these methods cannot take."""
        source, study = workspace.source(), workspace.study()
        if source is None:
            return workspace.earlier() is None
        return bool(source.example not in (None, example) and study and all(one.obstacle(study) for one in methods))

    def request() -> Request:
        source, study = workspace.source(), workspace.study()
        if source is None or study is None:
            raise InputError(f"The data are not ready. {workspace.problem()} See the Data tab.")
        plan = Plan(
            file=source.dataset.options,
            subjects_file=source.dataset.subjects_options,
            subjects_sha256=source.dataset.subjects_sha256,
            data=workspace.roles(),
            method=method(study),
            imputations=filled_box(input, "imputations", "imputations"),
            seed=filled_box(input, "seed", "seed"),
            analysis=workspace.draft().analysis(study),
            **variance(study),
        )
        return Request(plan, source.dataset.sha256)

    @reactive.calc
    def stale() -> bool:
        run = latest()
        try:
            return run is not None and run.request != request()
        except InputError:
            return True

    def start() -> None:
        if task.busy():
            return
        ui.notification_remove("plan")
        try:
            source, asked = workspace.source(), request()
        except Exception as error:
            failure.set(explain(error))
            return
        assert source
        failure.set(None)
        name, simulated = source.name, source.example is not None
        task.start(
            partial(carry_out, asked.plan, source.dataset), lambda result: ShownRun(asked, result, name, simulated)
        )

    asks = reactive.value[int | None](None)
    is_waiting = on_run([input.run, asks], workspace, lambda: example if needs_example() else None, start)

    @reactive.effect
    def take_ask() -> None:
        if workspace.run_asked() in methods:
            with reactive.isolate():
                asks.set((asks() or 0) + 1)
            workspace.run_asked.set(None)

    @reactive.effect
    def collect() -> None:
        outcome = task.outcome()
        if isinstance(outcome, ShownRun):
            latest.set(outcome)
            with reactive.isolate():
                workspace.keep_runs([outcome.result])
        elif isinstance(outcome, Failure):
            failure.set(outcome.message)

    @reactive.effect
    def set_button() -> None:
        ui.update_action_button(
            "run", label="Run on a simulated example" if needs_example() else "Run", disabled=task.busy()
        )

    @reactive.effect(priority=1)
    @reactive.event(workspace.study, workspace.draft, ignore_none=False)
    def forget_failure() -> None:
        failure.set(None)

    @reactive.effect
    @reactive.event(workspace.loaded_plan)
    def take_plan() -> None:
        plan = present(workspace.loaded_plan()).plan
        if isinstance(plan.method, methods):
            ui.update_numeric("imputations", value=plan.imputations)
            ui.update_numeric("seed", value=plan.seed)

    @render.ui
    def messages() -> TagChild:
        study = workspace.study()
        if is_waiting() and workspace.is_busy():
            return alert("info", "The run will start once the data have been read and checked.")
        if failure():
            return alert("danger", failure())
        if needs_example():
            title = EXAMPLES[example].title
            why = "The loaded example does not suit this method." if workspace.source() else "No data are loaded."
            return hint(f"{why} Upload your data on the Data tab, or try the example ({title}).")
        if study is None:
            return alert("warning", f"The data are not ready. {workspace.problem()} See the Data tab.")
        try:
            method(study).check(study)
        except InputError as error:
            return alert("warning", str(error))
        return None

    return RunState(latest, stale)
