"""The joint model against simulated truths: `python -m benchmarks.joint_calibration quadratic|families [studies]`."""

from functools import partial

import numpy as np

import imputers
from benchmarks.replicates import ARGUMENTS, replicate, with_errors
from tests.regressions import FORMS, quadratic_study, regression_study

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


def recovery(family: str, link: str, mixed: bool, seed: int) -> dict[str, float]:
    study, method, truth = regression_study(family, link, mixed, seed)
    filled = imputers.impute(study, method, 2, seed)
    rows = filled.tables["posterior"].set_index("term").loc[list(truth)].assign(truth=list(truth.values()))
    slope = rows.loc[next(name for name in truth if name.endswith("x"))]
    return {
        "coverage": np.mean((rows["q025"] < rows["truth"]) & (rows["truth"] < rows["q975"])),
        "x's error, in SDs": (slope["mean"] - slope["truth"]) / slope["sd"],
        "converged": any(notice.startswith("Converged") for notice in filled.notices),
    }


def main(part: str, studies: int | None) -> None:
    if part == "quadratic":
        print(with_errors(replicate(quadratic, studies or 200)))
        return
    for mixed in (False, True):
        for family, link in FORMS:
            means = replicate(partial(recovery, family, link, mixed), studies or 10).mean()
            print(
                f"{'mixed' if mixed else 'plain'} {family:12}{link:9}",
                *(f"{name} {mean:5.2f} " for name, mean in means.items()),
            )


if __name__ == "__main__":
    main(ARGUMENTS[0], int(ARGUMENTS[1]) if len(ARGUMENTS) > 1 else None)
