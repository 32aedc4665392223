"""Run, progress and Cancel, with the settings that every method shares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from imputers import limits
from imputers.analysis.model import Analysis
from imputers.background import run_steps
from imputers.data.examples import EXAMPLES
from imputers.data.study import Study
from imputers.formula.terms import parse_formula
from imputers.messages import InputError
from imputers.methods.protocol import Method
from imputers.plan import Plan
from imputers.run import Dataset, Result, running
from imputers.steps import Progress

from .alerts import alert, explain, keeping_the_session
from .plain_settings import whole_number
from .workspace import LoadedPlan, Workspace


@dataclass(frozen=True)
class Request:
    """All that decides a result, to tell when the result is stale."""

    plan: Plan
    data_sha256: str


@dataclass(frozen=True, eq=False)
class Run:
    request: Request
    result: Result
    source_name: str
    simulated: bool


@dataclass(frozen=True)
class RunState:
    latest: Callable[[], Run | None]
    stale: Callable[[], bool]


@module.ui
def run_settings_ui(draws: bool) -> Tag:
    """`draws` is False for methods that use no random numbers."""
    return ui.div(
        ui.div(
            ui.input_numeric("imputations", "Imputations", 100, min=2, max=limits.IMPUTATIONS),
            ui.input_numeric("seed", "Seed", 1, min=0),
            class_="tf-pair",
            hidden=not draws,
        ),
        ui.input_text_area("formula", "Analysis, as an R formula", rows=2, spellcheck="false", width="100%"),
        ui.p("Left empty, the formula shown in grey is used.", class_="tf-hint"),
        ui.input_select("visit", "Visit analysed", {"": "Final"}, width="100%"),
    )


@module.ui
def run_controls_ui() -> Tag:
    return ui.div(
        ui.div(
            ui.input_action_button("run", "Run", class_="btn-primary"),
            ui.input_action_button("cancel", "Cancel", disabled=True),
            ui.output_ui("progress"),
            class_="tf-run",
        ),
        ui.output_ui("messages"),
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
    latest = reactive.value[Run | None](None)
    failure = reactive.value[str | None](None)
    restored: LoadedPlan | None = None
    # Not reactive, since a worker's thread writes it; the progress bar polls.
    progress_now = [Progress(0.0, "Starting")]

    def default_analysis(study: Study) -> Analysis:
        """An ANCOVA at the final visit, unless the tab's own example is loaded and has a better one."""
        source = workspace.source()
        suggested = EXAMPLES[example].analysis if source and source.example == example else {}
        return Analysis.from_json(suggested).filled_in(study)

    def request() -> Request:
        source, study = workspace.source(), workspace.study()
        if source is None or study is None:
            raise InputError(f"The data are not ready. {workspace.problem()} See the Data tab.")
        default = default_analysis(study)
        formula = input.formula().strip() or default.formula or ""
        parse_formula(formula)
        plan = Plan(
            data=workspace.roles(),
            method=method(study),
            imputations=whole_number(input, "imputations", "imputations"),
            seed=whole_number(input, "seed", "seed"),
            analysis=Analysis(formula=formula, visit=input.visit() or default.visit),
        )
        return Request(plan, source.dataset.sha256)

    @reactive.calc
    def stale() -> bool:
        run = latest()
        try:
            return run is not None and run.request != request()
        except InputError:
            return True

    @reactive.extended_task
    async def task(asked: Request, dataset: Dataset, name: str, simulated: bool) -> Run | str:
        try:
            result = await run_steps(partial(running, asked.plan, dataset), partial(progress_now.__setitem__, 0))
        except Exception as error:
            return explain(error)
        return Run(asked, result, name, simulated)

    session.on_ended(task.cancel)

    @reactive.effect
    @reactive.event(input.run)
    def start() -> None:
        if task.status() == "running":
            return
        ui.notification_remove("plan")
        try:
            if workspace.source() is None:
                workspace.load_example(example)
            source, asked = workspace.source(), request()
        except Exception as error:
            failure.set(explain(error))
            return
        assert source
        failure.set(None)
        progress_now[0] = Progress(0.0, "Starting")
        task.invoke(asked, source.dataset, source.name, source.example is not None)

    @reactive.effect
    @reactive.event(input.cancel)
    def cancel() -> None:
        task.cancel()

    @reactive.effect
    def collect() -> None:
        outcome = task.result() if task.status() == "success" else None
        if isinstance(outcome, Run):
            latest.set(outcome)
        elif outcome:
            failure.set(outcome)

    @reactive.effect
    def set_buttons() -> None:
        busy = task.status() == "running"
        ui.update_action_button(
            "run", label="Run" if workspace.source() else "Run on a simulated example", disabled=busy
        )
        ui.update_action_button("cancel", disabled=not busy)

    @reactive.effect
    @reactive.event(workspace.study, workspace.loaded_plan, ignore_none=False)
    def follow_data_and_plan() -> None:
        nonlocal restored
        study, loaded = workspace.study(), workspace.loaded_plan()
        failure.set(None)
        if study is None:
            return
        with keeping_the_session():
            default = default_analysis(study)
            formula, visit = _still_fitting(input.formula(), study), input.visit()
            if loaded is not restored and loaded and isinstance(loaded.plan.method, methods):
                plan = loaded.plan
                ui.update_numeric("imputations", value=plan.imputations)
                ui.update_numeric("seed", value=plan.seed)
                asked = plan.analysis.filled_in(study)
                formula = "" if asked.formula == default.formula else asked.formula or ""
                visit = "final" if study.visits[-1:] == (asked.visit,) else asked.visit
            restored = loaded
            choices = _visit_choices(study, default.visit)
            ui.update_text_area("formula", value=formula, placeholder=default.formula)
            ui.update_select("visit", choices=choices, selected=visit if visit in choices else "")

    @render.ui
    def progress() -> TagChild:
        if task.status() == "cancelled":
            return ui.span("Cancelled.", role="status")
        if task.status() != "running":
            return None
        reactive.invalidate_later(0.25)
        fraction, activity = progress_now[0]
        return ui.TagList(ui.tags.progress({"aria-label": "Progress"}, value=f"{fraction:.3f}"), ui.span(activity))

    @render.ui
    def messages() -> TagChild:
        study = workspace.study()
        if failure():
            return alert("danger", failure())
        if workspace.source() is None:
            title = EXAMPLES[example].title
            return ui.p(
                f"No data are loaded. Upload yours on the Data tab, or try the example ({title}).",
                class_="tf-hint",
            )
        if study is None:
            return alert("warning", f"The data are not ready. {workspace.problem()} See the Data tab.")
        try:
            method(study).check(study)
        except InputError as error:
            return alert("warning", str(error))
        return None

    return RunState(latest, stale)


def _still_fitting(formula: str, study: Study) -> str:
    """A formula written for other data gives way to the default; one that is half typed stays."""
    try:
        response = parse_formula(formula).response.columns
    except InputError:
        return formula
    return formula if all(name in study.rows for name in response) else ""


def _visit_choices(study: Study, default: str) -> dict[str, str]:
    """The default has the value "", so that it can follow the data."""
    if not study.visits:
        return {"": "Every row"}
    earlier = {visit: visit for visit in study.visits[:-1]}
    choices = {"final": f"Final ({study.visits[-1]})", **earlier, "all": "All visits"}
    return {"" if value == default else value: text for value, text in choices.items()}
