"""100 imputations with analysis and pooling, beside mice and statsmodels' MICE. A part of benchmarks.speed."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from statistics import median

import pandas as pd
import statsmodels.api as sm

import imputers
from benchmarks.markdown import markdown
from benchmarks.timing import machine, run_r, seconds
from imputers.methods.protocol import Method
from tests.trials import ANTIDEPRESSANT

REPEATS, IMPUTATIONS, MICE_ITERATIONS = 7, 100, 5
# Under each of mice's methods, ours that are held against it.
RIVALS: dict[str, dict[str, Method]] = {
    "norm": {
        "`linear_regression`": imputers.LinearRegression(prior=imputers.VisitPrior()),
        "`normal`": imputers.Normal(),
        "`copula`": imputers.Copula(),
        "`copula`, empirical": imputers.Copula(marginals="empirical"),
    },
    "pmm": {"`chained`": imputers.Chained(), "`chained`, 5 iterations": imputers.Chained(iterations=MICE_ITERATIONS)},
}


def our_job(table: pd.DataFrame, method: Method) -> None:
    study = imputers.Study.from_long(table, **ANTIDEPRESSANT)
    imputers.analyse(imputers.impute(study, method, m=IMPUTATIONS))


def statsmodels_job(table: pd.DataFrame) -> None:
    wide = table.pivot_table("CHANGE", ["PATIENT", "THERAPY", "BASVAL", "GENDER"], "VISIT").add_prefix("y")
    numbers = pd.get_dummies(wide.reset_index().drop(columns="PATIENT"), drop_first=True, dtype=float)
    with warnings.catch_warnings(action="ignore"):
        # It runs one chain, and cycles n_skip + 1 times between imputations.
        chain = sm.MICE("y7 ~ THERAPY_PLACEBO + BASVAL + GENDER_M", sm.OLS, sm.MICEData(numbers), MICE_ITERATIONS - 1)
        chain.fit(n_burnin=0, n_imputations=IMPUTATIONS)


def typical_time(job: Callable[[], None]) -> float:
    job()  # imports are not timed, on any side
    return median(seconds(job) for _ in range(REPEATS))


def main(path: str) -> None:
    table = imputers.read_table(path)
    in_statsmodels = typical_time(partial(statsmodels_job, pd.read_csv(path)))
    rows = {f"statsmodels {sm.__version__}, MICE": {"Time, ms": f"{in_statsmodels * 1000:,.0f}"}}
    for theirs, methods in RIVALS.items():
        version, *lines = run_r("mice.R", path, REPEATS, theirs)
        in_mice = median(map(float, lines))
        rows[f"mice {version}, `{theirs}`"] = {"Time, ms": f"{in_mice * 1000:,.0f}"}
        for name, method in methods.items():
            ours = typical_time(partial(our_job, table, method))
            rows[name] = {
                "Time, ms": f"{ours * 1000:,.0f}",
                "Times faster than mice": f"{in_mice / ours:.1f}",
                "Than statsmodels": f"{in_statsmodels / ours:.1f}",
            }
    print(machine(), markdown(rows), sep="\n\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
