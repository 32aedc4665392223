"""Run a simulation's replicates on every core, and summarise them with their Monte Carlo errors."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd

FIRST_SEED = 1000  # apart from the tests' seeds


def replicate(one: Callable[[int], Mapping[str, float]], size: int) -> pd.DataFrame:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the processes already fill the cores
    os.environ["PYTHONWARNINGS"] = "ignore::UserWarning"  # each replicate would repeat the analysis's cautions
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        return pd.DataFrame(workers.map(one, range(FIRST_SEED, FIRST_SEED + size))).astype(float)


def with_errors(results: pd.DataFrame) -> str:
    summary = results.agg(["mean", "sem", "min", "max"]).T.rename(columns={"sem": "MC error"})
    return summary.to_string(float_format="{:.3f}".format)
