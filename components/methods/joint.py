"""The tab for the joint model: its settings. `joint_view` shows its results."""

from dataclasses import asdict, replace

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.methods.joint_view import joint_idle, joint_parts, joint_view_server, sequence_table
from components.runs.method_tab import FOR_THE_REST, method_tab_server, method_tab_ui
from components.runs.plain_settings import PlainSettings
from components.shell.tab import Tab
from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import hint, keeping_the_session
from components.widgets.numbers import filled_box
from imputers.core.messages import InputError
from imputers.data.study import Study
from imputers.formula.families import FAMILIES
from imputers.formula.model import Marker
from imputers.formula.terms import parse_formula
from imputers.methods.joint.hyperparameters import Hyperparameters
from imputers.methods.joint.method import Joint
from imputers.methods.joint.spec import COVARIATE_FAMILIES, Spec

_SETTINGS = PlainSettings(
    Joint(),
    {
        "gamma": (
            "A gamma model has",
            {"constant_sd": "A constant SD, as in JointAI", "constant_shape": "A constant shape"},
        )
    },
    {"chains": "Chains", "sweeps": "Most iterations", "ess": "ESS to reach", "rhat": "R-hat to reach"},
)
_PRIORS = {
    "coefficient_sd": "Coefficient SD",
    "survival_sd": "Survival SD",
    "precision_shape": "Precision shape",
    "precision_rate": "Precision rate",
    "wishart_shape": "Wishart shape",
    "wishart_rate": "Wishart rate",
    "weibull_rate": "Weibull rate",
}
_FAMILIES = {name: FAMILIES[name].title for name in COVARIATE_FAMILIES}


@module.ui
def joint_ui() -> Tag:
    priors = (ui.input_numeric(name, label, getattr(Hyperparameters(), name), min=0) for name, label in _PRIORS.items())
    return method_tab_ui(
        TAB,
        "The analysis model and a model for each incomplete covariate are sampled together, as in JointAI, so squares, "
        "interactions and survival stay coherent with the imputed values. Values must be missing at random, and "
        "every one of the models must be roughly right.",
        [
            ui.tags.details(
                ui.tags.summary("Covariates' models"),
                fields.form("model", ui.output_ui("model_choices")),
                fields.form("marker", ui.output_ui("marker_choices")),
                fields.form("auxiliary", ui.output_ui("auxiliary_choice")),
            ),
            ui.tags.details(
                ui.tags.summary("Sampler and priors"),
                ui.div(
                    *(_SETTINGS.number(name, step=0.01 if name == "rhat" else 1) for name in _SETTINGS.numbers),
                    *priors,
                    class_="tf-pair",
                ),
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
    models = workspace.memory.value("models", dict[str, str](), dict[str, str])
    auxiliary = workspace.memory.value("auxiliary", tuple[str, ...](), tuple[str, ...])
    marker_edits = reactive.value(0)

    def auxiliary_in(study: Study) -> tuple[str, ...]:
        return tuple(name for name in auxiliary() if name in study.rows)

    @reactive.calc
    def default_specs() -> list[Spec]:
        """Before the user's choice of covariate models; none if the analysis cannot be set up."""
        study = present(workspace.study())
        try:
            return (
                Joint(analysis=workspace.draft().analysis(study), auxiliary=auxiliary_in(study))
                .sequence(study)[1]
                .specs
            )
        except InputError:
            return []

    def method(study: Study) -> Joint:
        needed = [spec.response for spec in default_specs() if spec.is_covariate]
        return Joint(
            models={name: family for name, family in models().items() if name in needed},
            auxiliary=auxiliary_in(study),
            hyperparameters=Hyperparameters(
                **{name: filled_box(input, name, label) for name, label in _PRIORS.items()}
            ),
            **_SETTINGS.values(input),
        )

    def restore(loaded: Joint, study: Study) -> None:
        _SETTINGS.restore(loaded)
        for name, value in asdict(loaded.hyperparameters).items():
            ui.update_numeric(name, value=value)
        models.set(loaded.models)
        auxiliary.set(loaded.auxiliary)

    joint_view_server("view", method_tab_server(workspace, (Joint,), method, restore, "cohort", idle=joint_idle))

    @reactive.effect
    @reactive.event(input.model)
    def take_model() -> None:
        models.set(models() | {input.model()["field"]: input.model()["value"]})

    @reactive.effect
    @reactive.event(input.auxiliary)
    def take_auxiliary() -> None:
        auxiliary.set(tuple(input.auxiliary()["value"]))

    @reactive.effect
    @reactive.event(input.marker)
    def take_marker() -> None:
        """A change that cannot be used is refused whole, so that the form never loses its markers."""
        study, draft = present(workspace.study()), workspace.draft()
        what, _, name = input.marker()["field"].partition(" ")
        marker_edits.set(marker_edits() + 1)  # so that a refused change does not stay on show
        with keeping_the_session():
            markers = {
                spec.response: Marker(family=spec.family, formula=spec.formula.text())
                for spec in default_specs()
                if spec.role == "marker"
            }
            markers |= {parse_formula(marker.formula).response.value: marker for marker in draft.longitudinal}
            value = input.marker()["value"]
            markers[name] = (
                Marker(family=value, formula=markers[name].formula)
                if what == "family"
                else replace(markers[name], formula=value)
            )
            changed = replace(draft, longitudinal=tuple(markers.values()))
            Joint(analysis=changed.analysis(study)).sequence(study)
            workspace.draft.set(changed)

    @render.ui
    def model_choices() -> TagChild:
        workspace.loaded_plan()
        if workspace.study() is None:
            return hint("They appear once data are loaded.")
        with reactive.isolate():
            chosen = models()
        specs = [spec for spec in default_specs() if spec.is_covariate]
        selects = [
            fields.select(one.response, f"Model of {one.response}", _FAMILIES, chosen.get(one.response, one.family))
            for one in specs
        ]
        return ui.TagList(*selects) if selects else hint("No covariate needs one.")

    @render.ui
    def marker_choices() -> TagChild:
        marker_edits()
        parts = []
        for spec in (spec for spec in default_specs() if spec.role == "marker"):
            parts.append(fields.select(f"family {spec.response}", f"Model of {spec.response}", _FAMILIES, spec.family))
            parts.append(fields.text(f"formula {spec.response}", "Its formula", spec.formula.text()))
        return ui.TagList(*parts)

    @render.ui
    def auxiliary_choice() -> TagChild:
        workspace.loaded_plan()
        study = present(workspace.study())
        with reactive.isolate():
            chosen = auxiliary_in(study)
        used = {*study.roles.principal, *study.roles.covariates}
        used |= {name for spec in default_specs() if not spec.is_covariate for name in spec.formula.columns}
        names = [name for name in study.rows if name in chosen or name not in used]
        return fields.checklist("auxiliary", "Auxiliary variables", names, chosen) if names else None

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
