"""The slow methods beside another version: `python -m benchmarks.beside_release CHECKOUT [CASE ...]`.

CHECKOUT is a folder with that version's `imputers`. The two take turns, each time in a fresh process, and the times
are the median CPU seconds of `impute` with the method's defaults. Both get this checkout's data.
"""

import argparse
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

import imputers
from benchmarks import against_mice, scale
from benchmarks.markdown import markdown
from benchmarks.timing import machine
from imputers.methods.protocol import Method
from tests.mixtures import mixture
from tests.trials import ANTIDEPRESSANT, ROLES, ROOT, trial

_MOST_ROUNDS, _ENOUGH_SECONDS = 5, 60
# Run in either checkout, so it uses public names alone. A quick run is repeated, and the first, which pays for imports,
# is then left out.
_TIMED = """
import pickle, statistics, sys, time, warnings
import imputers

warnings.simplefilter("ignore")
table, roles, method, settings, m, seed = pickle.load(sys.stdin.buffer)
study = imputers.Study.from_long(table, **roles)
seconds = []
while sum(seconds) < 2:
    start = time.process_time()
    imputers.impute(study, getattr(imputers, method)(**settings), m, seed)
    seconds.append(time.process_time() - start)
print(statistics.median(seconds[1:] or seconds), imputers.__file__)
"""


@dataclass(frozen=True)
class Case:
    method: type[Method]
    table: Callable[[], pd.DataFrame]
    settings: dict[str, Any] = field(default_factory=dict)
    roles: dict[str, Any] = field(default_factory=ROLES.copy)
    m: int = scale.IMPUTATIONS


def with_distinct_baselines(size: int) -> pd.DataFrame:
    """The hardest case for `markov`, since no two subjects can share a row of its model."""
    table = scale.table_for(imputers.Markov(), size)
    return table.assign(base=table["base"] + pd.factorize(table["id"])[0] / (100 * size))


def cases(antidepressant: Path | None) -> dict[str, Case]:
    """Each number is the subjects in the 12-visit trial of benchmarks.scale, unless the name says otherwise."""

    def simulated(method: type[Method], size: int, **settings: str) -> Case:
        return Case(method, partial(scale.table_for, method(), size), settings)

    found = {"latent_class-1000": simulated(imputers.LatentClass, 1000)}
    for visits in (3, 6):
        table = partial(trial, 1000, weeks=tuple(range(1, visits + 1)), dropout=0.3 / visits)
        found[f"latent_class-1000-{visits}-visits"] = Case(imputers.LatentClass, table)
    roles = {"subject": "id", "visit": "visit", "outcome": "z", "covariates": ["x"]}
    found["latent_class-1000-mixture"] = Case(imputers.LatentClass, partial(mixture, 0, 1000), roles=roles)
    found |= {f"markov-{size}": simulated(imputers.Markov, size) for size in (1000, 20_000)}
    found["markov-2000-distinct"] = Case(imputers.Markov, partial(with_distinct_baselines, 2000))
    found |= {f"copula-{size}": simulated(imputers.Copula, size, marginals="empirical") for size in scale.SIZES}
    if antidepressant:
        table, settings = partial(imputers.read_table, antidepressant), {"marginals": "empirical"}
        found["copula-antidepressant"] = Case(
            imputers.Copula, table, settings, ANTIDEPRESSANT, against_mice.IMPUTATIONS
        )
    return found


def seconds_in(checkout: Path, job: bytes) -> float:
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-c", _TIMED]
    done = subprocess.run(command, input=job, stdout=subprocess.PIPE, cwd=checkout, env=environment, check=True)
    seconds, module = done.stdout.decode().strip().split(maxsplit=1)
    if Path(module).resolve().parent.parent != checkout:
        sys.exit(f"Python imported {module}, and not the package in {checkout}.")
    return float(seconds)


def compare(case: Case, other: Path) -> dict[str, str]:
    """Each round has another seed, since that decides how long a sampler runs."""
    table = case.table()
    ours: list[float] = []
    theirs: list[float] = []
    while len(ours) < _MOST_ROUNDS and sum(ours + theirs) < _ENOUGH_SECONDS:
        job = pickle.dumps((table, case.roles, case.method.__name__, case.settings, case.m, len(ours) + 1))
        ours.append(seconds_in(ROOT, job))
        theirs.append(seconds_in(other, job))
    return {
        "This checkout, s": f"{median(ours):.3g}",
        "The other, s": f"{median(theirs):.3g}",
        "Times as fast": f"{median(theirs) / median(ours):.1f}",
        "Rounds": str(len(ours)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("cases", nargs="*", help="such as markov-1000, or markov for every size; all by default")
    parser.add_argument("--antidepressant", type=Path, metavar="CSV", help="adds the case of benchmarks.speed")
    given = parser.parse_intermixed_args()
    known = cases(given.antidepressant)
    if not (given.checkout / "imputers").is_dir():
        parser.error(f"{given.checkout} has no folder named imputers.")
    for name in given.cases:
        if not any(name in (one, one.partition("-")[0]) for one in known):
            parser.error(f"There is no case {name}. Choose from {', '.join(known)}.")
    rows = {}
    for name, case in known.items():
        if not given.cases or {name, name.partition("-")[0]} & set(given.cases):
            rows[f"`{name}`"] = compare(case, given.checkout.resolve())
            print(name, rows[f"`{name}`"], file=sys.stderr)  # a full run takes many minutes
    print(machine(), markdown(rows), sep="\n\n")


if __name__ == "__main__":
    main()
