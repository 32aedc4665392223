"""The complete-data model that is asked for: the `analysis` section of a plan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from imputers.core.arrays import Integers
from imputers.core.messages import InputError, listing, matching, quote, suggestion
from imputers.core.settings import Label, Number, Settings
from imputers.data.study import Study
from imputers.formula.censoring import with_cnsr_as_censoring
from imputers.formula.families import FAMILIES, Link
from imputers.formula.syntax import as_written
from imputers.formula.terms import Formula, parse_formula

# In a formula, this is the class that an imputation drew for the subject, unless the data have such a column.
CLASS = "latent_class"


def _known_family(family: str) -> str:
    if family not in FAMILIES:
        raise InputError(f"this version fits no family {quote(family)}. {suggestion(family, FAMILIES)}")
    return family


def _readable(formula: str) -> str:
    parse_formula(formula)
    return formula


FamilyName = Annotated[str, AfterValidator(_known_family)]
FormulaText = Annotated[str, AfterValidator(_readable)]
# What enters the hazard: a marker's underlying value or slope, or its last observed value.
Association = Literal["value", "slope", "value_and_slope", "observed"]


@dataclass(frozen=True, kw_only=True)
class Marker(Settings):
    """The model of a time-varying predictor of survival."""

    family: FamilyName | None = None
    link: Link | None = None
    formula: FormulaText
    association: Association = "value"


@dataclass(frozen=True, kw_only=True)
class Analysis(Settings):
    family: FamilyName | None = None
    link: Link | None = None
    formula: FormulaText | None = None
    visit: Label = "final"
    level: Annotated[Number, Field(ge=0.5, lt=1)] = 0.95
    longitudinal: tuple[Marker, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_json().items() if value != []}

    def uses_classes(self, study: Study) -> bool:
        return CLASS not in study.source and CLASS in self.parsed(study).columns

    def columns(self, study: Study) -> list[str]:
        """Those of the data that it uses."""
        formulas = [
            self.parsed(study),
            *(parse_formula(marker.formula, list(study.rows)) for marker in self.longitudinal),
        ]
        return _in_data(study, [name for formula in formulas for name in formula.columns])

    def filled_in(self, study: Study) -> "Analysis":
        formula = self.parsed(study)
        is_survival = formula.response.calls("Surv")
        wider = study.including(_in_data(study, formula.columns if is_survival else formula.response.columns))
        family = self.family or _default_family(formula, wider)
        links = FAMILIES[family].links
        if self.link not in (None, *links):
            raise InputError(f"The {family} family has no {self.link} link. It has {listing(links)}.")
        repeated = study.shape == "irregular" or study.roles.subject in formula.grouping
        repeated = repeated or (is_survival and any(map(wider.is_time_varying, _in_data(study, formula.predictors))))
        visit = matching(self.visit, (*study.visits, "all", "final"))
        if visit not in ("all", "final"):
            visit = study.visit_named(visit)
        if repeated and self.visit == "final":
            visit = "all"
        text = with_cnsr_as_censoring(self.formula or default_formula(study))
        return replace(self, family=family, link=self.link or links[0], formula=text, visit=visit)

    @property
    def ratio(self) -> str | None:
        """Once filled in: what exp(coefficient) is called, where it has a meaning."""
        family = FAMILIES[self.family or "linear"]
        if (self.family, self.link) == ("logistic", "log"):
            return "Risk ratio"
        return family.ratio if self.link == family.links[0] else None

    def parsed(self, study: Study) -> Formula:
        formula = parse_formula(self.formula or default_formula(study), list(study.rows))
        if study.roles.subject in (*formula.response.columns, *formula.predictors):
            raise InputError(f"The subject column {quote(study.roles.subject)} cannot be a term. Remove it.")
        return formula

    def visits(self, study: Study) -> tuple[str, ...]:
        """The scheduled visits that are analysed; none for a study of another shape, whose rows all are."""
        choices = ("final", "all", *study.visits)
        if self.visit not in choices:
            raise InputError(f"There is no visit {quote(self.visit)} to analyse. {suggestion(self.visit, choices)}")
        return {"final": study.visits[-1:], "all": study.visits}.get(self.visit, (self.visit,))

    def rows(self, study: Study) -> Integers:
        visits = self.visits(study)
        chosen = np.isin(study.visits, visits) if visits else np.ones(1, dtype=bool)
        return np.flatnonzero(np.resize(chosen, len(study.rows)))


def default_formula(study: Study) -> str:
    """The outcome on arm and covariates: an ANCOVA."""
    arm = [study.roles.arm] if study.roles.arm and len(study.arms) > 1 else []
    predictors = [as_written(name) for name in (*arm, *study.roles.covariates)]
    return f"{as_written(study.outcome)} ~ {' + '.join(predictors) or 1}"


def _in_data(study: Study, names: Sequence[str]) -> list[str]:
    return [name for name in names if name != CLASS or name in study.source]


def _default_family(formula: Formula, study: Study) -> str:
    """Linear for any numbers, 0 and 1 included."""
    response = formula.response
    if response.calls("Surv"):
        return "cox"
    if response.kind == "name" and not _in_data(study, response.columns):
        return "multinomial"
    if response.kind != "name" or not (levels := study.levels(response.value)):
        return "linear"
    if len(levels) <= 2:
        return "logistic"
    return "ordinal" if study.rows[response.value].cat.ordered else "multinomial"
