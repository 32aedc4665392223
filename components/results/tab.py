"""The Results tab: every run side by side, the sensitivity analyses, and the report."""

from dataclasses import replace
from functools import partial

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.results.sensitivity import sensitivity_server, sensitivity_ui
from components.results.variance_components import calculator_ui, variance_components_server, variance_components_ui
from components.runs.downloads import downloads_server, downloads_ui
from components.runs.run_button import on_run, run_button
from components.shell.tab import Tab
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import alert, hint, keeping_the_session, notice_list
from components.widgets.figure import output_figure, render_figure
from components.widgets.layout import tab_layout, when_flagged
from components.widgets.long_task import Failure, long_task_server, long_task_ui
from components.widgets.tables import shown_table
from imputers.core.messages import InputError, listing, matching
from imputers.methods.comparators import ObservedOnly
from imputers.plans.comparison import compared_plans, effect_term, run_each, run_name
from imputers.plans.plan import Plan, Variant
from imputers.plans.results import Results
from imputers.plans.run import Run
from imputers.plots.forest import comparison_figure
from imputers.plots.theme import Figure
from imputers.report import display


@module.ui
def results_ui() -> Tag:
    lead = "Does the conclusion survive? The report, under Download, has these sensitivity analyses."
    comparison = ui.card(
        ui.card_header("The methods side by side"),
        output_figure("forest", "The chosen term under each method"),
        ui.output_ui("comparison"),
    )
    return tab_layout(
        [fields.form("choice", ui.output_ui("choices"))],
        ui.div(
            ui.div(ui.h1("Results"), ui.p(lead, class_="tf-lead")),
            long_task_ui("task", run_button("Run every method")),
            when_flagged("ready", downloads_ui("download")),
            class_="tf-heading",
        ),
        ui.output_ui("messages"),
        when_flagged("ready", comparison, sensitivity_ui("stress"), variance_components_ui("rubin")),
        calculator_ui("rubin"),
    )


