"""What a reader should be told of a run of the joint model."""

import numpy as np

from imputers.core.messages import Caution, count, listing
from imputers.formula.model import Analysis
from imputers.methods.imputations import Cells
from imputers.methods.joint.build import Network
from imputers.methods.joint.convergence import Goal
from imputers.methods.joint.sampler import Sampled
from imputers.methods.joint.spec import Sequence


def about_convergence(sampled: Sampled, goal: Goal, m: int) -> list[str]:
    check = sampled.check
    reached = f"the coefficients' R-hat is at most {check.rhat:.3f} and their ESS at least {check.ess:,.0f}"
    ran = f"{count(len(sampled.analysis[0]), 'chain')} of {count(sampled.sweeps, 'iteration')}"
    if not (check.rhat < goal.rhat and check.ess > goal.ess):
        caution = Caution(
            f"The sampler did not converge: after {ran}, the limit, {reached}, against goals of {goal.rhat:g} and "
            f"{goal.ess:,}. Do not report this result. Allow more iterations ('sweeps'), or simplify the model."
        )
        return [caution]
    if check.lagging:
        remedy = "Allow more iterations ('sweeps'), or simplify the model."
        if check.shortfall < 1:
            remedy = (
                "These belong to the covariates' models, which the data may leave all but unbounded, as when a "
                "category is rare or subjects seldom change theirs. Check that the result stands with a simpler "
                "formula for that covariate, or with 'ridge' for the covariates; or allow more iterations ('sweeps')."
            )
        caution = Caution(
            f"The sampler did not converge in full: after {ran}, {reached}, but the chains still disagree on "
            f"{listing(check.lagging, most=3)} (R-hat up to {max(check.lagging.values()):.2f}). {remedy}"
        )
        return [caution]
    covariates = " The chains also agree on the covariates' models." if sampled.draws.covariates else ""
    notices = [f"Converged: after {ran}, {reached}.{covariates}"]
    if check.ess < m:
        notices.append(f"That ESS is below the {m:,} imputations, so they are not quite independent.")
    return notices


def about_models(sequence: Sequence, network: Network, analysis: Analysis, cells: dict[str, Cells]) -> list[str]:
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
    if model.shrunk.any():
        notices.append(
            "The analysis model has a ridge prior on every term but the arm's and those crossed with it. Its "
            "shrunken coefficients are in the "
            "posterior table. A pooled table is fitted to the completed data, without shrinkage."
        )
    for submodel in network.models:
        if submodel.predictor.dropped:
            notices.append(
                f"Left out of the model of {submodel.spec.formula.response}, being constant or a combination of "
                f"earlier terms: {listing(submodel.predictor.dropped)}."
            )
    return notices
