"""What a complete-data fit is given, and what it gives back."""

from dataclasses import dataclass, field, replace

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers

# The variance, on the link scale, past which a direction is taken to have no finite estimate.
UNBOUNDED_VARIANCE = 100.0


@dataclass(frozen=True, eq=False)
class RandomTerm:
    groups: Integers  # for each row, from 0
    effects: Integers  # its columns of z


@dataclass(frozen=True, eq=False)
class Data:
    """The arrays of numbers have the data sets on their first axis, or 1 there if all agree; `one` drops that axis."""

    x: Floats  # rows x coefficients
    y: Floats  # categories as positions
    offset: Floats
    event: Floats  # survival only
    z: Floats  # rows x random effects
    # For each row, from 0: its subject if errors are clustered, or its group in the first random term.
    groups: Integers | None
    randoms: tuple[RandomTerm, ...] = ()

    def one(self, position: int) -> "Data":
        arrays = {name: getattr(self, name) for name in ("x", "y", "offset", "event", "z")}
        return replace(self, **{name: values[min(position, len(values) - 1)] for name, values in arrays.items()})


@dataclass(frozen=True, eq=False)
class Fit:
    """The coefficients come first, then any further parameters. `Fits` stacks these by data set."""

    estimates: Floats
    covariance: Floats
    df: float = np.inf
    scores: Floats | None = None  # rows x parameters, for clustering
    spreads: Floats = field(default_factory=lambda: np.empty(0))  # the random effects' SDs
    # Independent errors of the covariance itself, each of one SD, for Satterthwaite's df: errors x its shape.
    covariance_errors: Floats | None = None


@dataclass(frozen=True, eq=False)
class Fits:
    estimates: Floats  # data sets x parameters; NaN where the fit failed
    covariances: Floats
    df: float
    unbounded: Flags  # where an estimate runs off to infinity
    spreads: Floats
    covariance_errors: Floats | None = None  # of its one data set

    def own_df(self, weights: Floats) -> Floats:
        """Satterthwaite's, for data sets x combinations x parameters; NaN if the model has another rule."""
        if self.covariance_errors is None or not weights.size:
            return np.full(weights.shape[:2], np.nan)
        variances = np.sum(weights @ self.covariances * weights, axis=-1)
        errors = np.sum(weights @ self.covariance_errors * weights, axis=-1)
        with np.errstate(invalid="ignore"):  # a difference that the model fixes at 0
            return np.maximum(2 * variances**2 / np.sum(errors**2, axis=0), 1)


class FitFailed(Exception):
    """The fit to one data set did not converge."""


def by_group(values: Floats, groups: Integers) -> Floats:
    """Sums over the first axis. `groups` is sorted."""
    return np.add.reduceat(values, np.flatnonzero(np.diff(groups, prepend=-1)), axis=0)
