"""The time-varying predictors of a hazard: their models, and how they enter it."""

from dataclasses import replace

from imputers.core.messages import InputError, listing, quote
from imputers.formula.families import FAMILIES
from imputers.formula.model import Analysis, Marker
from imputers.formula.syntax import Node, as_written
from imputers.formula.terms import Formula, parse_formula
from imputers.methods.joint.covariates import default_family
from imputers.methods.joint.spec import COVARIATE_FAMILIES, Sequence, Spec, slope_of

_ASSOCIATIONS = {
    "value": "the current underlying value",
    "slope": "the current slope",
    "value_and_slope": "the current underlying value and slope",
    "observed": "the last observed value",
}


def marker_specs(sequence: Sequence, analysis: Analysis, formula: Formula) -> list[Spec]:
    """A sub-model for each time-varying predictor of the hazard: as listed, or else a line for each subject."""
    study = sequence.study
    clock = as_written(sequence.study.clock)
    listed = {parse_formula(marker.formula, list(study.rows)).response: marker for marker in analysis.longitudinal}
    needed = [name for name in formula.predictors if name in sequence.varying and name != study.clock]
    if len(listed) < len(analysis.longitudinal) or not set(listed) <= {Node("name", name) for name in needed}:
        raise InputError(
            "Each longitudinal sub-model must have on its left a different time-varying column of the survival "
            f"formula{', such as ' + listing(map(quote, needed)) if needed else ''}. Change one of the formulas."
        )
    if (needed or study.clock in formula.predictors) and (analysis.family != "cox" or study.levels(study.clock)):
        raise InputError(
            "Time-varying predictors of survival need the cox family, and visits or times that are numbers."
        )
    specs = []
    baseline = [name for name in formula.predictors if name not in sequence.varying]
    for name in needed:
        subject = as_written(study.roles.subject or "")
        line = " + ".join([clock, *map(as_written, baseline), f"({clock} | {subject})"])
        marker = listed.get(Node("name", name)) or Marker(formula=f"{as_written(name)} ~ {line}")
        own = sequence.with_knots(parse_formula(marker.formula, list(study.rows)))
        family = marker.family or default_family(study, name, [formula])
        specs.append(Spec("marker", family, marker.link or FAMILIES[family].links[0], own, marker.association))
        _check(sequence, specs[-1])
        sequence.notices.append(f"The hazard depends on {_ASSOCIATIONS[marker.association]} of {name}.")
        if lacking := [other for other in baseline if other not in own.predictors and sequence.has_gaps(other)]:
            sequence.notices.append(
                f"The sub-model of {name} lacks {listing(lacking)}, which is therefore imputed as if unrelated to it. "
                "If they are related, add it there, or both hazard ratios are biased."
            )
    return specs


def _check(sequence: Sequence, spec: Spec) -> None:
    name, formula, clock = quote(spec.response), spec.formula, sequence.study.clock
    if (
        not any(map(sequence.is_by_subject, formula.randoms))
        or not all(map(sequence.holds_whole_subjects, formula.randoms))
        or (sequence.varying - {clock}) & set(formula.predictors)
    ):
        raise InputError(
            f"The sub-model of {name} needs a random term for the subject, "
            "and can have only time and baseline covariates as predictors and groups."
        )
    has_no_mean = spec.family == "multinomial" and spec.is_latent_marker
    if has_no_mean or spec.family not in COVARIATE_FAMILIES or spec.link not in FAMILIES[spec.family].links:
        raise InputError(
            f"The marker {name} cannot have a {spec.family} model with a {spec.link} link. Choose another"
            f"{', or let its observed value enter the hazard' if has_no_mean else ''}."
        )
    slopes = (term for random in formula.randoms for term in random.terms)
    if spec.has_slope and not any(clock in node.columns for term in slopes for node in term):
        raise InputError(
            f"The slope of {name} can enter the hazard only if subjects differ in it. Give its sub-model a random "
            f"slope, as in ({as_written(clock)} | {as_written(sequence.study.roles.subject or '')})."
        )


def with_slopes(formula: Formula, markers: list[Spec]) -> Formula:
    """The survival formula with a marker's slope in place of its value, or beside it."""
    terms = list(formula.terms)
    for spec in (spec for spec in markers if spec.has_slope):
        value, slope = Node("name", spec.response), Node("name", slope_of(spec.response))
        naming = {node for term in terms for node in term if spec.response in node.columns}
        if value not in naming or (spec.association == "slope" and len(naming) > 1):
            raise InputError(
                f"For its slope to enter the hazard, {quote(spec.response)} must stand in the survival formula as it "
                "is, not inside a function. For the slope of its log, add a column of logs to the file."
            )
        sloped = [tuple(slope if node == value else node for node in term) for term in terms]
        terms = sloped if spec.association == "slope" else sorted(dict.fromkeys(terms + sloped), key=len)
    return replace(formula, terms=tuple(terms))
