"""Time and memory as a trial grows: `python -m benchmarks.scale [METHOD ...]`.

Each run has a process of its own, and goes from the table to the pooled result with 20 imputations.
"""

import os
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from statistics import median

import numpy as np
import pandas as pd

import imputers
from benchmarks.markdown import markdown
from benchmarks.timing import machine
from imputers.methods.protocol import Method
from tests.trials import study_of, trial

SIZES, WEEKS, IMPUTATIONS = (200, 2000, 20_000), tuple(range(1, 13)), 20
METHODS: dict[str, Method] = {
    "`linear_regression`": imputers.LinearRegression(),
    "`normal`": imputers.Normal(),
    "`copula`": imputers.Copula(),
    "`copula`, empirical": imputers.Copula(marginals="empirical"),
    "`chained`": imputers.Chained(),
    "`markov`": imputers.Markov(),
    "`joint`": imputers.Joint.from_json({"analysis": "y ~ arm * week + base + (week | id)"}),
    "`latent_class`": imputers.LatentClass(),
    "`locf`": imputers.LOCF(),
    "`linear_prediction`": imputers.LinearPrediction(),
    "`observed_only`": imputers.ObservedOnly(),
}
_REPEAT_FOR = 3  # seconds


def table_for(method: Method, size: int) -> pd.DataFrame:
    table = trial(size, weeks=WEEKS, dropout=0.04)
    if isinstance(method, imputers.Markov):
        table["y"] = pd.cut(table["y"], [-np.inf, 14, 17, np.inf], labels=list("abc")).astype(object)
    return table


def job(table: pd.DataFrame, method: Method) -> float:
    start = time.process_time()
    filled = imputers.impute(study_of(table), method, IMPUTATIONS)
    family = "multinomial" if isinstance(method, imputers.Markov) else "linear"
    imputers.analyse(filled, "y ~ arm + base", family=family, visit="final")
    return time.process_time() - start


def measure(method: Method, size: int) -> tuple[float, float]:
    """CPU seconds, and the process's peak memory in MB."""
    warnings.simplefilter("ignore")
    table = table_for(method, size)
    times = [job(table, method)]
    while sum(times) < _REPEAT_FOR:  # the first pays for the imports
        times.append(job(table, method))
    return median(times[1:] or times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def main(chosen: list[str]) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    rows = {}
    with ProcessPoolExecutor(1, mp_context=get_context("spawn"), max_tasks_per_child=1) as fresh:
        for name, method in METHODS.items():
            if chosen and method.name not in chosen:
                continue
            seconds, memory = zip(*(fresh.submit(measure, method, size).result() for size in SIZES), strict=True)
            rows[name] = {
                **{
                    f"{size:,}, s": f"{value:.3g}" if value < 100 else f"{value:,.0f}"
                    for size, value in zip(SIZES, seconds, strict=True)
                },
                "Growth": ", ".join(f"{later / earlier:.1f}" for earlier, later in pairwise(seconds)),
                "Peak MB": ", ".join(f"{value:.0f}" for value in memory),
            }
    print(machine(), markdown(rows), sep="\n\n")


if __name__ == "__main__":
    main(sys.argv[1:])
