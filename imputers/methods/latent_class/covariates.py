"""Stand-ins for a covariate's gaps. They serve the imputation model only, and never reach the completed data."""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers
from imputers.methods.latent_class.scale import DECIMALS


@dataclass(frozen=True, eq=False)
class Unknown:
    """An unknown value is not just its stand-in: it scatters as the known ones do. Pools are in its SDs."""

    rows: Flags
    within: Floats  # known values less their subject's expected ones
    strangers: Flags  # subjects with no value of it, and no outcome through which γ could absorb that
    between: Floats  # subjects' mean distances from their arm

    def scatter(self, rng: np.random.Generator, rows: Integers, subjects: Integers) -> Floats:
        by_subject = rng.choice(self.between, len(self.strangers)) * self.strangers
        return rng.choice(self.within, len(rows)) * self.rows[rows] + by_subject[subjects]


def fill_covariate(values: Floats, profile: Floats, subjects: Integers, used: Flags) -> tuple[Floats, Unknown | None]:
    """A gap gets the covariate's mean for that arm and time (`profile`), plus the subject's mean distance from it."""
    known = ~np.isnan(values)
    if known.all() or not known.any():
        return np.nan_to_num(values), None
    mean = np.linalg.lstsq(profile[:, known].T, values[known])[0] @ profile
    totals, sizes, outcomes = (np.bincount(subjects, one) for one in (np.where(known, values - mean, 0), known, used))
    distances = totals / np.maximum(sizes, 1)
    expected = mean + distances[subjects]
    filled = np.where(known, values, expected)
    unit = filled[used].std() or 1.0
    within, between = ((pool / unit).round(DECIMALS) for pool in ((values - expected)[known], distances[sizes > 0]))
    return filled, Unknown(~known, within, sizes + outcomes == 0, between)
