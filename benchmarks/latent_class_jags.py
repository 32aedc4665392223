"""The latent-class sampler beside JAGS.

`python -m benchmarks.latent_class_jags speed` times both; `... reference` rewrites the tests' one-class posterior.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from benchmarks.timing import machine, run_r, seconds
from imputers import LatentClass, impute
from imputers.core.steps import finish
from imputers.methods.latent_class.levels import OtherLevels
from imputers.sampling.job import Job
from tests.mixtures import mixture, mixture_study
from tests.trials import REFERENCE

TERMS = [f"class 1: {name}" for name in ("(Intercept)", "visit", "x", "sigma", "sd_intercept")]
AS_IN_JAGS = LatentClass(classes=3, trend="linear", prior="paper", levels=1, chains=1)


def write_reference() -> None:
    data = REFERENCE / "one_class_data.csv"
    mixture(0, size=40, errors="log-normal", classes=1)[["id", "visit", "x", "z"]].round(3).to_csv(data, index=False)
    rows = [
        [level, term, *map(float, line.split())]
        for level in (0.2, 0.5)
        for term, line in zip(TERMS, run_r("latent_class_jags.R", data, 1, level, 2000, 60_000)[1:], strict=True)
    ]
    jags = pd.DataFrame(rows, columns=["level", "term", "mean", "sd", "ess"]).round(5)
    jags.to_csv(REFERENCE / "one_class_jags.csv", index=False)
    method = LatentClass(classes=1, trend="linear", prior="paper", sweeps=20_000, chains=1)
    ours = impute(mixture_study(pd.read_csv(data)), method, m=2).tables["quantiles"]
    both = jags.merge(ours[list(jags)], on=["level", "term"], suffixes=(" JAGS", " ours"))
    print(both.round(4).to_string(index=False))


def nine_levels(size: int) -> float:
    """Seconds for 9 levels x 700 sweeps of the model that JAGS is given, each level drawing its own classes."""
    fit = impute(mixture_study(mixture(0, size)), AS_IN_JAGS, m=2).fit
    levels = OtherLevels(fit.problem, fit.median, np.arange(1, 10) / 10, 200, 500)  # type: ignore[union-attr]
    return median(seconds(lambda: finish(levels.for_draws(Job(5, 1)))) for _ in range(3))


def whole_run(size: int) -> float:
    """Seconds for a default run with three classes: starts, four chains until they converge, and 100 imputations."""
    return median(seconds(partial(impute, mixture_study(mixture(0, size)), LatentClass(classes=3))) for _ in range(3))


def compare_speed() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        mixture(0).to_csv(Path(folder) / "data.csv", index=False)
        lines = run_r("latent_class_jags.R", Path(folder) / "data.csv", 3, 0.5, 200, 500)
    compiling, sampling = map(float, lines[0].split())
    print(f"JAGS, one level, 500 subjects: {compiling:.1f} s to compile and {sampling:.1f} s to sample")
    for name, levels, timed in (("Nine levels", 9, nine_levels), ("A whole run", 1, whole_run)):
        small, large = timed(500), timed(5000)
        ratios = (levels * jags / small for jags in (compiling + sampling, sampling))
        print(f"{name}: {small:.2f} s;", "a level is {:.0f} times faster, {:.0f} compiling aside".format(*ratios))
        print(f"  with 5,000 subjects: {large:.1f} s, {large / small:.1f} times as long", flush=True)


if __name__ == "__main__":
    {"speed": compare_speed, "reference": write_reference}[sys.argv[1]]()
