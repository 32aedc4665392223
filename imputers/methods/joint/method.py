"""Sample the analysis model and the covariates' models together."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from imputers.core import limits
from imputers.core.messages import InputError, listing, matching
from imputers.core.settings import Label, Number, Whole
from imputers.core.steps import Progress, Steps
from imputers.data.study import Study
from imputers.formula.model import Analysis
from imputers.formula.terms import term_name
from imputers.methods.imputations import Cells, Imputations, OwnAnalysis, hold_within_bounds
from imputers.methods.joint.build import Builder, Network
from imputers.methods.joint.convergence import COVARIATES_RHAT, OTHERS_RHAT, Goal
from imputers.methods.joint.covariates import CovariateModel, covariate_family
from imputers.methods.joint.curves import Curves, Grid, predicted_curves
from imputers.methods.joint.densities import DENSITIES, GammaOfConstantShape
from imputers.methods.joint.fit import JointFit
from imputers.methods.joint.hyperparameters import Hyperparameters
from imputers.methods.joint.layout import Layout
from imputers.methods.joint.notices import about_convergence, about_models
from imputers.methods.joint.sampler import Sampled, rows_to_fill, sample
from imputers.methods.joint.sequence import plan_sequence
from imputers.methods.joint.spec import Sequence
from imputers.methods.log_scale import SETTING
from imputers.methods.protocol import Method
from imputers.sampling.job import Job

# For each choice of `ridge`: the roles of the models that it shrinks, and what to call them.
_RIDGE = {
    "none": ((), ""),
    "analysis": (("analysis",), "the analysis model"),
    "covariates": (("time-varying", "baseline"), "the covariates' models"),
    "all": (("analysis", "time-varying", "baseline"), "the analysis model and the covariates' models"),
}


def _covariate_model(given: object) -> str | CovariateModel:
    return covariate_family(given) if isinstance(given, str) else CovariateModel.from_json(given)


def _from_formula(given: Any) -> Any:
    return {"formula": given} if isinstance(given, str) else given


@dataclass(frozen=True, kw_only=True)
class Joint(Method):
    """`analysis` is a formula, or a dictionary as under that key in a plan. docs/joint.md has the other settings."""

    name = "joint"
    title = "Joint model"
    shapes = ("scheduled", "irregular", "single")
    outcome_types = ("numeric", "binary", "categorical")
    bytes_per_row = 1200
    needs_outcome = False
    models_analysis = True
    own_tables = ("curves",)

    analysis: Annotated[Analysis | None, BeforeValidator(_from_formula)] = None
    models: dict[Label, Annotated[str | CovariateModel, PlainValidator(_covariate_model)]] = field(default_factory=dict)
    auxiliary: tuple[Label, ...] = ()
    hyperparameters: Hyperparameters = field(default_factory=Hyperparameters)
    gamma: Literal["constant_sd", "constant_shape"] = "constant_sd"
    ridge: Literal["none", "analysis", "covariates", "all"] = "none"
    curves: Curves = field(default_factory=Curves)
    chains: Annotated[Whole, Field(ge=2, le=64)] = 8
    rhat: Annotated[Number, Field(gt=1)] = 1.02
    ess: Annotated[Whole, Field(ge=1)] = 400
    sweeps: Annotated[Whole, Field(ge=60, le=limits.SWEEPS)] = 5000

    def check(self, study: Study) -> None:
        super().check(study)
        if study.roles.log_scale:
            raise InputError(
                f"The joint model imputes from the analysis itself, so it does not take {SETTING}. Clear that, and "
                "choose the lognormal family for the analysis, or as a covariate's model."
            )

    def for_analysis(self, analysis: Analysis) -> "Joint":
        if self.analysis is not None:
            raise InputError("In a plan, the joint model's analysis stands beside 'method', not inside it. Move it.")
        return replace(self, analysis=analysis)

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_json().items() if value is not None}

    def sequence(self, study: Study) -> tuple[Analysis, Sequence]:
        asked = self.analysis or Analysis()
        chosen = {matching(name, study.rows.columns): CovariateModel.of(model) for name, model in self.models.items()}
        named = [name for model in chosen.values() if (own := model.parsed(study)) for name in own.columns]
        study = study.including([*asked.columns(study), *self.auxiliary, *named])
        analysis = asked.filled_in(study)
        return analysis, plan_sequence(study, analysis, chosen)

    def describe(self) -> str:
        chosen = ""
        if self.models:
            parts = {name: CovariateModel.of(model).to_json().values() for name, model in self.models.items()}
            chosen = ", but for " + listing((f"{name} ({', '.join(one)})" for name, one in parts.items()), most=100)
        constants = self.hyperparameters.to_json()
        spreads = "half-t priors (Huang and Wand 2013)"
        if constants.pop("random_effects") == "wishart":
            spreads = "JointAI's gamma and Wishart priors"
        priors = listing((f"{name.replace('_', ' ')} {value:g}" for name, value in constants.items()), most=100)
        ridge = f"Coefficients had a ridge prior in {_RIDGE[self.ridge][1]}. " if self.ridge != "none" else ""
        return (
            "The analysis model and a sequence of models for the incomplete covariates were sampled together (Erler "
            f"et al. 2016), assuming missing at random. The covariates' models followed their types{chosen}. "
            f"Auxiliary variables beyond the covariates: {listing(self.auxiliary, most=100) or 'none'}. The SDs of any "
            f"random effects had {spreads}. {ridge}On standardised variables, the hyperparameters were {priors}. "
            f"{self.chains} chains ran, for at most {self.sweeps:,} iterations, until the coefficients' R-hat was "
            f"under {self.rhat:g} and their ESS over {self.ess:,}. R-hat also had to be under "
            f"{max(OTHERS_RHAT, self.rhat):g} for the analysis's other parameters, and under "
            f"{max(COVARIATES_RHAT, self.rhat):g} in the covariates' models."
        )

    def run(self, study: Study, job: Job) -> Steps[Imputations]:
        yield Progress(0.0, "Setting up the models")
        analysis, sequence = self.sequence(study)
        study = sequence.study
        grid = Grid(sequence, self.curves)
        densities = dict(DENSITIES)
        if self.gamma == "constant_shape":
            densities["gamma"] = GammaOfConstantShape
        layout = Layout(sequence, self.chains, job.stream(0))
        network = Builder(layout, densities, self.hyperparameters, _RIDGE[self.ridge][0]).network()
        job.require_room(4 * sum(len(rows_to_fill(study, model)) for model in network.models))
        goal = Goal(self.rhat, self.ess, self.sweeps)
        sampled = yield from sample(study, network, goal, job)
        cells = _cells(sequence, network, sampled, job.m)
        notices = about_models(sequence, network, analysis, cells) + about_convergence(sampled, goal, job.m)
        if self.gamma == "constant_sd" and any(spec.family == "gamma" for spec in sequence.specs):
            notices.append(
                "The gamma model has a constant SD, as in JointAI. If the spread grows with the mean, as a gamma GLM "
                "assumes, set 'gamma' to 'constant_shape'."
            )
        if (outcome := study.roles.outcome) in cells and study.outcome_type == "numeric":
            values, held = hold_within_bounds(study, cells[outcome].values)
            cells[outcome] = Cells(cells[outcome].rows, values)
            notices += held
        formula = sequence.specs[0].formula
        curves = predicted_curves(grid, network.models[0], sampled.analysis[0], sampled.analysis[1], analysis.level)
        visits = analysis.visits(study)
        terms = [
            *([term_name((node,)) for node in term] for term in formula.terms),
            *([name] for name in formula.columns),
        ]
        return Imputations(
            study,
            job.m,
            cells,
            tuple(notices),
            modelled=frozenset(map(frozenset, terms)),
            visits=visits if len(visits) < len(study.visits) else None,
            fit=JointFit(sequence, *sampled.draws, curves),
            own=OwnAnalysis(analysis, sampled.draws.coefficients),
        )


def _cells(sequence: Sequence, network: Network, sampled: Sampled, m: int) -> dict[str, Cells]:
    """A subject-level value goes into each of the subject's rows, and a constant into its own gaps."""
    study = sequence.study
    cells = {}
    for model, values in zip(network.models, sampled.values, strict=True):
        name = model.spec.response
        rows = model.rows[rows_to_fill(study, model)]
        if not len(rows):
            continue
        if name in study.baseline_covariates:
            place = np.full(len(study.subjects), -1)
            place[study.subject_of_row[rows]] = np.arange(len(rows))
            rows = np.flatnonzero(place[study.subject_of_row] >= 0)
            values = values[:, place[study.subject_of_row[rows]]]
        cells[name] = Cells(np.sort(rows), values[:, np.argsort(rows)])
    for name in study.roles.covariates:
        if sequence.has_gaps(name) and sequence.is_constant(name):
            known = study.values(name)[sequence.rows]
            cells[name] = Cells(sequence.rows[np.isnan(known)], np.full((m, np.isnan(known).sum()), np.nanmax(known)))
    return cells
