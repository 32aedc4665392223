"""Simulated trials to try the app on. No real patient is behind any of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from imputers.arrays import Floats


def simulate_visits(
    rng: np.random.Generator, means: Floats, sd: float, correlation: float, dropout: float, skipped: float
) -> Floats:
    """Subjects x visits around `means`, with AR(1) errors and gaps that are missing at random.

    After each visit a subject leaves with a chance near `dropout`, more often after a high value.
    Each visit between the first and the final one is also missed with chance `skipped`.
    """
    errors = rng.standard_normal(means.shape)
    for visit in range(1, means.shape[1]):
        errors[:, visit] = correlation * errors[:, visit - 1] + np.sqrt(1 - correlation**2) * errors[:, visit]
    values = means + sd * errors
    standing = (values - values.mean(axis=0)) / sd
    leaves = rng.random(means.shape) < 2 * dropout * expit(1.5 * standing)
    missing = rng.random(means.shape) < skipped
    missing[:, [0, -1]] = False
    missing[:, 1:] |= np.logical_or.accumulate(leaves, axis=1)[:, :-1]
    return np.where(missing, np.nan, values)


def _two_arms() -> pd.DataFrame:
    rng = np.random.default_rng(1)
    size, weeks = 160, np.array([1, 2, 4, 6, 8])
    active = np.arange(size) % 2
    baseline = np.round(rng.normal(24, 4, size))
    change_at_end = -6 - 3 * active - 0.3 * (baseline - 24)
    change = simulate_visits(rng, np.outer(change_at_end, np.sqrt(weeks / 8)), 5, 0.8, 0.08, 0.04)
    table = pd.DataFrame(
        {
            "subject": np.repeat([f"S{number:03}" for number in range(1, size + 1)], len(weeks)),
            "arm": np.repeat(np.array(["Placebo", "Active"])[active], len(weeks)),
            "sex": np.repeat(rng.choice(["F", "M"], size), len(weeks)),
            "baseline": np.repeat(baseline, len(weeks)),
            "week": np.tile(weeks, size),
            "change": change.round(1).ravel(),
        }
    )
    return table.dropna()


def _three_arms() -> pd.DataFrame:
    rng = np.random.default_rng(2)
    size, weeks = 300, np.array([2, 4, 8, 12])
    dose = np.arange(size) % 3
    baseline = np.round(rng.normal(155, 9, size))
    means = 155 + 0.6 * (baseline[:, None] - 155) - np.outer(4 + 4 * dose, np.sqrt(weeks / 12))
    pressure = simulate_visits(rng, means, 9, 0.75, 0.1, 0.05).round()
    return pd.DataFrame(
        {
            "patient": np.arange(101, 101 + size),
            "treatment": np.array(["Placebo", "Low dose", "High dose"])[dose],
            "baseline": baseline,
            **{f"sbp_week{week}": values for week, values in zip(weeks, pressure.T, strict=True)},
        }
    )


@dataclass(frozen=True)
class Example:
    title: str
    truth: str
    simulate: Callable[[], pd.DataFrame]

    def content(self) -> bytes:
        """As a CSV file, so that an example takes the same path as an upload."""
        return self.simulate().to_csv(index=False, float_format="%g", lineterminator="\n").encode()


EXAMPLES = {
    "depression": Example("Depression: two arms, long", "The true effect of Active at week 8 is −3 points.", _two_arms),
    "blood-pressure": Example(
        "Blood pressure: three arms, wide",
        "The true effects at week 12 are −4 mmHg (low dose) and −8 mmHg (high dose).",
        _three_arms,
    ),
}