@module.server
def results_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    task, chosen = long_task_server("task"), workspace.memory.value("chosen", dict[str, str](), dict[str, str])
    # What was last asked for, with the messages of the runs that failed.
    failed = reactive.value[tuple[Plan | None, dict[str, str]]]((None, {}))

    @reactive.calc
    def base() -> Plan | str:
        """The current data and analysis, as a run would record them."""
        source, study = workspace.source(), workspace.study()
        if source is None or study is None:
            return "Run a method under Impute, or all of them here. With no data loaded, a simulated example is used."
        try:
            plan = Plan(
                file=source.dataset.options,
                subjects_file=source.dataset.subjects_options,
                subjects_sha256=source.dataset.subjects_sha256,
                data=workspace.roles(),
                method=ObservedOnly(),
                analysis=workspace.draft().analysis(study),
            )
            roles = study.including(plan.analysis.columns(study)).source_roles
            return replace(plan, data=roles, data_sha256=source.dataset.sha256)
        except InputError as error:
            return str(error)

    @reactive.calc
    def runs() -> dict[str, Run]:
        plan = base()
        if isinstance(plan, str):
            return {}
        return {name: one for name, one in workspace.runs().items() if _setting(one.plan) == _setting(plan)}

    def start(plan: Plan) -> None:
        """Those of the plan's comparisons that are not here yet."""
        study, dataset = present(workspace.study()), present(workspace.source()).dataset
        plans = {run_name(plan): plan} | compared_plans(plan, study)
        current = base()
        task.start(
            partial(run_each, {name: one for name, one in plans.items() if name not in runs()}, dataset),
            lambda results: (current, results),
        )

    def run_every_method() -> None:
        with keeping_the_session():
            plan, loaded = base(), workspace.last_plan()
            if isinstance(plan, str):
                raise InputError(workspace.problem() or plan)
            if loaded and loaded.compare and loaded.data == plan.data:
                start(replace(loaded, analysis=plan.analysis))
            else:
                start(replace(plan, compare="all"))

    on_run(
        [input.run],
        workspace,
        lambda: None if workspace.source() or workspace.earlier() else "depression",
        run_every_method,
    )

    @reactive.effect
    def collect() -> None:
        outcome = task.outcome()
        if isinstance(outcome, tuple):
            with reactive.isolate():
                workspace.keep_runs([one for one in outcome[1].values() if isinstance(one, Run)])
                failed.set((outcome[0], {name: one for name, one in outcome[1].items() if isinstance(one, str)}))

    @reactive.effect
    @reactive.event(input.choice)
    def take_choice() -> None:
        chosen.set(chosen() | {input.choice()["field"]: input.choice()["value"]})

    @reactive.effect
    @reactive.event(workspace.loaded_plan)
    def take_plan() -> None:
        plan = present(workspace.loaded_plan()).plan
        chosen.set({"run": run_name(plan), "term": plan.term or ""})

    @reactive.calc
    def current_results() -> Results:
        names = sorted(
            present(runs() or None), key=lambda name: (name != chosen().get("run"), not runs()[name].filled.proper)
        )
        run, others = runs()[names[0]], {name: runs()[name] for name in names[1:]}
        term = matching(chosen().get("term", ""), run.inference.labels)
        plan = replace(
            run.plan,
            term=term if term in run.inference.labels else effect_term(run),
            compare=tuple(Variant.of(one.plan) for one in others.values()),
            tipping=(),
            check=False,
        )
        return Results(replace(run, plan=plan), others)

    variance_components_server("rubin", current_results)
    complete = sensitivity_server("stress", workspace, current_results)
    downloads_server("download", complete)

    @output(suspend_when_hidden=False)
    @render.text
    def flags() -> str:
        return "ready" if runs() else ""

    @render.ui
    def messages() -> TagChild:
        plan = base()
        if isinstance(failure := task.outcome(), Failure):
            return alert("danger", failure.message)
        if not runs():
            return hint(
                plan if isinstance(plan, str) else "Nothing has been run with these data and this analysis yet."
            )
        told = [f"{name} could not be run. {text}" for name, text in failed()[1].items() if failed()[0] == plan]
        if older := [name for name in workspace.runs() if name not in runs()]:
            told.append(f"Not shown, being of other data or another analysis: {listing(older)}.")
        return notice_list(told)

    @render.ui
    def choices() -> TagChild:
        if not runs():
            return hint("Once there is a run, choose here which one to report, and for which term.")
        results = current_results()
        return ui.TagList(
            fields.radios("run", "Main run", runs(), run_name(results.main.plan)),
            hint("The tipping point, the variance components and the report are for this run."),
            fields.select("term", "Term", results.main.inference.labels, results.term),
            hint("The report compares the methods for every arm, and gives the tipping point for this term."),
            hint(f"{results.main.heading}."),
        )

    @render_figure
    def forest() -> Figure:
        plan = base()
        with reactive.isolate():
            # The shortcuts take no time, so they join the others unasked.
            if isinstance(plan, Plan) and not task.busy() and failed()[0] != plan and not plan.analysis.longitudinal:
                start(replace(plan, compare=(Variant.of(plan),)))
        return comparison_figure(current_results().comparison, current_results().main.plan.analysis.level)

    @render.ui
    def comparison() -> TagChild:
        analysis = current_results().main.plan.analysis
        table = shown_table(
            display.comparison(current_results().comparison, analysis.level, analysis.ratio), "Comparison"
        )
        told = [
            ui.TagList(ui.h2(name, class_="tf-card-heading"), notice_list(one.notices))
            for name, one in current_results().runs.items()
        ]
        advice = hint("Open marks are single data sets, whose intervals ignore the missing values.")
        doubts = [alert("warning", caution) for caution in current_results().cautions]
        return ui.TagList(advice, table, *doubts, ui.tags.details(ui.tags.summary("Each run's notices"), *told))


def _setting(plan: Plan) -> tuple[object, ...]:
    return plan.file, plan.data, plan.analysis, plan.data_sha256, plan.subjects_file, plan.subjects_sha256


TAB = Tab("results", "Results", results_ui, results_server)
