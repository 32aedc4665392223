"""The tab for the joint model: its settings. `joint_view` shows its results."""

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, render, ui

from components.methods.joint_curves import curves_server, curves_ui
from components.methods.joint_models import Models, models_server, models_ui
from components.methods.joint_view import joint_idle, joint_parts, joint_view_server, sequence_table
from components.runs.method_tab import FOR_THE_REST, method_tab_server, method_tab_ui
from components.runs.plain_settings import PlainSettings
from components.shell.tab import Tab
from components.shell.workspace import Workspace
from components.widgets.alerts import hint
from components.widgets.glossary import explained
from components.widgets.numbers import filled_box
from imputers.core.messages import InputError, matching
from imputers.data.study import Study
from imputers.methods.joint.curves import Curves
from imputers.methods.joint.hyperparameters import JOINTAI_WISHART, Hyperparameters
from imputers.methods.joint.method import Joint

_SETTINGS = PlainSettings(
    Joint(),
    {
        "gamma": (
            "A gamma model has",
            {"constant_sd": "A constant SD, as in JointAI", "constant_shape": "A constant shape"},
        ),
        "ridge": (
            "Ridge shrinkage",
            {
                "none": "None",
                "covariates": "For the covariates",
                "analysis": "For the analysis",
                "all": "For both",
            },
        ),
    },
    {"chains": "Chains", "sweeps": "Most iterations", "ess": "ESS to reach", "rhat": "R-hat to reach"},
)
_PRIORS = {
    "coefficient_sd": "Coefficient SD",
    "survival_sd": "Survival SD",
    "precision_shape": "Precision shape",
    "precision_rate": "Precision rate",
    "weibull_rate": "Weibull rate",
    "half_t_scale": "Half-t scale",
}
_WISHART = {"wishart_shape": "Wishart shape", "wishart_rate": "Wishart rate"}
_RANDOM_EFFECTS = {"half_t": "Half-t", "wishart": "Wishart, as in JointAI"}


def _constants(priors: Hyperparameters) -> dict[str, float]:
    given = JOINTAI_WISHART | priors.to_json()
    return {name: given[name] for name in _PRIORS | _WISHART}


def _boxes(labels: dict[str, str]) -> list[Tag]:
    defaults = _constants(Hyperparameters())
    return [ui.input_numeric(name, explained(label), defaults[name], min=0) for name, label in labels.items()]


@module.ui
def joint_ui() -> Tag:
    return method_tab_ui(
        TAB,
        "The analysis model and a model for each incomplete covariate are sampled together, as in JointAI, so squares, "
        "interactions and survival stay coherent with the imputed values. Values must be missing at random, and "
        "every one of the models must be roughly right.",
        [
            models_ui("models"),
            curves_ui("curves"),
            ui.tags.details(
                ui.tags.summary("Sampler and priors"),
                ui.div(
                    *(_SETTINGS.number(name, step=0.01 if name == "rhat" else 1) for name in _SETTINGS.numbers),
                    *_boxes(_PRIORS),
                    class_="tf-pair",
                ),
                ui.input_select("random_effects", explained("Prior for random effects"), _RANDOM_EFFECTS, width="100%"),
                ui.panel_conditional("input.random_effects === 'wishart'", ui.div(*_boxes(_WISHART), class_="tf-pair")),
                _SETTINGS.select("ridge"),
                _SETTINGS.select("gamma"),
            ),
        ],
        above=ui.tags.details(
            ui.tags.summary("The models that will be sampled"), ui.output_ui("planned"), class_="tf-in-use"
        ),
        own_parts=joint_parts("view"),
    )


@module.server
def joint_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    models = workspace.memory.value("models", Models(), Models)
    auxiliary = workspace.memory.value("auxiliary", tuple[str, ...](), tuple[str, ...])
    curves = workspace.memory.value("curves", Curves(), Curves)
    models_form = models_server("models", workspace, models, auxiliary)
    curves_in_use = curves_server("curves", workspace, curves, models_form.sequence)

    def method(study: Study) -> Joint:
        labels = _PRIORS | (_WISHART if input.random_effects() == "wishart" else {})
        constants = {name: filled_box(input, name, label) for name, label in labels.items()}
        return Joint(
            **models_form.settings(study),
            hyperparameters=Hyperparameters(random_effects=input.random_effects(), **constants),
            curves=curves_in_use(),
            **_SETTINGS.values(input),
        )

    def restore(loaded: Joint, study: Study) -> None:
        _SETTINGS.restore(loaded)
        ui.update_select("random_effects", selected=loaded.hyperparameters.random_effects)
        for name, value in _constants(loaded.hyperparameters).items():
            ui.update_numeric(name, value=value)
        models.set({matching(name, study.rows.columns): model for name, model in loaded.models.items()})
        auxiliary.set(loaded.auxiliary)
        curves.set(loaded.curves)

    joint_view_server("view", method_tab_server(workspace, (Joint,), method, restore, "cohort", idle=joint_idle))

    @render.ui
    def planned() -> TagChild:
        study = workspace.study()
        if study is None:
            return hint("Load data to see them.")
        try:
            return sequence_table(
                method(study).for_analysis(workspace.draft().analysis(study)).sequence(study)[1], "Planned models"
            )
        except InputError as error:
            return hint(str(error))


TAB = Tab(
    "joint",
    "Joint model",
    joint_ui,
    joint_server,
    (Joint,),
    FOR_THE_REST,
    "For missing covariates in interactions, squares, mixed models or survival models.",
)
