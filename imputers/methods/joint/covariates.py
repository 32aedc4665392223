"""The covariates' models: their order, families and formulas."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from imputers.core.messages import InputError, listing, quote, suggestion
from imputers.core.settings import Settings
from imputers.data.study import Study
from imputers.formula.families import FAMILIES, Link
from imputers.formula.model import FormulaText
from imputers.formula.syntax import Node
from imputers.formula.terms import Formula, Random, parse_formula
from imputers.formula.variables import Variable, compute
from imputers.methods.joint.spec import COVARIATE_FAMILIES, Sequence, Spec


def covariate_family(family: str) -> str:
    if family not in COVARIATE_FAMILIES:
        raise InputError(f"a covariate has no model {quote(family)}. {suggestion(family, COVARIATE_FAMILIES)}")
    return family


@dataclass(frozen=True, kw_only=True)
class CovariateModel(Settings):
    """Whatever is left out follows the column's type and its place in the sequence."""

    family: Annotated[str, AfterValidator(covariate_family)] | None = None
    link: Link | None = None
    formula: FormulaText | None = None

    @classmethod
    def of(cls, given: object) -> "CovariateModel":
        """A family's name will do."""
        return cls(family=covariate_family(given)) if isinstance(given, str) else cls.from_json(given)

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_json().items() if value is not None}

    def parsed(self, study: Study) -> Formula | None:
        return parse_formula(self.formula, list(study.rows)) if self.formula else None


def default_family(study: Study, name: str, formulas: list[Formula]) -> str:
    """By the column's type. Under a log or a root, positive numbers stay so."""
    column = study.rows[name]
    if column.nunique() == 2:
        return "logistic"
    if study.levels(name):
        return "ordinal" if column.cat.ordered else "multinomial"
    nodes = [node for formula in formulas for term in formula.terms for node in term if node.columns == (name,)]
    under_log = any(
        np.isnan(compute(node, {name: Variable(np.array([[-1e-9]]))}).values).any()
        for node in nodes
        if not any(part.calls("factor") or part.calls("cut") for part in node.walk())
    )
    return "lognormal" if under_log and column.min() > 0 else "linear"


def covariate_specs(
    sequence: Sequence, names: list[str], modelled: list[Spec], chosen: Mapping[str, CovariateModel]
) -> list[Spec]:
    """The most incomplete first. Time-varying ones depend on baseline ones, so all need a model if any of those do."""
    study = sequence.study
    gaps = {name: int(np.isnan(sequence.observed(name)).sum()) for name in names}
    own = {name: formula for name, model in chosen.items() if name in names and (formula := model.parsed(study))}
    for name, formula in own.items():
        _check_own_formula(sequence, name, formula, names)
        own[name] = sequence.with_knots(formula, by_subject=name not in sequence.varying)
    names = sorted((name for name in names if not sequence.is_constant(name)), key=gaps.__getitem__, reverse=True)
    varying, baseline = (
        _before_their_predictors([name for name in names if (name in sequence.varying) == level], own)
        for level in (True, False)
    )
    formulas = [*(spec.formula for spec in modelled), *own.values()]
    specs = []
    for at, name in enumerate([*varying, *baseline]):
        if not gaps[name] and not (name in varying and any(gaps[other] for other in baseline)):
            continue
        predictors = [*varying, *baseline][at + 1 :] + ([study.clock] if name in varying else [])
        terms = ((), *((Node("name", other),) for other in predictors))
        formula = own.get(name) or Formula(Node("name", name), terms, _shared_intercepts(sequence, name, formulas[0]))
        if name in varying and not any(map(sequence.is_by_subject, formula.randoms)):
            formula = replace(formula, randoms=(*formula.randoms, sequence.subject_intercept))
        if gaps[name]:
            _refuse_gaps_of_a_group(sequence, name, (*formulas[0].randoms, *formula.randoms))
        model = chosen.get(name, CovariateModel())
        family = model.family or default_family(study, name, formulas)
        links = FAMILIES[family].links
        if model.link not in (None, *links):
            raise InputError(
                f"The {family} model of {quote(name)} has no {model.link} link. Choose among {listing(links)}."
            )
        specs.append(Spec("time-varying" if name in varying else "baseline", family, model.link or links[0], formula))
    return specs


def _shared_intercepts(sequence: Sequence, name: str, analysis: Formula) -> tuple[Random, ...]:
    """One for each of the analysis's groups that holds several values of this covariate."""
    if name in sequence.varying and len(analysis.randoms) == 1:
        return ()  # it gets the subject's alone, as in plans from before a model could have several
    shared = [
        replace(random, terms=((),))
        for random in analysis.randoms
        if name not in random.columns and (name in sequence.varying or sequence.is_above_subjects(random))
    ]
    return tuple(dict.fromkeys(shared))


def _refuse_gaps_of_a_group(sequence: Sequence, name: str, randoms: tuple[Random, ...]) -> None:
    """Its members would each be given a value of their own."""
    study = sequence.study
    for random in randoms:
        if not sequence.is_above_subjects(random):
            continue
        column = study.rows[name].iloc[sequence.rows]
        if column.groupby(random.codes(study, sequence.rows)).nunique().max() == 1:
            raise InputError(
                f"{quote(name)} has one value for each {random.group}, and missing values. Fill those in the file, or "
                "remove it."
            )


def _check_own_formula(sequence: Sequence, name: str, formula: Formula, covariates: list[str]) -> None:
    if formula.response != Node("name", name):
        raise InputError(
            f"The formula for {quote(name)} must have just that column on its left. For its log, choose the lognormal "
            "family."
        )
    for other in (*formula.predictors, *formula.grouping):
        if other in sequence.varying and name not in sequence.varying:
            raise InputError(
                f"{quote(name)} has one value a subject, so its model cannot depend on {quote(other)}, which changes "
                "over time. Remove that from its formula."
            )
    for other in formula.predictors:
        if other == name or other not in (*covariates, sequence.study.clock):
            raise InputError(
                f"The model of {quote(name)} can depend on other covariates only. Remove {quote(other)} from its "
                "formula: a response already informs the imputations through its own model."
            )


def _before_their_predictors(names: list[str], own: Mapping[str, Formula]) -> list[str]:
    """The same order, as far as the user's formulas allow."""
    ordered, left = [], list(names)
    while left:
        needed = {other for name in left if name in own for other in own[name].predictors}
        free = next((name for name in left if name not in needed), None)
        if free is None:
            raise InputError(
                f"The models of {listing(quote(name) for name in left if name in own)} depend on each other in a "
                "circle, so they make no joint distribution. Take one covariate out of another's formula."
            )
        ordered.append(free)
        left.remove(free)
    return ordered
