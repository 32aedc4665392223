"""One model of the joint distribution, and the sequence of them, before any sampling."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.data.study import Study
from imputers.formula.families import FAMILIES, Link
from imputers.formula.knots import with_knots
from imputers.formula.model import Association
from imputers.formula.syntax import Node
from imputers.formula.terms import Formula, Random

COVARIATE_FAMILIES = tuple(
    name for name, family in FAMILIES.items() if family.kind != "survival" and name != "quasipoisson"
)


def slope_of(marker: str) -> str:
    """The name under which a marker's slope enters the hazard."""
    return f"slope({marker})"


@dataclass(frozen=True)
class Spec:
    role: Literal["analysis", "marker", "time-varying", "baseline"]
    family: str
    link: Link
    formula: Formula
    association: Association | None = None  # of a marker

    @property
    def is_covariate(self) -> bool:
        return self.role in ("time-varying", "baseline")

    @property
    def is_latent_marker(self) -> bool:
        """Whether the hazard depends on this model's mean, and not on its data."""
        return self.association not in (None, "observed")

    @property
    def has_slope(self) -> bool:
        return self.association in ("slope", "value_and_slope")

    @property
    def link_of_centre(self) -> Link:
        """The link of the mean; or of a log-normal's median, or an ordinal's latent value."""
        others: dict[str, Link] = {"lognormal": "log", "ordinal": "identity"}
        return others.get(self.family, self.link)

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

    @property
    def first_rows(self) -> Integers:
        """Each subject's first among `rows`."""
        return self.rows[np.unique(self.study.subject_of_row[self.rows], return_index=True)[1]]

    def observed(self, name: str) -> Floats:
        """With NaN for the gaps. A subject-level value counts once."""
        return self.study.values(name)[self.rows if name in self.varying else self.first_rows]

    def with_knots(self, formula: Formula, by_subject: bool = False) -> Formula:
        """The knots of the pooled analysis. In a model with one row per subject, a baseline value counts once."""

        def fixed(node: Node) -> Node:
            rows = self.first_rows if by_subject and self.varying.isdisjoint(node.columns) else self.rows
            return with_knots(Formula(formula.response, ((node,),)), self.study, rows).terms[0][0]

        terms = tuple(tuple(map(fixed, term)) for term in formula.terms)
        return replace(with_knots(replace(formula, terms=()), self.study, self.rows), terms=terms)

    def has_gaps(self, name: str) -> bool:
        return bool(np.isnan(self.study.values(name)[self.rows]).any())

    def is_constant(self, name: str) -> bool:
        values = self.study.values(name)[self.rows]
        return bool(np.nanmin(values) == np.nanmax(values))

    def holds_whole_subjects(self, random: Random) -> bool:
        return self.varying.isdisjoint(random.columns)

    def is_by_subject(self, random: Random) -> bool:
        """As (1 | id) and (1 | site:id) are."""
        return self.study.roles.subject in random.columns and self.holds_whole_subjects(random)

    def is_above_subjects(self, random: Random) -> bool:
        """As (1 | site) is."""
        if not self.holds_whole_subjects(random):
            return False
        return bool(random.codes(self.study, self.rows).max() + 1 < len(self.study.subjects))

    @property
    def subject_intercept(self) -> Random:
        return Random(((),), self.study.roles.subject or "")
