"""The tab for latent-class quantile regression: its settings. `latent_class_view` shows its results."""

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.methods.latent_class_view import classes_idle, classes_parts, classes_server, draw_by_class
from components.runs.method_tab import FOR_NUMBERS, method_tab_server, method_tab_ui
from components.runs.plain_settings import PlainSettings
from components.shell.tab import Tab
from components.shell.workspace import Workspace
from components.widgets import fields
from imputers.data.study import Study
from imputers.methods.latent_class.design import subject_covariates
from imputers.methods.latent_class.method import MOST_AUTO_CLASSES, MOST_CLASSES, LatentClass

_CHOICES = {
    "classes": (
        "Classes",
        {"auto": f"Best of 1 to {MOST_AUTO_CLASSES}, by ICL"} | {str(k): str(k) for k in range(1, MOST_CLASSES + 1)},
    ),
    "trend": (
        "Each class's trend",
        {"curved": "Curved", "linear": "Linear, as in the paper", "free": "Free at every visit"},
    ),
    "fill": ("Values to impute", {"all": "All", "between": "Between first and last value"}),
    "draw": ("How values are drawn", {"residual": "Median plus a residual", "paper": "As in the paper"}),
    "scale": ("Scale", {"raw": "As measured", "logit": "Logit, between the bounds"}),
    "prior": ("Priors", {"weak": "Weak, scaled to the data", "paper": "As in the paper"}),
}
_NUMBERS = {
    "sweeps": "Iterations",
    "burn_in": "Burn-in",
    "chains": "Chains",
    "starts": "Starts",
    "levels": "Quantile levels",
}
_SETTINGS = PlainSettings(LatentClass(), _CHOICES, _NUMBERS)


@module.ui
def latent_class_ui() -> Tag:
    numbers = (_SETTINGS.number(name, int(name != "burn_in"), 2 if name == "levels" else 1) for name in _NUMBERS)
    return method_tab_ui(
        TAB,
        "Subjects fall into a few hidden classes, each with its own course over time, and a missing value is imputed "
        "from the subject's class and their own level within it (Lee et al. 2020). The values need not be normal, but "
        "they must be missing at random, and the method suits missed visits better than dropout.",
        [
            _SETTINGS.select("classes"),
            _SETTINGS.select("trend"),
            ui.input_switch("random_slope", "A slope for each subject"),
            fields.form("membership", ui.output_ui("membership_choice")),
            _SETTINGS.select("fill"),
            ui.tags.details(
                ui.tags.summary("Draws, priors and sampler"),
                *map(_SETTINGS.select, ("draw", "scale", "prior")),
                ui.div(*numbers, class_="tf-pair"),
            ),
        ],
        own_parts=classes_parts("classes_view"),
    )


@module.server
def latent_class_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    # None for all the subject's covariates, whichever those are.
    membership: reactive.Value[tuple[str, ...] | None] = workspace.memory.value(
        "membership", None, tuple[str, ...] | None
    )

    def chosen_membership(study: Study) -> tuple[str, ...] | None:
        chosen = membership()
        return chosen if chosen is not None and all(name in study.rows for name in chosen) else None

    def method(study: Study) -> LatentClass:
        settings = _SETTINGS.values(input) | {"random_slope": input.random_slope()}
        chosen = chosen_membership(study)
        classes = "auto" if settings["classes"] == "auto" else int(settings["classes"])
        return LatentClass.from_json(settings | {"classes": classes, "membership": "all" if chosen is None else chosen})

    def restore(loaded: LatentClass, study: Study) -> None:
        _SETTINGS.restore(loaded)
        ui.update_switch("random_slope", value=loaded.random_slope)
        membership.set(None if loaded.membership == "all" else loaded.membership)

    tab = method_tab_server(workspace, (LatentClass,), method, restore, "medication", draw_by_class, classes_idle)
    classes_server("classes_view", tab)

    @reactive.effect
    @reactive.event(input.membership)
    def take_membership() -> None:
        membership.set(tuple(input.membership()["value"]))

    @render.ui
    def membership_choice() -> TagChild:
        workspace.loaded_plan()
        study = workspace.study()
        if study is None:
            return None
        with reactive.isolate():
            chosen = chosen_membership(study)
        names = list(dict.fromkeys([*(chosen or ()), *subject_covariates(study)]))
        if not names:
            return None
        return fields.checklist("membership", "What predicts the class", names, names if chosen is None else chosen)


TAB = Tab(
    "latent",
    "Latent classes",
    latent_class_ui,
    latent_class_server,
    (LatentClass,),
    FOR_NUMBERS,
    "When subjects follow a few distinct courses, or miss visits and come back.",
)
