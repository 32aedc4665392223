"""The joint model against simulated truths: `python -m benchmarks.joint_calibration quadratic|plain|mixed [studies]`.

`families` runs both `plain` and `mixed`. A fit has converged if it says so, under the default settings.
"""

import time
from collections.abc import Callable
from functools import partial

import pandas as pd

import imputers
from benchmarks.replicates import ARGUMENTS, replicate, with_errors
from tests.regressions import FORMS, grouped_study, quadratic_study, regression_study

FORMULA, TRUTH = "y ~ x + I(x^2)", 0.5


def quadratic(seed: int) -> dict[str, float]:
    study, found = quadratic_study(seed), {}
    for method in (
        imputers.Joint.from_json({"analysis": FORMULA}),
        imputers.Chained(),
        imputers.Chained(numeric="normal"),
    ):
        row = imputers.analyse(imputers.impute(study, method, 20, seed), FORMULA).iloc[2]
        name = f"{method.name} {getattr(method, 'numeric', '')}"
        found[f"{name}: bias"], found[f"{name}: coverage"] = row.estimate - TRUTH, row.ci_low < TRUTH < row.ci_high
    return found


def recovery(simulate: Callable[[int], tuple], seed: int) -> dict[str, float]:
    study, method, truth = simulate(seed)
    start = time.process_time()
    filled = imputers.impute(study, method, 2, seed)
    seconds = time.process_time() - start
    posterior = filled.tables["posterior"].set_index("term")
    rows = posterior.loc[list(truth)].assign(truth=list(truth.values()))
    covered = (rows["q025"] < rows["truth"]) & (rows["truth"] < rows["q975"])
    slope = rows.loc[next(name for name in truth if name.endswith("x"))]
    return {
        "coverage": covered.mean(),
        "of SDs": covered[covered.index.str.startswith("sd[")].mean(),
        "x's error, in SDs": (slope["mean"] - slope["truth"]) / slope["sd"],
        "converged": any(notice.startswith("Converged") for notice in filled.notices),
        "least ESS of an SD": posterior["ess"][posterior.index.str.startswith("sd[")].min(),
        "CPU seconds": seconds,
    }


def designs(mixed: bool) -> dict[str, partial]:
    found = {f"{family} {link}": partial(regression_study, family, link, mixed) for family, link in FORMS}
    if mixed:
        families = ("linear", "logistic", "poisson", "ordinal")
        found |= {f"{family}, nested and crossed": partial(grouped_study, family) for family in families}
    return found


def main(part: str, studies: int | None) -> None:
    if part == "quadratic":
        print(with_errors(replicate(quadratic, studies or 200)))
        return
    for kind in ("plain", "mixed") if part == "families" else (part,):
        results = []
        for name, simulate in designs({"plain": False, "mixed": True}[kind]).items():
            results.append(replicate(partial(recovery, simulate), studies or 10))
            means = results[-1].mean().dropna()
            print(f"{kind} {name:30}", *(f"{what} {mean:5.2f} " for what, mean in means.items()), flush=True)
        print(with_errors(pd.concat(results).dropna(axis=1, how="all")))


if __name__ == "__main__":
    main(ARGUMENTS[0], int(ARGUMENTS[1]) if len(ARGUMENTS) > 1 else None)
