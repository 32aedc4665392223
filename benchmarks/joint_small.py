"""The joint model's fixed costs, on small linear models: `python -m benchmarks.joint_small`."""

import time

import numpy as np
import pandas as pd

import imputers
from benchmarks.timing import machine

SEEDS = range(15)
FORMULAS = {
    "complete covariates": "y ~ age + sex",
    "two incomplete numbers": "y ~ age + sex + waist + creatinine",
    "and an incomplete binary": "y ~ age + sex + waist + creatinine + drinks",
}


def small_study(size: int = 200) -> imputers.Study:
    rng = np.random.default_rng(0)
    normals = rng.standard_normal((size, 5)) + 0.5 * rng.standard_normal((size, 1))
    table = pd.DataFrame(normals, columns=["age", "sex", "waist", "creatinine", "drinks"])
    table[["sex", "drinks"]] = (table[["sex", "drinks"]] > 0) * 1.0
    table["y"] = 0.3 * table.sum(axis=1) + rng.standard_normal(size)
    for name in ("waist", "creatinine", "drinks"):
        table[name] = table[name].mask(rng.random(size) < 0.2)
    return imputers.Study.from_long(table, outcome="y")


def one_run(study: imputers.Study, formula: str, seed: int) -> dict[str, float]:
    start = time.process_time()
    filled = imputers.impute(study, imputers.Joint.from_json({"analysis": formula}), seed=seed)
    seconds = time.process_time() - start
    assert filled.own
    least = filled.tables["posterior"].set_index("term")["ess"][list(filled.own.coefficients)].min()
    return {"CPU seconds": seconds, "ESS a second": least / seconds}


def main() -> None:
    study = small_study()
    runs = {name: pd.DataFrame(one_run(study, formula, seed) for seed in SEEDS) for name, formula in FORMULAS.items()}
    medians = pd.DataFrame({name: found.median() for name, found in runs.items()}).T
    print(f"{machine()}\nMedians of {len(SEEDS)} seeds\n{medians.round(3).to_string()}")


if __name__ == "__main__":
    main()
