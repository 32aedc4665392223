"""Prints, as JSON, each method's pooled result on one simulated trial with its default settings."""

import json
import warnings

from imputers import analyse, impute
from imputers.methods.registry import METHODS
from tests.methods.test_promises import suited
from tests.trials import trial


def pooled_results():
    results = {}
    for name, kind in METHODS.items():
        method = kind()
        with warnings.catch_warnings(action="ignore"):
            pooled = analyse(impute(suited(method, trial()), method, m=100, seed=1))
        results[name] = pooled[["estimate", "std_error", "mc_error"]].to_dict("list")
    return results


if __name__ == "__main__":
    print(json.dumps(pooled_results()))
