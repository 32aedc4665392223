"""Every method on the same simulated trials: `python -m benchmarks.calibration [TRIALS [METHOD ...]]`.

Prints the tables of docs/validation.md, which describes the trials. The slow samplers get a fifth of them.
"""

import sys
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit

import imputers
from benchmarks.markdown import markdown
from benchmarks.replicates import ARGUMENTS, replicate
from imputers.methods.protocol import Method

VISITS, CORRELATION, BASE_SLOPE, IMPUTATIONS = 4, 0.7, 0.4, 20
ELAPSED = np.arange(1, VISITS + 1) / VISITS
LOG_SD = 0.8  # of the skewed outcome, whose skewness is then about 4
# The log odds of missing a visit, in the control arm and the active one, after an average value.
LEAVING, SKIPPING = np.array([-1.7, -2.4]), np.array([-0.7, -1.3])


@dataclass(frozen=True)
class Scenario:
    size: int = 200
    effect: float = -0.5
    selection: float = 1.0  # the log odds ratio of a gap, for each SD of the last observed value
    gaps: Literal["dropout", "intermittent"] = "dropout"
    skewed: bool = False

    @property
    def truth(self) -> float:
        """The difference between the arms' final means."""
        if not self.skewed:
            return self.effect
        control = np.exp(-LOG_SD + LOG_SD**2 * (1 + BASE_SLOPE**2) / 2)
        return float(control * np.expm1(LOG_SD * self.effect))


SCENARIOS = {
    "Random dropout": Scenario(selection=0),
    "Dropout after bad values": Scenario(),
    "Intermittent": Scenario(gaps="intermittent"),
    "Skewed": Scenario(skewed=True),
    "20 an arm": Scenario(size=40),
    "No effect": Scenario(effect=0),
}
METHODS: dict[str, Method] = {
    "`normal`": imputers.Normal(),
    "`copula`": imputers.Copula(),
    "`copula`, empirical": imputers.Copula(marginals="empirical"),
    "`chained`": imputers.Chained(),
    "`chained`, pmm": imputers.Chained(numeric="pmm"),
    "`chained`, normal": imputers.Chained(numeric="normal"),
    "`linear_regression`": imputers.LinearRegression(),
    "`latent_class`": imputers.LatentClass(),
    "`joint`": imputers.Joint.from_json({"analysis": "y ~ arm * factor(visit) + base + (visit | id)"}),
    "`observed_only`": imputers.ObservedOnly(),
    "`locf`": imputers.LOCF(),
    "Conditional mean": imputers.Copula(imputation="single"),
    "`linear_prediction`": imputers.LinearPrediction(),
}
SLOW = ("`copula`, empirical", "`latent_class`", "`joint`")


def simulate(scenario: Scenario, seed: int) -> imputers.Study:
    rng, size = np.random.default_rng(seed), scenario.size
    arm, base, errors = np.arange(size) % 2, rng.standard_normal(size), rng.standard_normal((size, VISITS))
    for visit in range(1, VISITS):
        errors[:, visit] = CORRELATION * errors[:, visit - 1] + np.sqrt(1 - CORRELATION**2) * errors[:, visit]
    standing = BASE_SLOPE * base[:, None] + np.outer(scenario.effect * arm, ELAPSED) + errors
    missing, last = np.zeros((size, VISITS), dtype=bool), standing[:, 0]
    for visit in range(1, VISITS):
        log_odds = (LEAVING if scenario.gaps == "dropout" else SKIPPING)[arm] + scenario.selection * last
        missing[:, visit] = rng.random(size) < expit(log_odds)
        if scenario.gaps == "dropout":
            missing[:, visit] |= missing[:, visit - 1]
        last = np.where(missing[:, visit], last, standing[:, visit])
    values = standing - ELAPSED  # both arms improve
    table = pd.DataFrame(
        {
            "id": np.repeat(np.arange(size), VISITS),
            "visit": np.tile(np.arange(1, VISITS + 1), size),
            "arm": np.repeat(arm, VISITS),
            "base": np.repeat(base, VISITS),
            "y": np.where(missing, np.nan, np.exp(LOG_SD * values) if scenario.skewed else values).ravel(),
        }
    )
    return imputers.Study.from_long(
        table, subject="id", visit="visit", outcome="y", arm="arm", control=0, covariates=["base"]
    )


def one_trial(scenario: Scenario, method: Method, seed: int) -> dict[str, float]:
    """A refused run has failed, and adds to no other figure. One whose sampler warned counts like any other."""
    try:
        filled = imputers.impute(simulate(scenario, seed), method, IMPUTATIONS, seed)
        row = imputers.analyse(filled, "y ~ arm + base", visit="final").iloc[1]
    except imputers.InputError:
        return {"failed": True}
    return {
        "failed": False,
        "warned": bool(filled.cautions),
        "bias": row.estimate - scenario.truth,
        "covers": row.ci_low < scenario.truth < row.ci_high,
        "rejects": row.p_value < 0.05,
        "width": row.ci_high - row.ci_low,
    }


def cell(values: pd.Series, scale: float, digits: int) -> str:
    return f"{values.mean() * scale:.{digits}f} ({values.sem() * scale:.{digits}f})"


def main(trials: int, chosen: list[str]) -> None:
    coverage, bias, rest = {}, {}, {}
    for name, method in METHODS.items():
        if chosen and method.name not in chosen:
            continue
        size = trials // 5 if name in SLOW else trials
        runs = {}
        for label, scenario in SCENARIOS.items():
            runs[label] = replicate(partial(one_trial, scenario, method), size)
            print(name, label, runs[label].mean().round(4).to_dict(), file=sys.stderr)  # a full run takes hours
        coverage[name] = {label: cell(run["covers"], 100, 1) for label, run in runs.items()}
        bias[name] = {label: cell(run["bias"], 1, 3) for label, run in runs.items()}
        pooled = pd.concat(runs.values())
        rest[name] = {
            "Type I error, %": cell(runs["No effect"]["rejects"], 100, 1),
            "Interval's width": cell(runs["Dropout after bad values"]["width"], 1, 3),
            "Failed, %": cell(pooled["failed"], 100, 2),
            "Warned, %": cell(pooled["warned"], 100, 1),
            "Trials": f"{len(pooled):,}",
        }
    for title, rows in (("Coverage, %", coverage), ("Bias", bias), ("", rest)):
        print(markdown(rows, title), end="\n\n")


if __name__ == "__main__":
    main(int(ARGUMENTS[0]) if ARGUMENTS else 1000, ARGUMENTS[1:])
