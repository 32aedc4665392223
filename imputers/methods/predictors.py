"""A subject's arm and baseline covariates as predictors, for the methods that model a column a visit."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.special import ndtri

from imputers.core import limits
from imputers.core.arrays import Flags, Floats
from imputers.core.messages import InputError, listing, quote
from imputers.data.study import Study
from imputers.formula.design import estimable
from imputers.methods.imputations import Imputations

_SUBJECTS_A_SLOPE = 5


@dataclass(frozen=True, eq=False)
class Predictors:
    """An indicator for each arm, then the covariates: centred, and scaled if they are numbers."""

    covariates: Imputations  # their gaps, filled
    used: tuple[str, ...]
    ranked: bool  # numbers enter as the normal scores of their ranks
    by_arm: tuple[str, ...]  # these also get a slope for each arm, in further columns
    kept: Flags

    @classmethod
    def of(
        cls, covariates: Imputations, used: tuple[str, ...], ranked: bool = False, within_arms: bool = False
    ) -> "Predictors":
        study = covariates.study
        widths = {name: max(len(study.levels(name)) - 1, 1) for name in used}
        if sum(widths.values()) > limits.COEFFICIENTS:
            widest = max(widths, key=widths.__getitem__)
            raise InputError(f"The covariate {quote(widest)} has too many categories. Merge some, or remove it.")
        # Numbers first, as far as the smallest arm can bear them.
        room = fewest_in_a_cell(study) // _SUBJECTS_A_SLOPE - 1 if within_arms else 0
        single = sorted((name for name in used if widths[name] == 1), key=lambda name: bool(study.levels(name)))
        everything = cls(covariates, used, ranked, tuple(single[: max(room, 0)]), np.empty(0, dtype=bool))
        return replace(everything, kept=estimable(everything._every_column(slice(1))[0], 1e-7))

    def matrix(self, sets: slice) -> Floats:
        """Imputations x subjects x predictors; 1 x ... if no covariate has a gap."""
        return self._every_column(sets)[..., self.kept]

    @cached_property
    def unranked(self) -> "Predictors":
        """With each covariate once, as it was measured."""
        return Predictors.of(self.covariates, self.used) if self.ranked or self.by_arm else self

    def _every_column(self, sets: slice) -> Floats:
        study = self.covariates.study
        arms = [(study.arm_of_subject == arm)[None] * 1.0 for arm in range(len(study.arms))]
        coded = {name: self._coded(name, sets) for name in self.used}
        columns = [*arms, *chain(*coded.values())]
        columns += [column * arm for name in self.by_arm for column in coded[name] for arm in arms[1:]]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def _coded(self, name: str, sets: slice) -> list[Floats]:
        study = self.covariates.study
        known = study.values(name)[study.first_rows]
        known = known[~np.isnan(known)]
        values = self.covariates.stacked(name, study.first_rows, sets)
        if levels := study.levels(name):
            return [(values == level) - np.mean(known == level) for level in range(1, len(levels))]
        if self.ranked:
            distinct, sizes = np.unique(known, return_counts=True)
            scores = ndtri((np.cumsum(sizes) - sizes / 2) / len(known))
            known, values = np.interp(known, distinct, scores), np.interp(values, distinct, scores)
        return [(values - known.mean()) / known.std() if np.ptp(known) else 0 * values]

    @property
    def dropped(self) -> list[str]:
        """A notice on the columns that add nothing."""
        study = self.covariates.study
        names = list(study.arms)
        for name in self.used:
            if study.levels(name):
                names += [f"{name}[{level}]" for level in study.levels(name)[1:]]
            else:
                names.append(name)
        dropped = [name for name, kept in zip(names, self.kept, strict=False) if not kept]
        return _left_out(dropped, "being constant or a combination of other predictors")

    @property
    def notices(self) -> list[str]:
        study = self.covariates.study
        unused = [name for name in study.roles.covariates if name not in (*self.used, study.visit_twin)]
        varying = [name for name in unused if name not in study.baseline_covariates]
        return [
            *self.dropped,
            *_left_out(varying, "since it takes only covariates with one value per subject"),
            *_left_out([name for name in unused if name not in varying], "for having missing values"),
        ]

    @property
    def modelled(self) -> frozenset[frozenset[str]]:
        """Each predictor has its own coefficient at each visit."""
        return by_visit(self.covariates.study, self.used)


def _left_out(names: list[str], why: str) -> list[str]:
    return [f"Left out of the imputation model, {why}: {listing(names)}."] if names else []


def by_visit(study: Study, covariates: tuple[str, ...]) -> frozenset[frozenset[str]]:
    """The terms of a model in which the arm and these covariates have a free effect at every visit."""
    clock = study.clock
    shapes = []
    if study.visits:
        shapes += [clock, f"factor({clock})", f"I({clock}^2)", f"log({clock})", f"sqrt({clock})"]
    if study.visit_twin:
        shapes += [study.visit_twin, f"factor({study.visit_twin})"]
    names = list(covariates)
    if study.roles.arm:
        names.append(study.roles.arm)
    names += [f"factor({name})" for name in names if study.levels(name) or study.rows[name].nunique() == 2]
    terms = [[name] for name in (*names, *shapes)] + [[name, shape] for name in names for shape in shapes]
    return frozenset(map(frozenset, terms))


def fewest_in_a_cell(study: Study) -> int:
    """The fewest values that an arm has at a visit."""
    return int(np.bincount(study.cell_of_row, study.rows[study.outcome].notna()).min())


def require_every_arm_at_every_visit(study: Study) -> None:
    seen = ~np.isnan(study.outcome_grid())
    for position, arm in enumerate(study.arms):
        unseen = np.array(study.visits)[~seen[study.arm_of_subject == position].any(axis=0)]
        if len(unseen):
            who = f"Nobody in the arm {quote(arm)}" if study.roles.arm else "Nobody"
            raise InputError(
                f"{who} was observed at visit {listing(map(quote, unseen))}, so there is nothing to learn its mean "
                "there from. Remove that visit's rows, or the arm, or choose another method."
            )
