"""Run the sampler: a pilot that measures how fast it forgets, then a well-spaced state for each imputation."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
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

_ENOUGH_ESS, _MOST_SWEEPS = 100, 6400  # over all the pilot's chains
_MOST_RHAT = 1.05
_LEAST_SPACING, _MOST_SPACING = 4, 200
_LEAST_OWN_SWEEPS = 8  # an imputation's chain may have to adapt to its own covariates
_KEPT_VALUES = 2_000_000
_WATCHED_AT_ONCE = 25
_RECYCLING_STREAM = 2

# Quantities to watch, by name; each has the lanes on its first axis.
Watch = Callable[[State], Mapping[str, Floats]]
# Lanes x subjects x visits on the outcome's scale, from a state and its predictors.
Complete = Callable[[np.random.Generator, State, Floats], Floats]


@dataclass(frozen=True)
class Pace:
    chains: int = 4
    first_length: int = 100
    settling: int = 10
    recycles: bool = False  # whether the pilot's own states serve as imputations, if no covariate has a gap


_USUAL_PACE = Pace()


@dataclass(frozen=True, eq=False)
class _Pilot:
    states: list[State]  # the latest, after burn-in; the last sweep's comes first
    draws: dict[str, Floats]
    posterior: pd.DataFrame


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
    pace: Pace = _USUAL_PACE,
) -> Steps[Sampled]:
    """`terms` picks the rows of the posterior table from the watched draws."""
    try:
        pilot = yield from within(0, 0.5, _pilot(job.stream(1), model, table.x[None], watch, terms, pace))
        sweeps = next(iter(pilot.draws.values())).shape[1]
        least_ess = pilot.posterior["ess"].min()
        # After 2.5 autocorrelation times, under 1% of the starting point is left.
        spacing = int(np.clip(ceil(2.5 * pace.chains * sweeps / least_ess), _LEAST_SPACING, _MOST_SPACING))
        blocks = []
        if pace.recycles and not table.predictors.covariates.cells:
            blocks = yield from within(0.5, 0.6, _recycle(table, model, pilot.states[::spacing], complete, job))
            job = replace(job, m=job.m - sum(map(len, blocks)))
        else:
            spacing = max(spacing, _LEAST_OWN_SWEEPS)
        work = partial(_impute, table, model, pilot.states[0], spacing, complete)
        blocks += yield from within(0.6, 1, job.in_blocks(work, _values_a_lane(table, model, pilot.states[0])))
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
    notices = ([slow] if least_ess < _ENOUGH_ESS else []) + far_out(table.study, values)
    return Sampled(values, pilot.draws, pilot.posterior, notices)


def _values_a_lane(table: VisitTable, model: Model, state: State) -> int:
    features = model.w.shape[1] * model.pieces.size + table.x.shape[1]
    size = len(model.w) * (features + model.w.shape[1]) + state.slopes[0].size * features**2 // model.pieces.size
    return size + (state.slopes[0].size + len(model.coefficient_prior)) ** 2


def _pilot(
    rng: np.random.Generator,
    model: Model,
    x: Floats,
    watch: Watch,
    terms: Callable[[Mapping[str, Floats]], Mapping[str, Floats]],
    pace: Pace,
) -> Steps[_Pilot]:
    """Grows by half until it has mixed. The first quarter is burn-in."""
    state, given = model.start(pace.chains, x), model.given(x)
    room = _KEPT_VALUES // (state.w.size + state.covariance.whitening.size) if pace.recycles else 0
    latest: deque[State] = deque(maxlen=max(room, 1))
    history: list[Mapping[str, Floats]] = []
    done, length, longest = 0, pace.first_length, _MOST_SWEEPS // pace.chains
    while True:
        unwatched = []
        for sweep in range(done, length):
            yield Progress(sweep / (sweep + pace.first_length / 2), "Fitting the model")
            state = model.sweep(rng, state, given, settling=sweep < pace.settling)
            latest.appendleft(state)
            unwatched.append(replace(state, w=np.empty((pace.chains, 0))))
            if len(unwatched) == _WATCHED_AT_ONCE or sweep == length - 1:
                history.append(watch(State.joined(unwatched)))
                unwatched.clear()
        draws = {}
        for name in history[0]:
            every = np.concatenate([some[name] for some in history])
            draws[name] = every.reshape(length, pace.chains, *every.shape[1:])[length // 4 :].swapaxes(0, 1)
        posterior = posterior_table(terms(draws))
        mixed = posterior["ess"].min() >= _ENOUGH_ESS and posterior["rhat"].max() < _MOST_RHAT
        if mixed or length == longest:
            return _Pilot(list(latest)[: length - length // 4], draws, posterior)
        done, length = length, min(length + length // 2, longest)


def _recycle(table: VisitTable, model: Model, states: list[State], complete: Complete, job: Job) -> Steps[list[Floats]]:
    """As many of the imputations as these states give."""
    spaced = State.joined(states)

    def fill(rng: np.random.Generator, sets: slice) -> Steps[Floats]:
        yield Progress(0.0, "Imputing")
        return table.at_gaps(complete(rng, spaced.lanes(np.arange(sets.start, sets.stop)), table.x[None]), sets)

    # No sweep is left to share among workers.
    here = Job(min(job.m, len(spaced.slopes)), job.seed)
    return here.in_blocks(fill, model.w.size * model.w.shape[1], _RECYCLING_STREAM)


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
    given = model.given(x)
    state = pilot.lanes(np.arange(sets.start, sets.stop) % len(pilot.slopes))
    for sweep in range(spacing):
        yield Progress(sweep / spacing, "Imputing")
        state = model.sweep(rng, state, given)
    return table.at_gaps(complete(rng, state, x), sets)
