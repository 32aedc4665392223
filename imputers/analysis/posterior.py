"""Where a model has no complete-data fit, the joint model's own posterior is the result."""

from dataclasses import replace

import numpy as np
import pandas as pd

from imputers.analysis.effects import Effects, modifiers
from imputers.analysis.fitting import parameters
from imputers.analysis.frame import Frame
from imputers.core.arrays import Floats
from imputers.core.messages import InputError
from imputers.formula.model import Analysis
from imputers.methods.imputations import Imputations
from imputers.sampling.diagnostics import ess_and_rhat

_SETS_AVERAGED = 100  # enough for the means of imputed covariates


def posterior_rows(coefficients: dict[str, Floats], level: float) -> pd.DataFrame:
    """With the pooled table's names: the mean, the SD and the central credible interval. There is no df or p-value."""
    rows = []
    for term, draws in coefficients.items():
        low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
        spread = draws.std(ddof=1)
        summary = {"estimate": draws.mean(), "std_error": spread, "ci_low": low, "ci_high": high}
        rows.append({"term": term, **summary, "mc_error": spread / np.sqrt(ess_and_rhat(draws)[0])})
    return pd.DataFrame(rows)


def posterior_frame(filled: Imputations, analysis: Analysis) -> Frame | None:
    """The model's fixed part, if the completed data can give its design."""
    fixed = replace(analysis.parsed(filled.study), randoms=())
    try:
        return Frame.of(filled, replace(analysis, formula=fixed.text()))
    except InputError:
        return None


def posterior_effects(frame: Frame, coefficients: dict[str, Floats]) -> tuple[Effects | None, dict[str, Floats]]:
    """Each arm's average effect on the link scale, and its draws; None if there is no need of it, or no such thing."""
    study = frame.filled.study
    effects = Effects.of(frame)
    is_survival = frame.formula.response.calls("Surv")
    # A hazard ratio that changes over time has no one average.
    if effects is None or (is_survival and any(map(study.is_time_varying, modifiers(study, frame.formula)))):
        return None, {}
    effects = replace(effects, on_link_scale=True)
    weights = effects.combinations(slice(_SETS_AVERAGED)).mean(axis=0)
    known = {name.removeprefix("survival|"): draws for name, draws in coefficients.items()}
    used = np.flatnonzero(weights.any(axis=0))
    names = [parameters(frame)[0][at] for at in used]
    if np.isnan(weights).any() or not known.keys() >= set(names):
        return None, {}
    draws = np.tensordot(weights[:, used], np.array([known[name] for name in names]), axes=1)
    return effects, dict(zip(effects.arms, draws, strict=True))
