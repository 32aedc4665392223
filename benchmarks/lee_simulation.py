"""A workable version of the simulation of Lee et al. (2020): `python -m benchmarks.lee_simulation [DATA SETS]`.

docs/validation.md lists what had to change.
"""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit

from benchmarks.replicates import ARGUMENTS, FIRST_SEED, replicate
from benchmarks.timing import run_r
from imputers import LatentClass, Study, impute

SUBJECTS, VISITS, IMPUTATIONS = 200, 8, 5
# Intercept, x1, x2 and time, a row a class. The first is the paper's.
BETA = np.array([[0.01, 0.5, 0.3, 0.02], [1, 0.5, 0.3, -0.1], [2, 0.5, 0.3, 0.1], [4, 0.5, 0.3, 0.02]])
DELTA = np.array([0, -2.1, 1.6, 3.9])
ALPHA = (-1.0, 0.3, 3.1)
_AS_IN_THE_PAPER = LatentClass(trend="linear", draw="paper", chains=1)
METHODS = {
    "1 class, paper's draw": replace(_AS_IN_THE_PAPER, classes=1),
    "4 classes, paper's draw": replace(_AS_IN_THE_PAPER, classes=4),
    "4 classes, residual draw": replace(_AS_IN_THE_PAPER, classes=4, draw="residual"),
}


def simulate(scenario: int, missing: float, seed: int) -> pd.DataFrame:
    rng, shape = np.random.default_rng(seed), (SUBJECTS, VISITS)
    w = rng.random((SUBJECTS, 1)) < 0.6
    group = (w * DELTA + rng.gumbel(size=(SUBJECTS, 4))).argmax(axis=1)
    x1 = rng.negative_binomial(1, 1 / 21, shape) * (rng.random(shape) > 0.35) / 100
    x2, time = 1.0 * (rng.random(shape) < 0.7), np.broadcast_to(np.linspace(0, 8, VISITS), shape)
    xi = rng.standard_normal(shape) / (np.sqrt(1 + x2) if scenario == 3 else 1)
    error = xi if scenario == 1 else np.exp(np.minimum(xi, 2.5)) - 1
    z = np.einsum("pij,ip->ij", [np.ones(shape), x1, x2, time], BETA[group]) + rng.normal(0, 0.3, w.shape) + error
    y = rng.poisson(np.exp(ALPHA[0] + ALPHA[1] * z + ALPHA[2] * x1))
    lost = rng.random(shape) < np.where(x2, (missing - 0.3 * expit(-2.4)) / 0.7, expit(-2.4))
    columns = {"id": np.arange(SUBJECTS)[:, None], "time": time, "w": 1.0 * w, "x1": x1, "x2": x2, "y": y}
    columns |= {"log_y": np.log1p(y), "truth": z, "z": np.where(lost, np.nan, z)}
    return pd.DataFrame({name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})


def slope(table: pd.DataFrame, column: str = "z") -> float:
    rows = table.dropna(subset=column)
    return sm.GLM(rows["y"], sm.add_constant(rows[[column, "x1"]]), sm.families.Poisson()).fit().params[column]


def estimates(scenario: int, missing: float, seed: int) -> dict[str, float]:
    table = simulate(scenario, missing, seed)
    study = Study.from_long(table, subject="id", time="time", outcome="z", covariates=["x1", "x2", "log_y", "w"])
    results = {"nothing missing": slope(table, "truth"), "observed only": slope(table)}
    for name, method in METHODS.items():
        filled = impute(study, method, IMPUTATIONS, seed)
        results[name] = float(np.mean([slope(filled.completed(k)) for k in range(1, IMPUTATIONS + 1)]))
    return results


def by_mice(scenario: int, missing: float, size: int) -> list[float]:
    tables = (simulate(scenario, missing, seed).assign(set=seed) for seed in range(FIRST_SEED, FIRST_SEED + size))
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(tables).to_csv(Path(folder) / "sets.csv", index=False)
        return list(map(float, run_r("lee_simulation.R", Path(folder) / "sets.csv", IMPUTATIONS)))


def main(size: int) -> None:
    for missing in (0.3, 0.5):
        for scenario in (1, 2, 3):
            results = replicate(partial(estimates, scenario, missing), size)
            errors = results.assign(mice=by_mice(scenario, missing, size)) - ALPHA[1]
            squares = (errors**2).mean()
            table = {"bias": errors.mean(), "MC error": errors.sem(), "efficiency %": 100 * squares.iloc[0] / squares}
            print(f"Scenario {scenario}, {missing:.0%} missing, {size} data sets: the coefficient of z, {ALPHA[1]}")
            print(pd.DataFrame(table).to_string(float_format="{:.4f}".format), end="\n\n", flush=True)


if __name__ == "__main__":
    main(int(ARGUMENTS[0]) if ARGUMENTS else 50)
