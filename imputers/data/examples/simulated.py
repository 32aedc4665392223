"""One function for each example's table. The ADaM example is in `adam`."""

import numpy as np
import pandas as pd
from scipy.special import expit

from imputers.core.arrays import Floats
from imputers.data.examples.visits import simulate_visits

EXERCISE = ("low", "medium", "high")
SMOKING = ("never", "former", "current")


def depression() -> pd.DataFrame:
    rng = np.random.default_rng(1)
    size = 160
    weeks = np.array([1, 2, 4, 6, 8])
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


def blood_pressure() -> pd.DataFrame:
    rng = np.random.default_rng(2)
    size = 300
    weeks = np.array([2, 4, 8, 12])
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


def medication() -> pd.DataFrame:
    """Four habits of use, after the cohort of Lee et al. (2020): none, tapering, rising and high."""
    rng = np.random.default_rng(3)
    size = 300
    months = np.arange(0, 48, 6)
    coached = np.arange(size) % 2
    activity = rng.normal(5, 1.5, size).round(1)
    habit = (
        np.outer(activity - 5, [0, 0.2, 0.4, 0.7]) + np.outer(coached, [0, 0.6, 0, 0]) + rng.gumbel(size=(size, 4))
    ).argmax(axis=1)
    start, change, scatter = np.array([[-4, 50, 30, 90], [0, -45, 30, 0], [8, 8, 9, 10]])[:, habit, None]
    use = (
        start
        + change * months / months[-1]
        + rng.normal(0, 4, (size, 1))
        + scatter * rng.standard_normal((size, len(months)))
    )
    use = use.clip(0, 100).round()
    damage = (
        12 + 0.1 * months + activity[:, None] - 0.04 * use + rng.normal(0, 3, (size, 1)) + rng.normal(0, 1.5, use.shape)
    )
    sex = rng.choice(["F", "M"], size)
    unreported = rng.random(use.shape) < np.where(sex == "M", 0.35, 0.25)[:, None]
    return pd.DataFrame(
        {
            "patient": np.repeat([f"M{number:03}" for number in range(1, size + 1)], len(months)),
            "arm": np.repeat(np.array(["Usual care", "Coaching"])[coached], len(months)),
            "sex": np.repeat(sex, len(months)),
            "activity": np.repeat(activity, len(months)),
            "month": np.tile(months, size),
            "use_index": np.where(unreported, np.nan, use).ravel(),
            "damage": damage.round(1).ravel(),
        }
    )


def cohort() -> pd.DataFrame:
    """One row per subject. Older subjects more often lack a weight, and those with high pressure their habits."""
    rng = np.random.default_rng(4)
    size = 400
    age = rng.normal(55, 11, size).round()
    sex = rng.choice(["F", "M"], size)
    exercise = np.digitize(-0.04 * (age - 55) + rng.logistic(size=size), [-0.7, 0.9])
    bmi = (27 + 0.04 * (age - 55) - 1.2 * (exercise - 1) + rng.gamma(9, 1.3, size) - 11.7).round(1)
    smoker = rng.random(size) < expit(-1 + 0.5 * (sex == "M") - 0.4 * (exercise - 1))
    work = (np.outer(age - 55, [0, 0, 0.15]) + rng.gumbel([0.5, 0, 0], size=(size, 3))).argmax(axis=1)
    sbp = (128 + 0.5 * (age - 55) + 4 * (sex == "M") + (bmi - 27) + 5 * smoker + rng.normal(0, 10, size)).round()

    def with_gaps(values: np.ndarray, log_odds: Floats | float) -> pd.Series:
        return pd.Series(values).mask(rng.random(size) < expit(log_odds))

    return pd.DataFrame(
        {
            "id": np.arange(1, size + 1),
            "sbp": sbp,
            "age": age,
            "sex": sex,
            "bmi": with_gaps(bmi, -1.3 + 0.05 * (age - 55)),
            "smoker": with_gaps(np.where(smoker, "yes", "no"), -1.6 + 0.05 * (sbp - 130)),
            "exercise": with_gaps(np.array(EXERCISE)[exercise], -1.8 + 0.03 * (sbp - 130)),
            "work": with_gaps(np.array(["office", "manual", "retired"])[work], -2.2),
        }
    )


def smoking() -> pd.DataFrame:
    """A registry in which smoking is recorded in about 6 of 10 years, more often in a year with a cough."""
    rng = np.random.default_rng(5)
    size = 500
    years = np.arange(2019, 2023)
    onward = np.cumsum([[0.93, 0.01, 0.06], [0, 0.88, 0.12], [0, 0.2, 0.8]], axis=1)
    states = np.tile(rng.choice(3, (size, 1), p=[0.45, 0.25, 0.3]), len(years))
    for year in range(1, len(years)):
        states[:, year] = np.sum(rng.random((size, 1)) > onward[states[:, year - 1], :2], axis=1)
    age = rng.normal(55, 10, size).round()
    cough = rng.random(states.shape) < expit(-1.4 + np.log([1, 1.5, 3])[states] + 0.02 * (age[:, None] - 55))
    recorded = rng.random(states.shape) < np.where(cough, 0.75, 0.5)
    return pd.DataFrame(
        {
            "patient": np.repeat([f"R{number:03}" for number in range(1, size + 1)], len(years)),
            "age": np.repeat(age, len(years)),
            "year": np.tile(years, size),
            "smoking": pd.Series(np.array(SMOKING)[states].ravel()).where(recorded.ravel()),
            "cough": cough.ravel().astype(int),
        }
    )


def survival() -> pd.DataFrame:
    """A marker rises at each subject's own rate, is measured with error about once a year, and drives the hazard."""
    rng = np.random.default_rng(6)
    size = 200
    grid = np.arange(0, 6, 0.01)
    active = np.arange(size) % 2
    age = rng.normal(60, 8, size).round()
    albumin = rng.normal(38 - 0.1 * (age - 60), 4).round()
    level, rate = rng.normal(1, 0.7, (size, 1)), rng.normal(0.2, 0.15, (size, 1))
    steady = -3 - 0.5 * active + 0.03 * (age - 60) - 0.06 * (albumin - 38)
    accrued = 0.01 * np.cumsum(np.exp(steady[:, None] + 0.8 * (level + rate * grid)), axis=1)
    death = 0.01 * (1 + np.sum(accrued < rng.standard_exponential((size, 1)), axis=1))
    end = np.minimum(death, rng.uniform(3, 6, size)).round(2)
    years = (np.arange(6) + np.append(0, np.ones(5)) * rng.uniform(-0.2, 0.2, (size, 6))).round(2)
    subjects = pd.DataFrame(
        {
            "patient": np.arange(1, size + 1),
            "arm": np.array(["Placebo", "Active"])[active],
            "age": age,
            "albumin": np.where(rng.random(size) < expit(-1.4 + 0.06 * (age - 60)), np.nan, albumin),
            "followed": end,
            "died": (death <= end + 0.005) * 1,
        }
    )
    marker = level + rate * years + rng.normal(0, 0.3, years.shape)
    table = subjects.loc[subjects.index.repeat(6)].assign(year=years.ravel(), biomarker=marker.round(2).ravel())
    return table[table["year"] < table["followed"]]
