"""Run a simulation's replicates on every core or a cluster, and summarise them with their Monte Carlo errors."""

import argparse
import os
from collections.abc import Callable, Mapping

import pandas as pd

from imputers.execution.executors import open_executor

FIRST_SEED = 1000  # apart from the tests' seeds

_parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
_parser.add_argument("--workers", type=int, default=os.cpu_count())
_parser.add_argument("--scheduler")
# ARGUMENTS are the simulation's own.
_OPTIONS, ARGUMENTS = _parser.parse_known_args()


def replicate(one: Callable[[int], Mapping[str, float]], size: int) -> pd.DataFrame:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the processes already fill the cores
    os.environ["PYTHONWARNINGS"] = "ignore::UserWarning"  # each replicate would repeat the analysis's cautions
    with open_executor(_OPTIONS.workers, _OPTIONS.scheduler) as executor:
        return pd.DataFrame((executor.map if executor else map)(one, range(FIRST_SEED, FIRST_SEED + size))).astype(
            float
        )


def with_errors(results: pd.DataFrame) -> str:
    summary = results.agg(["mean", "sem", "min", "max"]).T.rename(columns={"sem": "MC error"})
    return summary.to_string(float_format="{:.3f}".format)
