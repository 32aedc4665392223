"""Which models the joint distribution is the product of."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from imputers.core.messages import Caution, InputError, listing, quote, suggestion
from imputers.data.study import Study
from imputers.formula.model import Analysis
from imputers.formula.terms import Formula
from imputers.methods.joint.covariates import CovariateModel, covariate_specs
from imputers.methods.joint.markers import marker_specs, with_slopes
from imputers.methods.joint.spec import Sequence, Spec


def plan_sequence(study: Study, analysis: Analysis, chosen: Mapping[str, CovariateModel]) -> Sequence:
    """`analysis` is filled in, and every column that it or a chosen model names is in the study's roles."""
    if analysis.family == "quasipoisson":
        raise InputError(
            "The quasipoisson family has no distribution for the joint model to draw from. Use the chained method, "
            "whose matching keeps the spread of the counts."
        )
    formula = analysis.parsed(study)
    rows = analysis.rows(study)
    names = [name for name in (study.roles.arm, study.roles.outcome, *study.roles.covariates) if name]
    repeated = len(rows) > len(study.subjects)
    varying = frozenset(
        name for name in (*names, study.clock) if repeated and (name == study.clock or study.is_time_varying(name))
    )
    sequence = Sequence(study, rows, [], varying, [])
    for name in names:
        if np.isnan(study.values(name)[rows]).all():
            raise InputError(f"{quote(name)} has no values in the rows analysed. Remove it, or analyse other visits.")
    markers = []
    formula = sequence.with_knots(formula, by_subject=formula.response.calls("Surv"))
    if formula.response.calls("Surv"):
        if varying & set(formula.response.columns) or not all(map(sequence.is_above_subjects, formula.randoms)):
            raise InputError(
                "A survival model takes one time and event a subject, and no random term but for groups of subjects, "
                "such as (1 | site). Change it."
            )
        markers = marker_specs(sequence, analysis, formula)
    elif repeated and not formula.randoms:
        formula = replace(formula, randoms=(sequence.subject_intercept,))
        sequence.notices.append("Subjects have several rows, so the joint model has a random intercept for each.")
    elif repeated and not any(map(sequence.is_by_subject, formula.randoms)):
        sequence.notices.append(
            Caution(
                "Subjects have several rows, but no random term is theirs, so the model takes a subject's rows for "
                f"independent. If they are not, add {sequence.subject_intercept.text()} to the formula."
            )
        )
    main = Spec("analysis", analysis.family or "linear", analysis.link or "identity", formula)
    both = [name for name in formula.response.columns if name in formula.predictors and sequence.has_gaps(name)]
    if both:
        raise InputError(
            f"{quote(both[0])} has missing values and is on both sides of the formula. Take it off the left side."
        )
    own = (model.parsed(study) for model in chosen.values())
    names = _covariates(names, [main, *markers], list(filter(None, own)))
    covariates = covariate_specs(sequence, names, [main, *markers], chosen)
    auxiliary = [
        name for name in names if name not in formula.predictors and len(study.arms) + (name != study.roles.arm) > 1
    ]
    if auxiliary and main.response and sequence.has_gaps(main.response):
        sequence.notices.append(
            f"Not being in the formula, {listing(auxiliary)} can help to impute covariates but not {formula.response} "
            "itself. If its missingness depends on them, add them to the formula."
        )
    for name in chosen.keys() - {spec.response for spec in covariates}:
        known = [spec.response for spec in covariates]
        raise InputError(f"models: {quote(name)} is not a covariate that needs a model. {suggestion(name, known)}")
    return replace(sequence, specs=[replace(main, formula=with_slopes(formula, markers)), *markers, *covariates])


def _covariates(names: list[str], modelled: list[Spec], own: list[Formula]) -> list[str]:
    """All but the responses, and the columns that serve only for grouping."""
    formulas = [spec.formula for spec in modelled]
    responses = {name for one in formulas for name in one.response.columns if name not in one.predictors}
    predictors = {name for one in (*formulas, *own) for name in one.predictors}
    groups = {name for one in (*formulas, *own) for name in one.grouping} - predictors
    return [name for name in names if name not in responses | groups]
