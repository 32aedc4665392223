"""A subject's arm and baseline covariates as predictors, for the methods that model a column a visit."""

from dataclasses import dataclass

import numpy as np

from imputers import limits
from imputers.arrays import Flags, Floats
from imputers.data.study import Study
from imputers.formula.design import estimable
from imputers.messages import InputError, listing, quote
from imputers.methods.imputations import Imputations


@dataclass(frozen=True, eq=False)
class Predictors:
    """An indicator for each arm, then the covariates: centred, and scaled if they are numbers."""

    covariates: Imputations  # their gaps, filled
    used: tuple[str, ...]
    names: tuple[str, ...]  # of every candidate column
    kept: Flags

    @classmethod
    def of(cls, covariates: Imputations, used: tuple[str, ...]) -> "Predictors":
        study = covariates.study
        names = list(study.arms)
        for name in used:
            if len(names) + len(study.levels(name)) > limits.COEFFICIENTS:
                raise InputError(f"The covariate {quote(name)} has too many categories. Merge some, or remove it.")
            names += [f"{name}[{level}]" for level in study.levels(name)[1:]] if study.levels(name) else [name]
        everything = cls(covariates, used, tuple(names), np.ones(len(names), dtype=bool)).matrix(slice(1))[0]
        return cls(covariates, used, tuple(names), estimable(everything, 1e-7))

    def matrix(self, sets: slice) -> Floats:
        """Imputations x subjects x predictors; 1 x ... if no covariate has a gap."""
        study = self.covariates.study
        columns = [(study.arm_of_subject == arm)[None] * 1.0 for arm in range(len(study.arms))]
        for name in self.used:
            known = study.values(name)[study.first_rows]
            known, values = known[~np.isnan(known)], self.covariates.stacked(name, study.first_rows, sets)
            if levels := study.levels(name):
                columns += [(values == level) - np.mean(known == level) for level in range(1, len(levels))]
            else:
                columns.append((values - known.mean()) / known.std() if np.ptp(known) else 0 * values)
        return np.stack(np.broadcast_arrays(*columns), axis=-1)[..., self.kept]

    @property
    def notices(self) -> list[str]:
        study = self.covariates.study
        dropped = [name for name, kept in zip(self.names, self.kept, strict=True) if not kept]
        unused = [name for name in study.roles.covariates if name not in self.used]
        varying = [name for name in unused if name not in study.baseline_covariates]
        reasons = {
            "being constant or a combination of other predictors": dropped,
            "since it takes only covariates with one value a subject": varying,
            "for having gaps": [name for name in unused if name not in varying],
        }
        return [
            f"Left out of the imputation model, {why}: {listing(names)}." for why, names in reasons.items() if names
        ]

    @property
    def modelled(self) -> frozenset[frozenset[str]]:
        """Each predictor has its own coefficient at each visit."""
        return by_visit(self.covariates.study, self.used)


def by_visit(study: Study, covariates: tuple[str, ...]) -> frozenset[frozenset[str]]:
    """The terms of a model in which the arm and these covariates have a free effect at every visit."""
    clock = study.clock
    shapes = [clock, f"factor({clock})", f"I({clock}^2)", f"log({clock})", f"sqrt({clock})"] if study.visits else []
    names = [*covariates, *([study.roles.arm] if study.roles.arm else [])]
    names += [f"factor({name})" for name in names if study.levels(name) or study.rows[name].nunique() == 2]
    terms = [[name] for name in (*names, *shapes)] + [[name, shape] for name in names for shape in shapes]
    return frozenset(map(frozenset, terms))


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
