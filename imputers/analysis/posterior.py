"""Where a model has no complete-data fit, the joint model's own posterior is the result."""

import numpy as np
import pandas as pd

from imputers.arrays import Floats
from imputers.sampling.diagnostics import ess_and_rhat


def posterior_rows(coefficients: dict[str, Floats], level: float) -> pd.DataFrame:
    """With the pooled table's names: the mean, the SD and the central credible interval. There is no df or p-value."""
    rows = []
    for term, draws in coefficients.items():
        low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
        spread = draws.std(ddof=1)
        summary = {"estimate": draws.mean(), "std_error": spread, "ci_low": low, "ci_high": high}
        rows.append({"term": term, **summary, "mc_error": spread / np.sqrt(ess_and_rhat(draws)[0])})
    return pd.DataFrame(rows)
