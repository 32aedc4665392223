"""The form for the analysis. Every tab has one, and all edit the workspace's one draft."""

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.shell.analysis_draft import crossed_with_arm, responder, subject_effects
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import hint, keeping_the_session
from imputers.core.messages import InputError
from imputers.data.columns import is_numeric
from imputers.data.study import Study
from imputers.formula.censoring import event_in, is_cnsr
from imputers.formula.families import FAMILIES
from imputers.formula.model import CLASS, default_formula
from imputers.formula.syntax import Node
from imputers.formula.terms import Formula

_RESPONDER = {"": "No: the value itself", "<=": "At or below a threshold", ">=": "At or above a threshold"}
_REPEATED = {"": "Clustered errors", "intercept": "Random intercept", "slope": "Random intercept and slope"}
_LEVELS = (0.8, 0.9, 0.95, 0.975, 0.99)
_EXAMPLES = {
    "An interaction": "arm * sex",
    "A mean at each visit": "factor(week)",
    "A smooth curve": "ns(week, df = 2)",
    "Other curves": "bs(age, df = 4) + poly(base, 2)",
    "Categories of a number": "cut(age, c(-Inf, 50, 65, Inf))",
    "A condition: & is and, | is or": "I(age > 65 & base <= 20)",
    "A random intercept and slope": "(week | id)",
    "Subjects within sites": "(1 | site/id)",
    "Crossed groups": "(1 | id) + (1 | rater)",
}


@module.ui
def analysis_ui() -> Tag:
    return fields.form(
        "change",
        ui.h2("Analysis", class_="tf-side-heading"),
        ui.output_ui("model"),
        ui.output_ui("formula"),
        ui.tags.details(ui.tags.summary("Build the formula from menus"), ui.output_ui("menus")),
        ui.tags.details(
            ui.tags.summary("What a formula can hold"),
            hint("Join terms with +, and use the names of your own columns. A term in time needs all visits analysed."),
            *(hint(meaning, ui.br(), ui.code(example)) for meaning, example in _EXAMPLES.items()),
        ),
    )


@module.server
def analysis_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    # The text box is redrawn only when its text came from elsewhere, so that typing is never interrupted.
    typed, redraws = [""], reactive.value(0)

    @reactive.effect(priority=2)
    @reactive.event(input.change)
    def take_change() -> None:
        with keeping_the_session():
            field, value = input.change()["field"], input.change()["value"]
            if field == "formula":
                typed[0] = value
            workspace.draft.set(workspace.draft().edited(present(workspace.study()), field, value))

    @reactive.effect
    @reactive.event(workspace.draft)
    def follow_other_edits() -> None:
        if workspace.draft().formula != typed[0]:
            typed[0] = workspace.draft().formula
            redraws.set(redraws() + 1)

    @render.ui
    def formula() -> TagChild:
        redraws()
        default = default_formula(present(workspace.study()))
        with reactive.isolate():
            box = fields.text_area("formula", "Analysis, as an R formula", workspace.draft().formula, default)
        return ui.TagList(box, hint("Left empty, the formula in grey is used."))

    @render.ui
    def model() -> TagChild:
        study, draft = workspace.study(), workspace.draft()
        if study is None:
            return hint("Its settings appear once data are loaded.")
        try:
            analysis = draft.analysis(study)
            family, visit = analysis.family or "", analysis.visit
        except InputError:
            family, visit = draft.family or "linear", draft.visit
        earlier = {name: name for name in study.visits[:-1]}
        visits = {"final": f"Final ({''.join(study.visits[-1:])})", **earlier, "all": "All visits"}
        levels = {str(level): f"{100 * level:g}%" for level in sorted({*_LEVELS, draft.level})}
        links = FAMILIES[family].links
        return ui.div(
            fields.select("family", "Model", {name: one.title for name, one in FAMILIES.items()}, family),
            fields.select("level", "Confidence", levels, str(draft.level)),
            fields.select("link", "Link", {link: link for link in links}, draft.link, explain=True)
            if len(links) > 1
            else None,
            fields.select("visit", "Visit analysed", visits, visit) if study.visits else None,
            class_="tf-pair",
        )

    @render.ui
    def menus() -> TagChild:
        study, draft = present(workspace.study()), workspace.draft()
        try:
            formula = draft.parsed(study)
        except InputError as error:
            return hint(str(error))
        arm, repeated = study.roles.arm, study.shape == "irregular" or (study.visits and draft.visit == "all")
        names = [name for name in study.rows if name != study.roles.subject]
        if CLASS in formula.columns and CLASS not in names:
            names.append(CLASS)
        chosen = list(dict.fromkeys(name for term in formula.terms for node in term for name in node.columns))
        free = [
            name for name in dict.fromkeys([*study.roles.principal, *study.roles.covariates, *names]) if name in names
        ]
        crossable = [name for name in chosen if name != arm] if arm in chosen else []
        return ui.TagList(
            *_response_fields(study, formula, names),
            fields.checklist(
                "predictors", "Predictors", [n for n in free if n and n not in formula.response.columns], chosen
            ),
            fields.checklist("crossed", f"Interactions with {arm}", crossable, crossed_with_arm(formula, arm))
            if crossable
            else None,
            _random_field(study, formula) if repeated or subject_effects(formula, study) else None,
        )


def _random_field(study: Study, formula: Formula) -> Tag:
    chosen, choices = subject_effects(formula, study), dict(_REPEATED)
    if len(formula.randoms) > bool(chosen):
        choices[""] = "No random term for the subject"  # errors are not clustered beside another random term
    if chosen == "typed":
        choices["typed"] = "As in the formula"
    return fields.select("random", "A subject's repeated rows", choices, chosen)


def _response_fields(study: Study, formula: Formula, names: list[str]) -> list[Tag | None]:
    response, choices = formula.response, {name: name for name in names}
    column = response.columns[0]
    if response.calls("Surv"):
        flag = response.columns[-1]
        by_adam = is_cnsr(flag) and response.parts[1] in (event_in(flag), Node("name", flag))
        title = "Censoring (0 is the event)" if by_adam else "Event (1 if it happened)"
        event = fields.select("event", title, choices, flag)
        return [fields.select("time", "Time to event", choices, column), event]
    comparison, threshold = responder(response) or ("", None)
    tests = {comparison: f"{comparison} a threshold"} | _RESPONDER
    is_number = column in study.rows and is_numeric(study.rows[column])
    return [
        fields.select("response", "Response", choices, column),
        fields.select("responder", "Count responders", tests, comparison) if is_number else None,
        fields.number("threshold", "Threshold", threshold, "0") if comparison else None,
    ]
