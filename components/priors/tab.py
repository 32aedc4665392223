"""The Priors tab: a port of the FACTS widget for the linear regression model."""

from dataclasses import replace
from typing import TYPE_CHECKING

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.priors.editor import FIRST_VISITS, MOST_VISITS, PriorEditor
from components.priors.feedback import claim_ui, detail_ui, feedback_server
from components.priors.sheet import MODES, Scope
from components.priors.sources import sources_server, sources_ui
from components.priors.state import PriorState
from components.priors.table import PriorRows, output_prior_table, render_prior_table
from components.priors.toolbar import toolbar_server, toolbar_ui
from components.shell.awaited import awaited
from components.shell.page_state import PageState
from components.widgets import fields
from components.widgets.alerts import hint, keeping_the_session
from components.widgets.figure import output_figure, render_figure
from components.widgets.layout import side_by_side, tab_layout
from imputers.core.messages import count
from imputers.data.visits import visit_name
from imputers.plots.priors import final_given_early, subject_forecast
from imputers.plots.theme import Figure
from imputers.priors.prior import PRIOR_FIELDS, VisitPrior

if TYPE_CHECKING:
    from components.shell.workspace import Workspace
    from imputers.data.study import Study

_LEVELS = {"0.5": "50%", "0.8": "80%", "0.9": "90%", "0.95": "95%", "0.99": "99%"}

_MEANINGS = (
    (
        "α, the intercept",
        "The final value that you expect of a subject whose early value is 0. Its mean is your best guess, "
        "and its SD is how unsure you are. An SD of 0 fixes it.",
    ),
    (
        "β, the slope",
        "How much more you expect at the end for each unit more at the early visit. At 1, differences between "
        "subjects persist; below 1 they fade; at 0 the early value tells nothing.",
    ),
    (
        "λ, the scatter",
        "The SD of single subjects around that line. Its center is your guess, and its weight is how many "
        "subjects that guess is worth. A weight of 2 or less allows very wild values.",
    ),
)


@module.ui
def priors_ui() -> Tag:
    settings: list[TagChild] = [
        hint(
            "These priors are for imputing by linear regression. The other methods need none: ",
            ui.input_action_link("to_data", "start with your data"),
            ".",
        ),
        ui.input_slider("visits", "Number of visits", 2, MOST_VISITS, FIRST_VISITS, step=1),
        ui.input_radio_buttons("mode", "Priors are", MODES, selected="visit"),
        ui.output_ui("instance_choice"),
        ui.h2("One subject, as an example", class_="tf-side-heading"),
        ui.input_slider("last", "Last complete visit", 1, 5, 3, step=1),
        ui.input_select("level", "Probability in the bands", _LEVELS, selected="0.95", width="100%"),
        ui.div(
            ui.input_switch("fix_alpha", "Fix α at its mean"),
            ui.input_switch("fix_beta", "Fix β at its mean"),
            ui.input_switch("hide_predictive", "Hide the predictive"),
            hint("These and the observed values change the figures only, never an imputation."),
            class_="tf-switches",
        ),
    ]
    return tab_layout(
        settings,
        ui.div(
            ui.h1("Priors", class_="visually-hidden"),
            ui.p(
                "The model: ", ui.strong("final value = α + β × latest early value + noise with SD λ"), class_="tf-lead"
            ),
            toolbar_ui("toolbar"),
            class_="tf-inline-header",
        ),
        ui.div(output_prior_table("table"), ui.output_ui("table_note")),
        ui.accordion(
            ui.accordion_panel("Work out these numbers from what you know", sources_ui("sources")), open=False
        ),
        ui.div(
            ui.div(claim_ui("feedback")),
            ui.input_action_button(
                "impute", "Impute with these priors", class_="btn-primary btn-sm", data_needs_data=""
            ),
            class_="tf-heading",
        ),
        side_by_side(
            ui.card(
                ui.card_header("The final value, given the early one"),
                output_figure("line", "Prior for the final value against the early value"),
            ),
            ui.card(
                ui.card_header("Predicting this subject's final value"),
                output_figure("subject", "One subject's visits and the prior for their final value"),
            ),
        ),
        ui.accordion(
            ui.accordion_panel("The densities, and every visit side by side", detail_ui("feedback")),
            ui.accordion_panel("The prior against your data", awaited("data", _against_data)),
            open=False,
        ),
        side_by_side(*(ui.div(ui.h2(name), ui.p(text), class_="tf-meaning") for name, text in _MEANINGS)),
        hint(
            "The inner band is where the prior puts the mean of subjects with that early value; the outer one, "
            "the predictive, adds λ and is where it puts a single subject. A model instance is a set of arms "
            "that share α, β and λ; you group the arms on the Linear regression tab."
        ),
    )


def _against_data() -> TagChild:
    from components.priors.against_data import against_data_ui

    return against_data_ui("data")


