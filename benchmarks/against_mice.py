"""100 imputations with analysis and pooling, beside mice and statsmodels' MICE. A part of benchmarks.speed."""

import sys
import warnings
from functools import partial

import pandas as pd
import statsmodels.api as sm

import imputers
from benchmarks.markdown import markdown
from benchmarks.timing import machine, run_r, seconds
from imputers.methods.protocol import Method
from tests.trials import ANTIDEPRESSANT

ROUNDS, IMPUTATIONS, MICE_ITERATIONS = 7, 100, 5
# Under each of mice's methods, ours that are held against it.
RIVALS: dict[str, dict[str, Method]] = {
    "norm": {
        "`linear_regression`": imputers.LinearRegression(prior=imputers.VisitPrior()),
        "`normal`": imputers.Normal(),
        "`copula`": imputers.Copula(),
        "`copula`, empirical": imputers.Copula(marginals="empirical"),
    },
    "pmm": {
        "`chained`": imputers.Chained(),
        "`chained`, `pmm`, 5 iterations": imputers.Chained(numeric="pmm", iterations=MICE_ITERATIONS),
    },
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


def times_beside_mice(path: str, theirs: str) -> pd.Series:
    """Median seconds, mice's first. The sides take turns, since a shared machine's speed drifts within minutes."""
    table = imputers.read_table(path)
    jobs = {name: partial(our_job, table, method) for name, method in RIVALS[theirs].items()}
    for job in jobs.values():
        job()  # imports are not timed, on any side
    rounds = []
    for _ in range(ROUNDS):
        version, in_mice = run_r("mice.R", path, theirs)
        ours = {name: seconds(job) for name, job in jobs.items()}
        rounds.append({f"mice {version}, `{theirs}`": float(in_mice), **ours})
    return pd.DataFrame(rounds).median()


def main(path: str) -> None:
    groups = [times_beside_mice(path, theirs) for theirs in RIVALS]
    in_statsmodels = seconds(partial(statsmodels_job, pd.read_csv(path)))  # once: it takes about a minute
    rows = {f"statsmodels {sm.__version__}, MICE": {"Time, ms": f"{in_statsmodels * 1000:,.0f}"}}
    for times in groups:
        rows[times.index[0]] = {"Time, ms": f"{times.iloc[0] * 1000:,.0f}"}
        for name, ours in times.iloc[1:].items():
            rows[name] = {
                "Time, ms": f"{ours * 1000:,.0f}",
                "Times faster than mice": f"{times.iloc[0] / ours:.1f}",
                "Than statsmodels": f"{in_statsmodels / ours:,.0f}",
            }
    print(machine(), markdown(rows), sep="\n\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
