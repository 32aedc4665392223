"""The outcome as subjects x visits, in the form that the sampler takes."""

from dataclasses import dataclass

import numpy as np

from imputers.core import limits
from imputers.core.arrays import Floats, Integers
from imputers.core.messages import InputError, count, listing
from imputers.data.study import Study
from imputers.data.visits import visit_name
from imputers.methods.predictors import Predictors

_ENOUGH_DF = 3


@dataclass(frozen=True, eq=False)
class VisitFits:
    """Least squares at each visit, on the subjects seen there. Fit for scaling and starting, not for inference."""

    residuals: Floats  # subjects x visits
    df: Integers

    @classmethod
    def of(cls, values: Floats, x: Floats) -> "VisitFits":
        coefficients, df = np.empty((x.shape[1], values.shape[1])), np.empty(values.shape[1], dtype=int)
        for visit, column in enumerate(values.T):
            seen = ~np.isnan(column)
            coefficients[:, visit], _, rank, _ = np.linalg.lstsq(x[seen], column[seen], rcond=1e-9)
            df[visit] = seen.sum() - rank
        return cls(values - x @ coefficients, df)

    @property
    def squares(self) -> Floats:
        return np.nansum(self.residuals**2, axis=0)

    def spread(self, values: Floats) -> Floats:
        """Each visit's residual SD. A visit with too few subjects for one leans on the others."""
        rounding = 1e-18 * len(values) * np.nanvar(values, axis=0) + 1e-26 * np.nansum(values**2, axis=0)
        df = np.where(self.squares > rounding, self.df, 0)
        if not df.any():
            raise InputError(
                "At every visit the arms and covariates fit the observed values exactly, so their spread is unknown. "
                "Use fewer covariates, and check that the outcome varies."
            )
        borrowed = np.maximum(_ENOUGH_DF - df, 0)
        return np.sqrt((self.squares + borrowed * self.squares.sum() / df.sum()) / (df + borrowed))


@dataclass(frozen=True, eq=False)
class _ExactVisit:
    """A visit with no residual, as the baseline visit has when change or the baseline is given."""

    constant: float
    coefficients: Floats
    odd: Integers  # subjects whose value does not follow

    @classmethod
    def find(cls, values: Floats, x: Floats, is_first: bool) -> "_ExactVisit | None":
        """At the first visit, a few slips are allowed: modelled, each would be dozens of SDs from the rest."""
        seen = fitted_to = np.flatnonzero(~np.isnan(values))
        constant = float(np.median(values[seen]))
        tolerance = 1e-9 * values[seen].std() + 1e-13 * abs(constant)
        for _ in range(3 if is_first else 1):
            coefficients, _, rank, _ = np.linalg.lstsq(x[fitted_to], values[fitted_to] - constant, rcond=1e-9)
            misses = np.abs(values - constant - x @ coefficients)
            if len(fitted_to) - rank < _ENOUGH_DF or 2 * len(seen) < len(values):
                return None
            if misses[fitted_to].max() <= tolerance:
                return cls(constant, coefficients, seen[misses[seen] > tolerance])
            fitted_to = seen[np.argsort(misses[seen])[: len(seen) - 1 - len(seen) // 10]]
        return None


@dataclass(frozen=True, eq=False)
class VisitTable:
    study: Study
    predictors: Predictors
    x: Floats  # subjects x predictors, in the first imputation
    visits: Integers  # those in the model
    values: Floats  # subjects x those visits
    exact: dict[int, _ExactVisit]  # the others

    @classmethod
    def of(cls, predictors: Predictors) -> "VisitTable":
        study = predictors.covariates.study
        grid = study.outcome_grid()
        x = predictors.matrix(slice(1))[0]
        size = grid.shape[1]
        if size > limits.JOINT_VISITS or size * (x.shape[1] + len(study.arms)) > limits.JOINT_COEFFICIENTS:
            raise InputError(
                f"{count(size, 'visit')} with {count(x.shape[1], 'predictor')} are too many for this method. "
                f"Use at most {limits.JOINT_VISITS} visits, and fewer covariates or categories."
            )
        plain = predictors.unranked.matrix(slice(1))[0]
        exact = {
            visit: exact_visit
            for visit in range(size)
            if (exact_visit := _ExactVisit.find(grid[:, visit], plain, visit == 0))
        }
        if len(exact) == size:  # no visit would be left to model
            exact = {}
        visits = np.setdiff1d(np.arange(size), list(exact))
        return cls(study, predictors, x, visits, grid[:, visits], exact)

    @property
    def labels(self) -> list[str]:
        return [self.study.visits[visit] for visit in self.visits]

    @property
    def missing(self) -> np.ndarray:
        return np.isnan(self.values)

    @property
    def reach(self) -> Integers:
        """For each subject, the number of visits up to and including their last observed one."""
        return np.max(~self.missing * np.arange(1, len(self.visits) + 1), axis=1)

    def at_gaps(self, completed: Floats, sets: slice) -> Floats:
        """Imputations x the outcome's gaps, from imputations x subjects x the model's visits."""
        grid = np.empty((*completed.shape[:2], len(self.study.visits)))
        grid[..., self.visits] = completed
        for visit, exact in self.exact.items():
            grid[..., visit] = exact.constant + self.predictors.unranked.matrix(sets) @ exact.coefficients
        return grid[:, np.isnan(self.study.outcome_grid())]

    @property
    def notices(self) -> list[str]:
        study = self.study
        gaps = np.isnan(study.outcome_grid())
        unseen = study.subjects[self.reach == 0]
        if gaps.any():
            values = count(int(gaps.sum()), "missing value")
            subjects = count(int(gaps.any(axis=1).sum()), "subject")
            notices = [f"{values} of {subjects} {'was' if gaps.sum() == 1 else 'were'} imputed."]
        else:
            notices = ["The outcome has no missing values, so none was imputed."]
        for visit, exact in self.exact.items():
            odd = f" That does not hold for {listing(study.subjects[exact.odd])}: check them." if len(exact.odd) else ""
            notices.append(
                f"At {visit_name(study.visits[visit])} the outcome is constant or follows from the covariates, so that "
                f"visit is not modelled, and a missing value there gets the value that follows.{odd}"
            )
        if len(unseen):
            notices.append(
                f"{count(len(unseen), 'subject has', 'subjects have')} no follow-up at all ({listing(unseen)}). "
                "Their values are drawn given their arm and covariates alone."
            )
        return notices
