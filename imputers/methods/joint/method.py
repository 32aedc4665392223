"""Sample the analysis model and the covariates' models together."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from imputers.core import limits
from imputers.core.messages import Caution, InputError, count, listing, matching, quote, suggestion
from imputers.core.settings import Label, Number, Whole
from imputers.core.steps import Progress, Steps
from imputers.data.study import Study
from imputers.formula.model import Analysis
from imputers.formula.terms import term_name
from imputers.methods.imputations import Cells, Imputations, OwnAnalysis, hold_within_bounds
from imputers.methods.joint.build import Builder, Network
from imputers.methods.joint.densities import DENSITIES, GammaOfConstantShape
from imputers.methods.joint.fit import JointFit
from imputers.methods.joint.hyperparameters import Hyperparameters
from imputers.methods.joint.sampler import Goal, Sampled, rows_to_fill, sample
from imputers.methods.joint.sequence import COVARIATE_FAMILIES, Sequence, is_constant, plan_sequence
from imputers.methods.log_scale import SETTING
from imputers.methods.protocol import Method
from imputers.sampling.diagnostics import ess_and_rhat
from imputers.sampling.job import Job

_ROUGH = 1.1  # the R-hat asked of parameters other than coefficients


def _covariate_family(family: str) -> str:
    if family not in COVARIATE_FAMILIES:
        raise InputError(f"a covariate has no model {quote(family)}. {suggestion(family, COVARIATE_FAMILIES)}")
    return family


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

    analysis: Annotated[Analysis | None, BeforeValidator(_from_formula)] = None
    models: dict[Label, Annotated[str, AfterValidator(_covariate_family)]] = field(default_factory=dict)
    auxiliary: tuple[Label, ...] = ()
    hyperparameters: Hyperparameters = field(default_factory=Hyperparameters)
    gamma: Literal["constant_sd", "constant_shape"] = "constant_sd"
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
        study = study.including([*asked.columns(study), *self.auxiliary])
        analysis = asked.filled_in(study)
        return analysis, plan_sequence(
            study, analysis, {matching(name, study.rows.columns): family for name, family in self.models.items()}
        )

    def describe(self) -> str:
        chosen = ""
        if self.models:
            chosen = ", but for " + listing(f"{name} ({family})" for name, family in self.models.items())
        priors = listing(
            f"{name.replace('_', ' ')} {value:g}" for name, value in self.hyperparameters.to_json().items()
        )
        return (
            "The analysis model and a sequence of models for the incomplete covariates were sampled together (Erler "
            f"et al. 2016), assuming missing at random. The covariates' models followed their types{chosen}. "
            f"Auxiliary variables beyond the covariates: {listing(self.auxiliary, most=100) or 'none'}. On "
            f"standardised variables, the hyperparameters were {priors}. {self.chains} chains ran until R-hat was "
            f"under {self.rhat:g} and the ESS over {self.ess:,}, for at most {self.sweeps:,} iterations."
        )

    def run(self, study: Study, job: Job) -> Steps[Imputations]:
        yield Progress(0.0, "Setting up the models")
        analysis, sequence = self.sequence(study)
        study = sequence.study
        densities = dict(DENSITIES)
        if self.gamma == "constant_shape":
            densities["gamma"] = GammaOfConstantShape
        network = Builder(sequence, densities, self.chains, self.hyperparameters, job.stream(0)).network()
        job.require_room(4 * sum(len(rows_to_fill(study, model)) for model in network.models))
        sampled = yield from sample(study, network, Goal(self.rhat, self.ess, self.sweeps), job)
        cells = _cells(sequence, network, sampled, job.m)
        notices = [*_about_models(sequence, network, analysis, cells), *self._about_convergence(sampled, job.m)]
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
            fit=JointFit(sequence, sampled.coefficients, sampled.others),
            own=OwnAnalysis(analysis, sampled.coefficients),
        )

    def _about_convergence(self, sampled: Sampled, m: int) -> list[str]:
        reached = f"the coefficients' R-hat is at most {sampled.rhat:.3f} and their ESS at least {sampled.ess:,.0f}"
        ran = f"{count(self.chains, 'chain')} of {count(sampled.sweeps, 'iteration')}"
        if not (sampled.rhat < self.rhat and sampled.ess > self.ess):
            caution = Caution(
                f"The sampler did not converge: after {ran}, the limit, {reached}, against goals of {self.rhat:g} and "
                f"{self.ess:,}. Do not report this result. Allow more iterations ('sweeps'), or simplify the model."
            )
            return [caution]
        notices = [f"Converged: after {ran}, {reached}."]
        if not sampled.spaced:
            notices.append(f"That ESS is below the {m:,} imputations, so they are not quite independent.")
        if slow := [name for name, draws in sampled.others.items() if ess_and_rhat(draws)[1] > _ROUGH]:
            notices.append(f"The chains still disagree on {listing(slow)}. Raise 'ess' before you report those.")
        return notices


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
        if sequence.has_gaps(name) and is_constant(sequence, name):
            known = study.values(name)[sequence.rows]
            cells[name] = Cells(sequence.rows[np.isnan(known)], np.full((m, np.isnan(known).sum()), np.nanmax(known)))
    return cells


def _about_models(sequence: Sequence, network: Network, analysis: Analysis, cells: dict[str, Cells]) -> list[str]:
    study, model = sequence.study, network.models[0]
    families = {spec.response: spec.family for spec in sequence.specs}
    imputed = listing((f"{name} ({families.get(name, 'constant')})" for name in cells), most=20)
    notices = [f"Imputed, as missing at random: {imputed}." if cells else "Nothing needed imputing.", *sequence.notices]
    if not model.spec.response and not model.used.all():
        subjects = study.subjects[np.unique(study.subject_of_row[model.rows[~model.used]])]
        notices.append(
            f"{model.spec.formula.response} is not a plain column, so its missing values are not imputed, and the "
            f"model leaves out those rows of {listing(subjects)}."
        )
    if len(analysis.visits(study)) == 1 < len(study.visits) and study.roles.outcome in cells:
        notices.append(
            "The model is of one visit, so it knows nothing of a subject's earlier values, and is biased if dropout "
            "depends on them. Analyse all visits with a random term, or use the normal method."
        )
    for submodel in network.models:
        if submodel.predictor.dropped:
            notices.append(
                f"Left out of the model of {submodel.spec.formula.response}, being constant or a combination of "
                f"earlier terms: {listing(submodel.predictor.dropped)}."
            )
    return notices
