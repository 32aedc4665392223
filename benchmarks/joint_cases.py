"""The joint model on JointAI's cases: `python -m benchmarks.joint_cases DATA_FOLDER [case ...]`.

For each: the worst miss of a coefficient's mean in posterior SDs, the worst miss of an SD, and the least ESS of a
coefficient per CPU second. Our time is the whole default run, set-up and warm-up included. JointAI's figures were
measured on the same kind of machine. The random effects have its priors.
"""

import json
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import imputers
from benchmarks.timing import machine
from imputers.data.dataset import Dataset
from imputers.methods.joint.fit import JointFit
from imputers.methods.joint.hyperparameters import Hyperparameters
from imputers.plans.plan import Plan
from imputers.plans.run import planned_study
from tests.trials import REFERENCE

SEEDS = (1, 2, 3)


def one_run(plan: Plan, table: pd.DataFrame, expected: pd.DataFrame, seed: int) -> dict[str, float]:
    study = planned_study(plan, Dataset.of_table(table, plan.file))
    assert isinstance(plan.method, imputers.Joint)
    method = replace(plan.method, hyperparameters=Hyperparameters(random_effects="wishart"))
    start = time.process_time()
    filled = imputers.impute(study, method.for_analysis(plan.analysis), seed=seed)
    seconds = time.process_time() - start
    assert isinstance(filled.fit, JointFit)
    ours, coefficients = filled.tables["posterior"].set_index("term"), list(filled.fit.coefficients)
    return {
        "mean miss": ((ours["mean"] - expected["mean"]) / expected["sd"])[coefficients].abs().max(),
        "SD miss": (ours["sd"][expected.index] / expected["sd"] - 1).abs().max(),
        "R-hat": ours["rhat"][coefficients].max(),
        "seconds": seconds,
        "ESS a second": ours["ess"][coefficients].min() / seconds,
    }


def main(folder: Path, names: list[str]) -> None:
    import scipy.interpolate  # noqa: F401  imports are not timed

    cases = json.loads((REFERENCE / "joint_cases.json").read_text())
    posteriors, rows = pd.read_csv(REFERENCE / "joint_posterior.csv", index_col="term"), {}
    for name in names or cases:
        case, expected = cases[name], posteriors[posteriors["case"] == name]
        plan, table = Plan.from_json(case["plan"]), imputers.read_table(folder / case["file"])
        runs = pd.DataFrame([one_run(plan, table, expected, seed) for seed in SEEDS])
        rows[name] = {
            **runs.iloc[:, :3].max(),
            **runs.iloc[:, 3:].median(),
            "JointAI": case["jointai_ess_per_cpu_second"],
        }
    results = pd.DataFrame(rows).T
    results["ratio"] = results["ESS a second"] / results["JointAI"]
    print(
        f"{machine()}\nOver {len(SEEDS)} seeds: the worst misses, and the median speed\n{results.round(3).to_string()}"
    )
    print(f"Geometric mean of the ratios: {np.exp(np.log(results['ratio']).mean()):.1f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
