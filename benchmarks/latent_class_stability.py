"""Does the seed matter to `latent_class`? `python -m benchmarks.latent_class_stability DATA_FOLDER [CASE ...]`.

The folder holds the public data sets of docs/validation.md. Each case runs with the defaults under five seeds.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import calibration
from benchmarks.markdown import markdown
from benchmarks.replicates import ARGUMENTS, replicate
from imputers import LatentClass, Study, analyse, impute, read_table
from tests import mixtures
from tests.trials import ANTIDEPRESSANT

SEEDS, IMPUTATIONS = 5, 50
Case = tuple[Callable[[], Study], str]  # and the analysis, whose first term after the intercept is compared


def cases(folder: Path) -> dict[str, Case]:
    def long(file: str, **roles: object) -> Callable[[], Study]:
        return lambda: Study.from_long(read_table(folder / file), **roles)  # type: ignore[arg-type]

    def fireworks() -> Study:
        table = read_table(folder / "fireworks_wide.csv")
        return Study.from_wide(table, visit_columns=["yc1", "yc2", "yc3"], outcome="yc", arm="trt", covariates=["age"])

    def pilot() -> Study:
        table = read_table(folder / "cdisc" / "adadas.json", keep={"PARAMCD": "ACTOT", "EFFFL": "Y"})
        roles = {"subject": "USUBJID", "visit": "AVISIT", "outcome": "CHG", "arm": "TRTP", "control": "Placebo"}
        return Study.from_long(table, covariates=["BASE"], **roles)  # type: ignore[arg-type]

    def mixture(errors: str) -> Callable[[], Study]:
        return lambda: mixtures.mixture_study(mixtures.mixture(0, 300, errors))

    liver = partial(long, "pbc_long.csv", subject="id", time="year", arm="trt", covariates=["age", "sex"])
    skewed = {
        f"Skewed trial {seed + 1}": partial(calibration.simulate, calibration.SCENARIOS["Skewed"], seed)
        for seed in range(3)
    }
    return {
        "Antidepressant": (long("antidepressant.csv", **ANTIDEPRESSANT), "CHANGE ~ THERAPY + BASVAL"),
        "Fireworks": (fireworks, "yc ~ trt"),
        "CDISC pilot": (pilot, "CHG ~ TRTP + BASE"),
        **{
            f"PBC, {name}": (liver(outcome=name), f"{name} ~ trt")
            for name in ("chol", "logchol", "alk_phos", "platelet")
        },
        "longDF, c2": (long("longdf.csv", subject="id", time="time", outcome="c2", covariates=["C1"]), "c2 ~ C1"),
        **{f"Mixture, {errors}": (mixture(errors), "z ~ x") for errors in ("log-normal", "heteroscedastic")},
        **{name: (study, "y ~ arm + base") for name, study in skewed.items()},
    }


def one_seed(folder: Path, name: str, seed: int) -> dict[str, float]:
    make, formula = cases(folder)[name]
    study, start = make(), time.process_time()
    filled = impute(study, LatentClass(), IMPUTATIONS, seed)
    seconds = time.process_time() - start
    effect = analyse(filled, formula, visit="final" if study.visits else "all").iloc[1]
    return {
        "classes": filled.tables["classes"].shape[1] - 2,
        "rhat": filled.tables["posterior"]["rhat"].max(),
        "iterations": filled.tables["criteria"]["sweeps"].max(),
        "seconds": seconds,
        **effect[["estimate", "mc_error"]],
    }


def summary(runs: pd.DataFrame) -> dict[str, str]:
    """If the seeds agree, the estimates' variance over their squared Monte Carlo error has an F distribution."""
    ratio = runs["estimate"].var() / np.mean(runs["mc_error"] ** 2)
    return {
        "Classes": ", ".join(f"{number:.0f}" for number in runs["classes"].unique()),
        "Largest R-hat": f"{runs['rhat'].max():.3f}",
        "SD over MC error (p)": f"{np.sqrt(ratio):.2f} ({stats.f.sf(ratio, SEEDS - 1, SEEDS * (IMPUTATIONS - 1)):.2f})",
        "Most iterations": f"{runs['iterations'].max():,.0f}",
        "Median s": f"{runs['seconds'].median():.1f}",
    }


def main(folder: Path, chosen: list[str]) -> None:
    rows = {}
    for name in cases(folder):
        if not chosen or any(name.startswith(start) for start in chosen):
            rows[name] = summary(replicate(partial(one_seed, folder, name), SEEDS))
            print(name, rows[name], file=sys.stderr)
    print(markdown(rows))


if __name__ == "__main__":
    main(Path(ARGUMENTS[0]), ARGUMENTS[1:])
