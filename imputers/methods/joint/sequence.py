"""Which models the joint distribution is the product of."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from imputers.core.messages import InputError, listing, quote, suggestion
from imputers.data.study import Study
from imputers.formula.families import FAMILIES, Link
from imputers.formula.model import Analysis, Marker
from imputers.formula.syntax import Node, as_written
from imputers.formula.terms import Formula, Random, parse_formula
from imputers.formula.variables import Variable, compute

COVARIATE_FAMILIES = tuple(
    name for name, family in FAMILIES.items() if family.kind != "survival" and name != "quasipoisson"
)


@dataclass(frozen=True)
class Spec:
    role: Literal["analysis", "marker", "time-varying", "baseline"]
    family: str
    link: Link
    formula: Formula

    @property
    def is_covariate(self) -> bool:
        return self.role in ("time-varying", "baseline")

    @property
    def response(self) -> str:
        """The column that it imputes; empty if its left side is not a plain column."""
        return self.formula.response.value if self.formula.response.kind == "name" else ""


@dataclass(frozen=True, eq=False)
class Sequence:
    study: Study
    rows: np.ndarray  # of the study, that the analysis is for
    specs: list[Spec]  # the analysis first; each is conditional on the responses of later ones
    varying: frozenset[str]  # columns with several values a subject among those rows
    notices: list[str]

    def has_gaps(self, name: str) -> bool:
        return bool(np.isnan(self.study.values(name)[self.rows]).any())


def plan_sequence(study: Study, analysis: Analysis, families: Mapping[str, str]) -> Sequence:
    """`analysis` is filled in, and every column that it names is in the study's roles."""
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
    if formula.response.calls("Surv"):
        if formula.random or varying & set(formula.response.columns):
            raise InputError("A survival model takes one time and event a subject, and no random term. Change it.")
        markers = _markers(sequence, analysis, formula)
    else:
        markers = []
        if repeated and formula.random is None:
            formula = replace(formula, random=_by_subject(study))
            sequence.notices.append("Subjects have several rows, so the joint model has a random intercept for each.")
    modelled = [Spec("analysis", analysis.family or "linear", analysis.link or "identity", formula), *markers]
    both = [name for name in formula.response.columns if name in formula.predictors and sequence.has_gaps(name)]
    if both:
        raise InputError(
            f"{quote(both[0])} has missing values and is on both sides of the formula. Take it off the left side."
        )
    responses = {
        name for spec in modelled for name in spec.formula.response.columns if name not in spec.formula.predictors
    }
    group = formula.random.group if formula.random and formula.random.group != study.roles.subject else None
    names = [name for name in names if name not in (*responses, group)]
    covariates = _covariate_specs(sequence, names, modelled, families, group)
    auxiliary = [
        name for name in names if name not in formula.predictors and len(study.arms) + (name != study.roles.arm) > 1
    ]
    if auxiliary and modelled[0].response and sequence.has_gaps(modelled[0].response):
        sequence.notices.append(
            f"Not being in the formula, {listing(auxiliary)} can help to impute covariates but not {formula.response} "
            "itself. If its missingness depends on them, add them to the formula."
        )
    for name in families.keys() - {spec.response for spec in covariates}:
        known = [spec.response for spec in covariates]
        raise InputError(f"models: {quote(name)} is not a covariate that needs a model. {suggestion(name, known)}")
    return replace(sequence, specs=[*modelled, *covariates])


def default_family(study: Study, name: str, formulas: list[Formula]) -> str:
    """By the column's type. Under a log or a root, positive numbers stay so."""
    column = study.rows[name]
    if column.nunique() == 2:
        return "logistic"
    if study.levels(name):
        return "ordinal" if column.cat.ordered else "multinomial"
    nodes = (node for formula in formulas for term in formula.terms for node in term if node.columns == (name,))
    under_log = any(
        "factor(" not in str(node) and np.isnan(compute(node, {name: Variable(np.array([[-1e-9]]))}).values).any()
        for node in nodes
    )
    return "lognormal" if under_log and column.min() > 0 else "linear"


def _covariate_specs(
    sequence: Sequence, names: list[str], modelled: list[Spec], families: Mapping[str, str], centre: str | None
) -> list[Spec]:
    """The most incomplete first. Time-varying ones depend on baseline ones, so all need a model if any of those do."""
    study = sequence.study

    def gaps(name: str) -> int:
        rows = (
            sequence.rows
            if name in sequence.varying
            else sequence.rows[np.unique(study.subject_of_row[sequence.rows], return_index=True)[1]]
        )
        return int(np.isnan(study.values(name)[rows]).sum())

    names = sorted((name for name in names if not is_constant(sequence, name)), key=gaps, reverse=True)
    varying, baseline = ([name for name in names if (name in sequence.varying) == level] for level in (True, False))
    formulas = [spec.formula for spec in modelled]
    specs = []
    for at, name in enumerate([*varying, *baseline]):
        if not gaps(name) and not (name in varying and any(map(gaps, baseline))):
            continue
        predictors = [*varying, *baseline][at + 1 :] + ([study.clock] if name in varying else [])
        family = families.get(name) or default_family(study, name, formulas)
        terms = ((), *((Node("name", other),) for other in predictors))
        if centre and study.rows.groupby(centre, observed=True)[name].nunique().max() == 1:
            raise InputError(
                f"{quote(name)} has one value for each {centre}, and missing values. Fill those in the file, or remove "
                "it."
            )
        random: Random | None = None
        if name in varying:
            random = _by_subject(study)
        elif centre:
            random = Random(((),), centre)
        formula = Formula(Node("name", name), terms, random)
        specs.append(
            Spec("time-varying" if name in varying else "baseline", family, FAMILIES[family].links[0], formula)
        )
    return specs


def is_constant(sequence: Sequence, name: str) -> bool:
    values = sequence.study.values(name)[sequence.rows]
    return bool(np.nanmin(values) == np.nanmax(values))


def _markers(sequence: Sequence, analysis: Analysis, formula: Formula) -> list[Spec]:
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
        marker_formula = parse_formula(marker.formula, list(study.rows))
        family = marker.family or default_family(study, name, [formula])
        if (
            marker_formula.random is None
            or marker_formula.random.group != study.roles.subject
            or (sequence.varying - {study.clock}) & set(marker_formula.predictors)
        ):
            raise InputError(
                f"The sub-model of {quote(name)} needs a random term for the subject, "
                "and can have only time and baseline covariates as predictors."
            )
        link = marker.link or FAMILIES[family].links[0]
        if family == "multinomial" or family not in COVARIATE_FAMILIES or link not in FAMILIES[family].links:
            raise InputError(
                f"The marker {quote(name)} cannot have a {family} model with a {link} link. Choose another."
            )
        if lacking := [
            other for other in baseline if other not in marker_formula.predictors and sequence.has_gaps(other)
        ]:
            sequence.notices.append(
                f"The sub-model of {name} lacks {listing(lacking)}, which is therefore imputed as if unrelated to it. "
                "If they are related, add it there, or both hazard ratios are biased."
            )
        specs.append(Spec("marker", family, link, marker_formula))
    return specs


def _by_subject(study: Study) -> Random:
    return Random(((),), study.roles.subject or "")
