"""The joint model's form for the models of its covariates and markers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.shell.workspace import Workspace, present
from components.widgets import fields
from components.widgets.alerts import hint, keeping_the_session
from imputers.core.messages import InputError
from imputers.data.study import Study
from imputers.formula.families import FAMILIES
from imputers.formula.model import Marker
from imputers.formula.terms import parse_formula
from imputers.methods.joint.covariates import CovariateModel
from imputers.methods.joint.method import Joint
from imputers.methods.joint.spec import COVARIATE_FAMILIES, Sequence, Spec

Models = dict[str, str | CovariateModel]

_FAMILIES = {name: FAMILIES[name].title for name in COVARIATE_FAMILIES}
_ASSOCIATIONS = {
    "value": "Its underlying value",
    "slope": "Its slope",
    "value_and_slope": "Its value and slope",
    "observed": "Its last observed value",
}


@dataclass(frozen=True)
class ModelsForm:
    settings: Callable[[Study], dict[str, Any]]  # `models` and `auxiliary`
    sequence: Callable[[], Sequence | None]  # None if the analysis cannot be set up


@module.ui
def models_ui() -> Tag:
    return ui.tags.details(
        ui.tags.summary("Covariates' models"),
        fields.form("model", ui.output_ui("model_choices")),
        fields.form("marker", ui.output_ui("marker_choices")),
        fields.form("auxiliary", ui.output_ui("auxiliary_choice")),
    )


@module.server
def models_server(
    input: Inputs,
    output: Outputs,
    session: Session,
    workspace: Workspace,
    models: reactive.Value[Models],
    auxiliary: reactive.Value[tuple[str, ...]],
) -> ModelsForm:
    """A formula or a marker that cannot be used is refused whole, so that the form never loses its models."""
    edits = reactive.value(0)  # so that a refused change does not stay on show

    def auxiliary_in(study: Study) -> tuple[str, ...]:
        return tuple(name for name in auxiliary() if name in study.rows)

    def planned(study: Study, chosen: Models) -> Sequence:
        method = Joint(analysis=workspace.draft().analysis(study), models=chosen, auxiliary=auxiliary_in(study))
        return method.sequence(study)[1]

    @reactive.calc
    def in_use() -> tuple[Models, Sequence | None]:
        """The choices for the covariates that need a model. One's formula can bring in another that does."""
        study = present(workspace.study())
        chosen: Models = {}
        sequence = None
        while True:
            try:
                sequence = planned(study, chosen)
            except InputError:
                return chosen, sequence  # the run says what is wrong, and the form stays to put it right
            needed = [spec.response for spec in sequence.specs if spec.is_covariate]
            wider = {name: model for name, model in models().items() if name in needed or name in chosen}
            if wider == chosen:
                return chosen, sequence
            chosen = wider

    def specs() -> list[Spec]:
        sequence = in_use()[1]
        return sequence.specs if sequence else []

    @reactive.effect
    @reactive.event(input.model)
    def take_model() -> None:
        what, _, name = input.model()["field"].partition(" ")
        edits.set(edits() + 1)
        with keeping_the_session():
            model = replace(CovariateModel.of(models().get(name, {})), **_change(what, input.model()["value"]))
            choice: Models = {name: model.family if model.family and not (model.link or model.formula) else model}
            if what == "formula" and model.formula:
                planned(present(workspace.study()), in_use()[0] | choice)
            models.set({name: one for name, one in (models() | choice).items() if one != CovariateModel()})

    @reactive.effect
    @reactive.event(input.auxiliary)
    def take_auxiliary() -> None:
        auxiliary.set(tuple(input.auxiliary()["value"]))

    @reactive.effect
    @reactive.event(input.marker)
    def take_marker() -> None:
        study, draft = present(workspace.study()), workspace.draft()
        what, _, name = input.marker()["field"].partition(" ")
        edits.set(edits() + 1)
        with keeping_the_session():
            markers = {
                spec.response: Marker(family=spec.family, formula=spec.formula.text())
                for spec in specs()
                if spec.role == "marker"
            }
            markers |= {parse_formula(marker.formula).response.value: marker for marker in draft.longitudinal}
            markers[name] = replace(markers[name], **_change(what, input.marker()["value"]))
            changed = replace(draft, longitudinal=tuple(markers.values()))
            Joint(analysis=changed.analysis(study)).sequence(study)
            workspace.draft.set(changed)

    @render.ui
    def model_choices() -> TagChild:
        edits()
        if workspace.study() is None:
            return hint("They appear once data are loaded.")
        chosen = in_use()[0]
        parts = [
            _model_fields(spec, CovariateModel.of(chosen.get(spec.response, {})))
            for spec in specs()
            if spec.is_covariate
        ]
        return ui.TagList(*parts, hint("Empty a formula to restore it.")) if parts else hint("No covariate needs one.")

    @render.ui
    def marker_choices() -> TagChild:
        edits()
        return ui.TagList(*(_marker_fields(spec) for spec in specs() if spec.role == "marker"))

    @render.ui
    def auxiliary_choice() -> TagChild:
        workspace.loaded_plan()
        study = present(workspace.study())
        with reactive.isolate():
            chosen = auxiliary_in(study)
        used = {*study.roles.principal, *study.roles.covariates}
        used |= {name for spec in specs() if not spec.is_covariate for name in spec.formula.columns}
        names = [name for name in study.rows if name in chosen or name not in used]
        return fields.checklist("auxiliary", "Auxiliary variables", names, chosen) if names else None

    return ModelsForm(lambda study: {"models": in_use()[0], "auxiliary": auxiliary_in(study)}, lambda: in_use()[1])


def _change(what: str, value: str) -> dict[str, Any]:
    """A new family has links of its own."""
    return {what: value.strip() or None} | ({"link": None} if what == "family" else {})


def _model_fields(spec: Spec, chosen: CovariateModel) -> TagChild:
    name, family = spec.response, chosen.family or spec.family
    links: dict[str, str] = {link: link for link in FAMILIES[family].links}
    return ui.TagList(
        fields.select(f"family {name}", f"Model of {name}", _FAMILIES, family),
        fields.select(f"link {name}", f"Link for {name}", links, chosen.link or spec.link) if len(links) > 1 else None,
        fields.text(f"formula {name}", f"Formula for {name}", chosen.formula or spec.formula.text()),
    )


def _marker_fields(spec: Spec) -> TagChild:
    name = spec.response
    return ui.TagList(
        _model_fields(spec, CovariateModel()),
        fields.select(f"association {name}", f"{name} enters the hazard by", _ASSOCIATIONS, spec.association),
    )
