"""The median fit: its chains' starts, a trial of whether they agree, and their run until they converge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import ceil

import numpy as np

from imputers.core.arrays import Floats
from imputers.core.messages import count
from imputers.core.steps import Steps, within
from imputers.methods.latent_class.chains import Chain, Lanes, Stretch, evenly, from_low_to_high, joined
from imputers.methods.latent_class.likelihood import Criteria, deviance, log_joint
from imputers.methods.latent_class.model import State
from imputers.methods.latent_class.parameters import traces
from imputers.methods.latent_class.problem import Problem
from imputers.methods.latent_class.search import Solution
from imputers.sampling.diagnostics import ess_and_rhat
from imputers.sampling.job import Job
from imputers.sampling.multinomial import draw_categories, softmax

# The first part of each stream's key.
_STARTS, _BURN_IN, _KEPT = 1, 2, 3
_ALIKE = 10.0  # in deviance
_TEMPER, _LEAN = 0.7, 0.7  # at each chain's start: a power of the classes' probabilities, and the SD of their log odds
_SETTLING = 5
_TRIAL_RHAT, _MOST_TRIAL = 1.12, 1000
_HOPELESS_RHAT, _HOPELESS_AFTER = 1.5, 300
USUAL_BURN_IN, MOST_SWEEPS = 200, 6000
# The more rows, the nearer the posterior is to a normal one about the starts, and the fewer iterations it takes.
_BURN_IN_ROWS, _LEAST_BURN_IN = 100_000, 25
_FIRST_ROWS, _FIRST_KEPT = 250_000, (100, 250)
_GOAL_RHAT, _GOAL_ESS = 1.04, 100
_DEVIANCE_DRAWS = 24


@dataclass(frozen=True)
class Schedule:
    chains: int
    burn_in: int
    kept: int | None  # None to run until the chains converge
    snapshots: int  # in each chain
    first_kept: int  # before the first look at convergence

    @classmethod
    def of(cls, problem: Problem, chains: int, sweeps: int | None, burn_in: int | None, m: int) -> "Schedule":
        rows = len(problem.rows)
        if burn_in is None:
            burn_in = USUAL_BURN_IN if sweeps else int(np.clip(_BURN_IN_ROWS / rows, _LEAST_BURN_IN, USUAL_BURN_IN))
        kept = sweeps - burn_in if sweeps else None
        return cls(chains, burn_in, kept, ceil(m / chains), int(np.clip(_FIRST_ROWS / rows, *_FIRST_KEPT)))


@dataclass(frozen=True, eq=False)
class MedianFit:
    chains: list[Chain]
    criteria: Criteria

    @cached_property
    def probabilities(self) -> Floats:
        """K x the subjects with data."""
        return np.mean([chain.probabilities for chain in self.chains], axis=0)

    @cached_property
    def draws(self) -> State:
        return State.join([chain.draws for chain in self.chains])

    def dic(self, problem: Problem) -> float:
        some = evenly(_DEVIANCE_DRAWS, len(self.draws.level))
        mean = np.mean([deviance(log_joint(problem.data, self.draws, lane)) for lane in some]) + problem.deviance_unit
        return float(2 * mean - self.criteria.deviance)


def started(job: Job, problem: Problem, found: Sequence[Solution], schedule: Schedule) -> Steps[Lanes]:
    """The chains share out the solutions that fit alike, and each leans its own way on the subjects in doubt.

    R-hat can then tell them apart. Moving subjects who are not in doubt would throw a chain off the mode for good.
    """
    best, classes = found[0], found[0].criteria.classes
    alike = [one for one in found if one.criteria.deviance < best.criteria.deviance + _ALIKE]
    chosen = [alike[chain % len(alike)] for chain in range(schedule.chains)]
    rng, first = job.stream(_STARTS, classes), State.join([one.state for one in chosen])
    log_odds = _TEMPER * np.log([one.probabilities + 1e-300 for one in chosen])
    first.classes = draw_categories(rng, softmax(log_odds + rng.normal(0, _LEAN, (len(chosen), classes, 1))))
    activity = f"Sampling with {count(classes, 'class', 'classes')}"
    lanes = Lanes(partial(job.stream, _BURN_IN, classes), problem, first, best.probabilities, activity)
    yield from within(0, 0, lanes.burn_in(job, _SETTLING, hold_classes=True))
    lanes.sweeps = 0
    return lanes


def on_trial(job: Job, problem: Problem, lanes: Lanes, schedule: Schedule) -> Steps[tuple[list[Chain], bool]]:
    """The burn-in, and then the chains' first draws, until it is clear whether they agree; and whether they do."""
    first = Stretch(schedule.first_kept // 2, snapshots=0)
    yield from within(0, 0.4, lanes.burn_in(job, schedule.burn_in))
    chains = yield from within(0.4, 1, lanes.advance(job, first))
    rhat = _worst(problem, chains)[1]
    if schedule.burn_in < USUAL_BURN_IN and rhat >= _TRIAL_RHAT:  # it may have been too short
        yield from within(1, 1, lanes.burn_in(job, first.sweeps))
        chains = yield from within(1, 1, lanes.advance(job, first))
        rhat = _worst(problem, chains)[1]
    while rhat >= _TRIAL_RHAT and (length := len(chains[0].shares)) < _MOST_TRIAL:
        if rhat > _HOPELESS_RHAT and length > _HOPELESS_AFTER:
            break
        more = Stretch(min(length // 2, _MOST_TRIAL - length), snapshots=0)
        chains = joined(chains, (yield from within(1, 1, lanes.advance(job, more))))
        rhat = _worst(problem, chains)[1]
    return chains, rhat < _TRIAL_RHAT


def sampled(
    job: Job, problem: Problem, lanes: Lanes, at_mode: Criteria, schedule: Schedule, trial: Sequence[Chain]
) -> Steps[MedianFit]:
    """The kept iterations, after the burn-in. Without a set number they include the trial's, but no snapshot does."""
    lanes.draw_from(partial(job.stream, _KEPT))
    if schedule.kept:
        chains = yield from lanes.advance(job, Stretch(schedule.kept, schedule.snapshots))
    else:
        chains = yield from _until_converged(job, problem, lanes, schedule, trial)
    sweeps = schedule.burn_in + schedule.kept if schedule.kept else lanes.sweeps
    return MedianFit(from_low_to_high(chains, problem.data), replace(at_mode, sweeps=sweeps))


def _until_converged(
    job: Job, problem: Problem, lanes: Lanes, schedule: Schedule, trial: Sequence[Chain]
) -> Steps[list[Chain]]:
    tried = len(trial[0].shares)
    # Snapshots that are too close would give imputations that are too alike.
    more = max(schedule.first_kept - tried, tried // 2, 2 * schedule.snapshots)
    own, done = (yield from within(0, 0.6, lanes.advance(job, Stretch(more, schedule.snapshots)))), 0.6
    while True:
        chains = joined(trial, own)
        kept, (ess, rhat) = len(chains[0].shares), _worst(problem, chains)
        more = min(kept // 3, MOST_SWEEPS - lanes.sweeps)
        if more <= 0 or (rhat < _GOAL_RHAT and ess > _GOAL_ESS):
            return chains
        begin, done = done, (1 + 2 * done) / 3
        own = joined(own, (yield from within(begin, done, lanes.advance(job, Stretch(more, schedule.snapshots)))))


def _worst(problem: Problem, chains: Sequence[Chain]) -> tuple[float, float]:
    """The lowest ESS and the highest R-hat. The log odds depend on which class is first, so the order matters."""
    chains = from_low_to_high(chains, problem.data)
    ess, rhat = np.transpose([ess_and_rhat(one) for one in traces(problem, chains).values() if np.ptp(one)])
    return ess.min(), rhat.max()
