"""100 imputations with analysis and pooling, beside mice: `python -m benchmarks.against_mice antidepressant.csv`."""

import sys
from functools import partial
from statistics import median

import pandas as pd

import imputers
from benchmarks.timing import machine, run_r, seconds, summary
from imputers.methods.protocol import Method
from tests.trials import ANTIDEPRESSANT

REPEATS = 7
# Under each of mice's methods, ours that are held against it.
RIVALS: dict[str, dict[str, Method]] = {
    "norm": {
        "linear_regression": imputers.LinearRegression(prior=imputers.VisitPrior()),
        "normal": imputers.Normal(),
        "copula": imputers.Copula(),
        "copula, empirical": imputers.Copula(marginals="empirical"),
    },
    "pmm": {"chained": imputers.Chained(), "chained, 5 iterations as in mice": imputers.Chained(iterations=5)},
}


def job(table: pd.DataFrame, method: Method) -> None:
    study = imputers.Study.from_long(table, **ANTIDEPRESSANT)
    imputers.analyse(imputers.impute(study, method, m=100))


def main(path: str) -> None:
    table = imputers.read_table(path)
    print(machine())
    for theirs, methods in RIVALS.items():
        version, *lines = run_r("mice.R", path, REPEATS, theirs)
        their_times = list(map(float, lines))
        print(f"mice {version}, {theirs}: {summary(their_times)}")
        for name, method in methods.items():
            job(table, method)  # imports are not timed, on either side
            times = [seconds(partial(job, table, method)) for _ in range(REPEATS)]
            print(f"  {name}: {summary(times)}; {median(their_times) / median(times):.0f} times faster")


if __name__ == "__main__":
    main(sys.argv[1])