@module.server
def priors_server(input: Inputs, output: Outputs, session: Session, page: PageState) -> None:
    state = page.shared(PriorState)
    chosen_instance = reactive.value("")
    followed_visits = reactive.value[tuple[str, ...]](())

    @reactive.calc
    def study() -> "Study | None":
        loaded = page.study()
        return loaded if loaded and len(loaded.visits) > 1 else None

    @reactive.effect
    def follow_the_data() -> None:
        loaded = study()
        with reactive.isolate():
            if loaded and loaded.visits != followed_visits():
                followed_visits.set(loaded.visits)
                ui.update_slider("visits", value=len(loaded.visits), max=max(MOST_VISITS, len(loaded.visits)))

    @reactive.effect
    @reactive.event(input.visits, ignore_init=True)
    def limit_the_last_visit() -> None:
        ui.update_slider("last", max=input.visits(), value=min(input.last(), input.visits()))

    @reactive.effect(priority=1)
    def take_mode() -> None:
        state.mode.set(input.mode())

    @reactive.effect
    @reactive.event(input.choice)
    def take_instance() -> None:
        chosen_instance.set(input.choice()["value"])

    @reactive.effect
    @reactive.event(input.to_data)
    def go_to_data() -> None:
        page.show_tab("data")

    @reactive.calc
    def scope() -> Scope:
        scopes = state.scopes(study())
        return scopes.get(chosen_instance()) or next(iter(scopes.values()))

    @reactive.calc
    def visit_labels() -> list[str]:
        loaded = study()
        if loaded and len(loaded.visits) == input.visits():
            return list(loaded.visits)
        return [str(number) for number in range(1, input.visits() + 1)]

    def level() -> float:
        return float(input.level())

    editor = PriorEditor(session, state, scope, visit_labels, lambda: min(input.last(), input.visits() - 1) - 1, level)
    toolbar_server("toolbar", page, editor)
    sources_server("sources", page, editor)
    feedback_server("feedback", page, editor)

    @page.once_complete
    def start_what_needs_data(workspace: "Workspace") -> None:
        from components.priors.against_data import against_data_server
        from imputers.methods.linear_regression.method import LinearRegression

        against_data_server("data", workspace, editor)

        @reactive.effect
        @reactive.event(workspace.loaded_plan)
        def show_restored_mode() -> None:
            ui.update_radio_buttons("mode", selected=state.mode())

        @reactive.effect
        @reactive.event(input.impute)
        def impute() -> None:
            state.in_use.set(True)
            workspace.run_in_tab(LinearRegression)

    @reactive.calc
    def rows() -> PriorRows:
        sheet, visits = state.sheet(), input.visits()
        names = [visit_name(label).replace("visit ", "Visit ", 1) for label in visit_labels()]
        last = min(input.last(), visits) - 1
        return PriorRows(names, sheet.observed_values(visits), sheet.priors(scope(), visits - 1), last)

    @reactive.calc
    def drawn_prior() -> VisitPrior | None:
        table = rows()
        if table.highlighted == len(table.priors):
            return None
        fixed = {"alpha_sd": input.fix_alpha(), "beta_sd": input.fix_beta()}
        return replace(table.priors[table.highlighted], **{name: 0.0 for name, on in fixed.items() if on})

    @reactive.effect
    @reactive.event(input.table_edit)
    def take_edits() -> None:
        with keeping_the_session():
            sheet, visits = state.sheet(), input.table_edit()["visits"]
            for row, column, value in input.table_edit()["cells"]:
                if column == 0:
                    sheet = sheet.with_observed(visits, row, float(value))
                else:
                    sheet = sheet.with_cell(scope(), visits - 1, row, PRIOR_FIELDS[column - 1], value)
                    state.in_use.set(True)
            editor.change(replace(editor.now(), sheet=sheet))

    @render.ui
    def instance_choice() -> TagChild:
        if state.mode() != "instance":
            return None
        names = list(state.scopes(study()))
        with reactive.isolate():
            chosen = scope().instance[0]
        return fields.form(
            "choice", fields.select("instance", "Instance shown", {name: name for name in names}, chosen)
        )

    @render.ui
    def table_note() -> TagChild:
        notes = ["An edit to a prior changes every visit."] if state.mode() == "same" else []
        loaded = study()
        if loaded and len(loaded.visits) != input.visits():
            notes.append(
                f"Your data have {count(len(loaded.visits), 'visit')}. They take these rows in order, "
                "and the last prior again if the rows run out."
            )
        if not loaded and state.mode() == "instance":
            notes.append(
                "Once data are loaded, the control arm's instance starts from Control, the others from Treatment."
            )
        return hint(" ".join(notes)) if notes else None

    @render_prior_table
    def table() -> PriorRows:
        return rows()

    @render_figure
    def line() -> Figure:
        shown = rows()
        name = visit_name(visit_labels()[shown.highlighted])
        return final_given_early(
            drawn_prior(), shown.observed, shown.highlighted, name, not input.hide_predictive(), level()
        )

    @render_figure
    def subject() -> Figure:
        shown = rows()
        return subject_forecast(
            drawn_prior(), shown.observed, shown.highlighted, visit_labels(), not input.hide_predictive(), level()
        )
