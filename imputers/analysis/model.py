"""The complete-data model that is asked for: the `analysis` section of a plan."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from imputers.arrays import Integers
from imputers.data.study import Study
from imputers.formula.syntax import as_written
from imputers.formula.terms import Formula, parse_formula
from imputers.messages import InputError, quote, suggestion
from imputers.settings import Label, Settings

FAMILIES = ("linear",)


def _known_family(family: str) -> str:
    if family not in FAMILIES:
        raise InputError(f"this version fits no family {quote(family)}. {suggestion(family, FAMILIES)}")
    return family


def _readable(formula: str) -> str:
    parse_formula(formula)
    return formula


@dataclass(frozen=True, kw_only=True)
class Analysis(Settings):
    family: Annotated[str, AfterValidator(_known_family)] = "linear"
    formula: Annotated[str, AfterValidator(_readable)] | None = None
    visit: Label = "final"

    def filled_in(self, study: Study) -> "Analysis":
        visit = "all" if study.shape == "irregular" and self.visit == "final" else self.visit
        return replace(self, formula=self.formula or default_formula(study), visit=visit)

    def parsed(self, study: Study) -> Formula:
        formula = parse_formula(self.formula or default_formula(study))
        if study.roles.subject in formula.columns:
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
