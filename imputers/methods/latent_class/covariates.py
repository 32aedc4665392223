"""Stand-ins for a covariate's gaps. They serve the imputation model only, and never reach the completed data."""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers
from imputers.methods.latent_class.scale import DECIMALS


@dataclass(frozen=True, eq=False)
class Unknown:
    """An unknown value is not just its stand-in: it scatters as the known ones do. Pools are in its SDs."""

    rows: Flags
    within: Floats  # known values' distances from their subject's level
    between: Floats  # subjects' levels' distances from their arm
    doubt: Floats  # for each subject, the share of that spread which is left once their values are known

    def scatter(self, rng: np.random.Generator, rows: Integers, subjects: Integers) -> Floats:
        by_subject = rng.choice(self.between, len(self.doubt)) * self.doubt
        return rng.choice(self.within, len(rows)) * self.rows[rows] + by_subject[subjects]


def fill_covariate(values: Floats, profile: Floats, subjects: Integers, used: Flags) -> tuple[Floats, Unknown | None]:
    """A gap gets the mean for that arm and time (`profile`), plus the subject's shrunken distance from it."""
    known = ~np.isnan(values)
    if known.all() or not known.any():
        return np.nan_to_num(values), None
    mean = np.linalg.lstsq(profile[:, known].T, values[known])[0] @ profile
    totals, sizes, outcomes = (np.bincount(subjects, one) for one in (np.where(known, values - mean, 0), known, used))
    distances = totals / np.maximum(sizes, 1)
    repeated = known & (sizes[subjects] > 1)
    own_sizes = sizes[subjects[repeated]]
    # A value is closer to a mean that it is part of than to the subject's true level.
    within = (values - mean - distances[subjects])[repeated] * np.sqrt(own_sizes / (own_sizes - 1))
    within = within if len(within) else np.zeros(1)
    noise = np.mean(within**2) / np.maximum(sizes, 1)
    apparent = np.mean(distances[sizes > 0] ** 2)
    real = max(apparent - noise[sizes > 0].mean(), 0)
    trust = np.divide(real, real + noise, out=np.zeros(len(sizes)), where=(sizes > 0) & (real > 0))
    filled = np.where(known, values, mean + (trust * distances)[subjects])
    between = distances[sizes > 0] * np.sqrt(real / (apparent or 1))
    # With outcomes but no value of the covariate, γ has absorbed the subject's level.
    doubt = np.sqrt(1 - trust) * ((sizes > 0) | (outcomes == 0))
    unit = filled[used].std() or 1.0
    return filled, Unknown(~known, *(part.round(DECIMALS) for part in (within / unit, between / unit, doubt)))
