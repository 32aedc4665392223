"""The corners of the stated limits under a 2 GB cap on address space: `python -m benchmarks.largest [CASE ...]`.

A case is CORNER or CORNER:METHOD. Each has a process of its own, and goes from the file to the text of every result,
which is counted and not kept. Samplers run few sweeps, and only the first 20 MB of imputed.csv are made. Linux only.
"""

import json
import os
import re
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.markdown import markdown
from benchmarks.timing import machine
from imputers import InputError, run_plan
from imputers.core import limits
from imputers.plans.results import Results
from imputers.report.files import result_files

CAP = 2_000_000_000
# Subjects, visits, spare columns, the share of early visits that have a row, and imputations (0 for the most allowed).
CORNERS = {
    "rows": (109_999, 10, 0, 1.0, 5),
    "subjects": (549_999, 2, 0, 1.0, 5),
    "columns": (500, 10, 1990, 1.0, 5),
    "grid": (200_000, 50, 0, 0.05, 2),
    "values": (20_000, 10, 0, 1.0, 0),
    "imputations": (300, 4, 0, 1.0, 0),
}
METHODS: dict[str, dict[str, Any]] = {
    "linear_regression": {},
    "normal": {},
    "copula": {},
    "chained": {"iterations": 1},
    "markov": {},
    "joint": {"sweeps": 60},
    "latent_class": {"sweeps": 220, "classes": 2},
    "locf": {},
    "linear_prediction": {},
    "observed_only": {},
}


def write_case(corner: str, method: str, folder: Path) -> None:
    subjects, visits, spare, share, imputations = CORNERS[corner]
    rng = np.random.default_rng(0)
    subject, visit = np.repeat(np.arange(subjects), visits), np.tile(np.arange(1, visits + 1), subjects)
    base = rng.normal(20, 3, subjects).round(1)[subject]
    y = (base + rng.normal(0, 2, subjects)[subject] + rng.normal(0, 2, len(subject))).round(2)
    table = pd.DataFrame({"id": subject, "arm": np.array(["a", "b"])[subject % 2], "base": base, "week": visit, "y": y})
    analysis = {"formula": "y ~ arm + base + week + (1 | id)", "visit": "all"} if method == "joint" else {}
    if method == "markov":
        table["y"] = np.array(["low", "mid", "high"])[np.digitize(y, [18, 22])]
    table.loc[(visit == visits) & (rng.random(len(table)) < 0.4), "y"] = np.nan
    table = table[(visit == 1) | (visit == visits) | (rng.random(len(table)) < share)]
    table = table.join(pd.DataFrame(rng.integers(0, 999, (len(table), spare)), table.index).add_prefix("x"))
    table.to_csv(folder / "trial.csv", index=False)
    gaps = subjects * visits - int(table["y"].count())
    plan = {
        "data": {"subject": "id", "visit": "week", "outcome": "y", "arm": "arm", "covariates": ["base"]},
        "method": {"name": method, **METHODS[method]},
        "analysis": analysis,
        "imputations": imputations or min(limits.IMPUTATIONS, limits.IMPUTED_VALUES // gaps),
    }
    (folder / "plan.json").write_text(json.dumps(plan))


def run_largest(plan: dict[str, Any], data: Path) -> Results:
    """Some methods allow fewer imputations than the limit on values suggests, and say how many."""
    try:
        return run_plan(plan, data)._results
    except InputError as error:
        most = re.search(r"Use at most ([\d,]+) imputations", str(error))
        if most is None:
            raise
    return run_plan(plan | {"imputations": int(most[1].replace(",", ""))}, data)._results


def measure(folder: Path) -> dict[str, str]:
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    start = time.process_time()
    try:
        found = run_largest(json.loads((folder / "plan.json").read_text()), folder / "trial.csv")
        for pieces in result_files(found).values():
            size = 0
            for piece in pieces():
                size += len(piece)
                if size > 20_000_000:
                    break
        ending = "runs"
    except InputError as error:
        ending = f"refused: {error}"
    except MemoryError:
        ending = "ends with the message on memory"
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    peak = int(status["VmPeak"].split()[0]) * 1024
    return {"CPU s": f"{time.process_time() - start:.0f}", "Peak MB": f"{peak / 1e6:,.0f}", "Ending": ending}


def main(chosen: list[str]) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    rows = {}
    with ProcessPoolExecutor(1, mp_context=get_context("spawn"), max_tasks_per_child=1) as fresh:
        for case in chosen or CORNERS:
            corner, _, only = case.partition(":")
            for method in [only] if only else METHODS:
                with tempfile.TemporaryDirectory() as folder:
                    write_case(corner, method, Path(folder))
                    rows[f"{corner}, `{method}`"] = row = fresh.submit(measure, Path(folder)).result()
                print(corner, method, *row.values(), file=sys.stderr)
    print(machine(), markdown(rows), sep="\n\n")


if __name__ == "__main__":
    main(sys.argv[1:])
