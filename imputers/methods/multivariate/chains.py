"""Run the sampler: a pilot that measures how fast it forgets, then a short chain of its own for each imputation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np
import pandas as pd

from imputers.core.arrays import Floats
from imputers.core.messages import Caution, InputError
from imputers.core.steps import Progress, Steps, within
from imputers.methods.imputations import far_out
from imputers.methods.multivariate.sweep import Model, State
from imputers.methods.multivariate.table import VisitTable
from imputers.sampling.diagnostics import posterior_table
from imputers.sampling.job import Job

_CHAINS, _SETTLING, _FIRST_LENGTH, _MOST_LENGTH, _ENOUGH_ESS = 4, 10, 100, 1600, 100
_LEAST_SPACING, _MOST_SPACING = 8, 200

# Quantities to watch, by name; each has the lanes on its first axis.
Watch = Callable[[State], Mapping[str, Floats]]
# Lanes x subjects x visits on the outcome's scale, from a state and its predictors.
Complete = Callable[[np.random.Generator, State, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Sampled:
    values: Floats  # imputations x the outcome's gaps
    draws: dict[str, Floats]  # what was watched in the pilot: chains x sweeps x ...
    posterior: pd.DataFrame
    notices: list[str]


def sample(
    table: VisitTable,
    model: Model,
    watch: Watch,
    terms: Callable[[Mapping[str, Floats]], Mapping[str, Floats]],
    complete: Complete,
    job: Job,
) -> Steps[Sampled]:
    """`terms` picks the rows of the posterior table from the watched draws."""
    try:
        state, draws, posterior = yield from within(0, 0.5, _pilot(job.stream(1), model, table.x[None], watch, terms))
        sweeps = next(iter(draws.values())).shape[1]
        least_ess = posterior["ess"].min()
        # After 2.5 autocorrelation times, under 1% of the starting point is left.
        spacing = int(np.clip(ceil(2.5 * _CHAINS * sweeps / least_ess), _LEAST_SPACING, _MOST_SPACING))
        features = model.w.shape[1] * model.pieces.size + table.x.shape[1]
        size = len(model.w) * (features + model.w.shape[1]) + state.slopes[0].size * features**2 // model.pieces.size
        size += (state.slopes[0].size + len(model.coefficient_prior)) ** 2
        blocks = yield from within(
            0.5, 1, job.in_blocks(partial(_impute, table, model, state, spacing, complete), size)
        )
    except np.linalg.LinAlgError:
        raise InputError(
            "The sampler met a singular matrix, as when one visit's values are a copy of another's. "
            "Remove such a visit, or use fewer covariates."
        ) from None
    slow = Caution(
        f"The sampler mixed slowly (effective sample size {least_ess:.0f} after {sweeps:,} iterations), so the "
        "result may be unreliable. That happens when few subjects were seen at the same visits: "
        "use fewer visits, or the copula method with a structured correlation."
    )
    values = np.concatenate(blocks)
    return Sampled(values, draws, posterior, ([slow] if least_ess < _ENOUGH_ESS else []) + far_out(table.study, values))


def _pilot(
    rng: np.random.Generator,
    model: Model,
    x: Floats,
    watch: Watch,
    terms: Callable[[Mapping[str, Floats]], Mapping[str, Floats]],
) -> Steps[tuple[State, dict[str, Floats], pd.DataFrame]]:
    """Doubles in length until it has mixed. The first quarter is burn-in."""
    state = model.start(_CHAINS, x)
    length = _FIRST_LENGTH
    history: list[Mapping[str, Floats]] = []
    while True:
        for sweep in range(len(history), length):
            yield Progress(sweep / (sweep + _FIRST_LENGTH / 2), "Fitting the model")
            state = model.sweep(rng, state, x, settling=sweep < _SETTLING)
            history.append(watch(state))
        draws = {name: np.stack([one[name] for one in history[length // 4 :]], axis=1) for name in history[0]}
        posterior = posterior_table(terms(draws))
        if posterior["ess"].min() >= _ENOUGH_ESS or length >= _MOST_LENGTH:
            return state, draws, posterior
        length *= 2


def _impute(
    table: VisitTable,
    model: Model,
    pilot: State,
    spacing: int,
    complete: Complete,
    rng: np.random.Generator,
    sets: slice,
) -> Steps[Floats]:
    x = table.predictors.matrix(sets)
    state = pilot.lanes(np.arange(sets.start, sets.stop) % _CHAINS)
    for sweep in range(spacing):
        yield Progress(sweep / spacing, "Imputing")
        state = model.sweep(rng, state, x)
    return table.at_gaps(complete(rng, state, x), sets)
