"""`normal` and `copula` under dropout that depends on earlier values: `python -m benchmarks.dropout_calibration`.

Two arms of 100, five visits with AR(1) errors of correlation 0.7, a baseline covariate, and 20 imputations. About a
third have left by the end, more often after a high value, and 5% of the visits between are skipped.
"""

from functools import partial

import numpy as np
import pandas as pd

import imputers
from benchmarks.replicates import ARGUMENTS, replicate, with_errors
from imputers.core.arrays import Floats
from imputers.data.examples import simulate_visits
from imputers.methods.protocol import Method

SIZE, VISITS, EFFECT, IMPUTATIONS = 200, 5, -0.5, 20
LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9)
METHODS: dict[str, Method] = {
    "normal": imputers.Normal(),
    "normal, per arm": imputers.Normal(covariance="per_arm"),
    "copula": imputers.Copula(),
    "copula, unstructured": imputers.Copula(correlation="unstructured"),
    "copula, empirical": imputers.Copula(marginals="empirical"),
    "copula, single": imputers.Copula(imputation="single"),
    "observed_only": imputers.ObservedOnly(),
}


def simulate(seed: int, skewed: bool) -> tuple[imputers.Study, Floats]:
    """The study, and its final values before any went missing."""
    rng, arm = np.random.default_rng([seed, 0]), np.arange(SIZE) % 2
    base = rng.standard_normal(SIZE)
    means = 0.4 * base[:, None] + np.outer(EFFECT * arm, np.linspace(0.2, 1, VISITS))
    # The errors are drawn first, so the same seed gives the same values with no gaps.
    seen, whole = (
        simulate_visits(np.random.default_rng([seed, 1]), means, 1, 0.7, *gaps) for gaps in ((0.12, 0.05), (0, 0))
    )
    if skewed:
        seen, whole = np.exp(seen), np.exp(whole)
    table = pd.DataFrame(seen).add_prefix("v").assign(arm=arm, base=base)
    columns = list(table)[:VISITS]
    study = imputers.Study.from_wide(
        table, visit_columns=columns, outcome="y", arm="arm", control=0, covariates=["base"]
    )
    return study, whole[:, -1]


def effect(name: str, seed: int) -> dict[str, float]:
    study, _ = simulate(seed, skewed=False)
    filled = imputers.impute(study, METHODS[name], IMPUTATIONS, seed)
    control, row = (row for _, row in imputers.analyse(filled).iloc[:2].iterrows())
    return {
        "bias": row.estimate - EFFECT,
        "coverage": row.ci_low < EFFECT < row.ci_high,
        "control mean: bias": control.estimate,
        "control mean: coverage": control.ci_low < 0 < control.ci_high,
    }


def quantiles(name: str, seed: int) -> dict[str, float]:
    study, whole = simulate(seed, skewed=True)
    filled = imputers.impute(study, METHODS[name], IMPUTATIONS, seed)
    finals = filled.stacked("y", np.arange(VISITS - 1, len(study.rows), VISITS), slice(None))
    errors = np.quantile(finals, LEVELS, axis=1).mean(axis=1) - np.quantile(whole, LEVELS)
    by_level = {f"error at {level:.0%}": error for level, error in zip(LEVELS, errors, strict=True)}
    return by_level | {"mean absolute error": np.abs(errors).mean(), "share negative": float(np.mean(finals < 0))}


def main(trials: int) -> None:
    for name in METHODS:
        print(f"\n{name}: the effect in {trials} trials\n{with_errors(replicate(partial(effect, name), trials))}")
    for name in ("normal", "copula, empirical"):
        results = replicate(partial(quantiles, name), trials // 5)
        print(f"\n{name}: the final quantiles in {len(results)} log-normal trials\n{with_errors(results)}")


if __name__ == "__main__":
    main(int(ARGUMENTS[0]) if ARGUMENTS else 1000)
