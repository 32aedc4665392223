"""The linear mixed model with several random terms: `python -m benchmarks.mixed_models [coverage|size]`.

Subjects in sites of unequal size are seen five times, by raters who work at every site. A fifth of the visits are
missed at random. The arms do not differ, and the observed values are analysed.
"""

import resource
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd

import imputers
from benchmarks.markdown import markdown
from benchmarks.replicates import ARGUMENTS, replicate
from imputers.methods.imputations import Imputations
from tests.sites import MODELS, simulate

TRIALS = 400


def last_difference(filled: Imputations, model: str) -> pd.Series:
    return imputers.analyse(filled, f"y ~ arm * week + {model}", table="contrasts").iloc[-1]


def covers(model: str, by_site: bool, seed: int) -> dict[str, float]:
    try:
        row = last_difference(simulate(seed, model, 120, 10, by_site), model)
    except imputers.InputError:
        return {"covered": np.nan}
    return {"covered": row.ci_low < 0 < row.ci_high}


def coverage(model: str) -> dict[str, str]:
    within, by_site = (replicate(partial(covers, model, by_site), TRIALS)["covered"] for by_site in (False, True))
    return {
        "Converged": f"{within.count() + by_site.count()} of {2 * TRIALS}",
        "Subjects randomised": f"{within.mean():.1%}",
        "Sites randomised": f"{by_site.mean():.1%}",
    }


def size(model: str) -> dict[str, str]:
    filled = simulate(0, model, 20_000, 200, by_site=False)
    start = time.process_time()
    last_difference(filled, model)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return {"CPU seconds": f"{time.process_time() - start:.1f}", "Peak MB so far": f"{peak:.0f}"}


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # that nothing is imputed
    for part in (coverage, size):
        if part.__name__ in ARGUMENTS or not ARGUMENTS:
            print(markdown({"`" + model.replace("|", r"\|") + "`": part(model) for model in MODELS}, "Random terms"))
