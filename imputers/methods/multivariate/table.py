"""The outcome as subjects x visits, in the form that the sampler takes."""

from dataclasses import dataclass

import numpy as np

from imputers import limits
from imputers.arrays import Floats, Integers
from imputers.data.study import Study
from imputers.messages import InputError, count, listing
from imputers.methods.predictors import Predictors

_ENOUGH_DF = 3


@dataclass(frozen=True, eq=False)
class VisitFits:
    """Least squares at each visit, on the subjects seen there. Fit for scaling and starting, not for inference."""

    coefficients: Floats  # predictors x visits
    residuals: Floats  # subjects x visits
    df: Integers

    @classmethod
    def of(cls, values: Floats, x: Floats) -> "VisitFits":
        coefficients, df = np.empty((x.shape[1], values.shape[1])), np.empty(values.shape[1], dtype=int)
        for visit, column in enumerate(values.T):
            seen = ~np.isnan(column)
            coefficients[:, visit], _, rank, _ = np.linalg.lstsq(x[seen], column[seen], rcond=1e-9)
            df[visit] = seen.sum() - rank
        return cls(coefficients, values - x @ coefficients, df)

    @property
    def squares(self) -> Floats:
        return np.nansum(self.residuals**2, axis=0)

    def spread(self, values: Floats) -> Floats:
        """Each visit's residual SD. A visit with too few subjects for one leans on the others."""
        df = np.where(self.squares > 1e-18 * np.nanvar(values, axis=0) * len(values) + _rounding(values), self.df, 0)
        if not df.any():
            raise InputError(
                "At every visit the arms and covariates fit the observed values exactly, so their spread is unknown. "
                "Use fewer covariates, and check that the outcome varies."
            )
        borrowed = np.maximum(_ENOUGH_DF - df, 0)
        return np.sqrt((self.squares + borrowed * self.squares.sum() / df.sum()) / (df + borrowed))


def _rounding(values: Floats) -> Floats:
    return 1e-26 * np.nansum(values**2, axis=0)


@dataclass(frozen=True, eq=False)
class VisitTable:
    study: Study
    predictors: Predictors
    x: Floats  # subjects x predictors, in the first imputation
    visits: Integers  # those in the model
    values: Floats  # subjects x those visits
    all_fits: VisitFits

    @classmethod
    def of(cls, predictors: Predictors) -> "VisitTable":
        """A visit with no residual, as a baseline visit has when change or the baseline is given, is set aside."""
        study = predictors.covariates.study
        grid, x = study.outcome_grid(), predictors.matrix(slice(1))[0]
        if grid.shape[1] > limits.JOINT_VISITS or grid.shape[1] * (x.shape[1] + len(study.arms)) > (
            limits.JOINT_COEFFICIENTS
        ):
            raise InputError(
                f"{count(grid.shape[1], 'visit')} with {count(x.shape[1], 'predictor')} are too many for this method. "
                f"Use at most {limits.JOINT_VISITS} visits, and fewer covariates or categories."
            )
        fits, seen = VisitFits.of(grid, x), (~np.isnan(grid)).sum(axis=0)
        exact = fits.squares <= 1e-18 * seen * np.nanvar(grid, axis=0) + _rounding(grid)
        exact &= (fits.df >= _ENOUGH_DF) & (2 * seen >= len(grid))
        visits = np.arange(len(exact)) if exact.all() else np.flatnonzero(~exact)
        return cls(study, predictors, x, visits, grid[:, visits], fits)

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

    def at_gaps(self, completed: Floats, x: Floats) -> Floats:
        """Imputations x the outcome's gaps, from imputations x subjects x the model's visits."""
        grid = np.repeat(x @ self.all_fits.coefficients, len(completed) // len(x), axis=0)
        # The constant itself, free of the fit's rounding.
        original = self.study.outcome_grid()
        constant = np.nanmin(original, axis=0) == np.nanmax(original, axis=0)
        grid[..., constant] = np.nanmin(original, axis=0)[constant]
        grid[..., self.visits] = completed
        return grid[:, np.isnan(original)]

    @property
    def notices(self) -> list[str]:
        study = self.study
        gaps = np.isnan(study.outcome_grid())
        unseen = study.subjects[self.reach == 0]
        notices = [
            f"{count(int(gaps.sum()), 'missing value')} of {count(int(gaps.any(axis=1).sum()), 'subject')} "
            f"{'was' if gaps.sum() == 1 else 'were'} imputed."
            if gaps.any()
            else "The outcome has no gaps, so none was imputed."
        ]
        if aside := [visit for visit in study.visits if visit not in self.labels]:
            notices.append(
                f"At visit {listing(aside)} the outcome is constant or follows from the covariates, so that visit "
                "is not modelled, and a gap there gets the value that follows."
            )
        if len(unseen):
            notices.append(
                f"{count(len(unseen), 'subject has', 'subjects have')} no follow-up at all ({listing(unseen)}). "
                "Their values are drawn given their arm and covariates alone."
            )
        return notices
