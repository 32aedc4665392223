"""The fits that make up a run: the median for each number of classes, then the other quantile levels."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial

import numpy as np

from imputers.core.arrays import Floats
from imputers.core.messages import count
from imputers.core.steps import Progress, Steps, within
from imputers.methods.latent_class.chains import Chain, Schedule, batches, line_up, run_chains
from imputers.methods.latent_class.likelihood import Criteria, criteria, log_joint, parameter_count
from imputers.methods.latent_class.model import State
from imputers.methods.latent_class.problem import Problem
from imputers.methods.latent_class.starts import starting_states
from imputers.sampling.job import Job

# The first part of each stream's key.
_STARTS, _MEDIAN, _HELD_LEVELS, _FREE_LEVELS, _SCREEN = 1, 2, 3, 4, 5
_DEVIANCE_DRAWS = {_MEDIAN: 24, _SCREEN: 12}
_SHORT_BURN_IN, _SHORT_KEPT = 50, 100  # at least; a longer run lengthens its short ones too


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


def choose_classes(
    job: Job, problem: Problem, candidates: list[int], starts: int, chains: int, schedule: Schedule
) -> Steps[tuple[MedianFit, list[Criteria]]]:
    """The fit with the lowest ICL, and every candidate's criteria. A short run rules out those that are far behind."""
    firsts, criteria_of = {}, {}
    screened = 0.6 if len(candidates) > 1 else 0.15
    done = screened * np.cumsum([0, *(2 + classes for classes in candidates)]) / (sum(candidates) + 2 * len(candidates))
    short = Schedule(_shortened(schedule.burn_in, _SHORT_BURN_IN), _shortened(schedule.kept, _SHORT_KEPT), snapshots=1)
    for classes, start, end in zip(candidates, done, done[1:], strict=False):
        starting = starting_states(job.stream(_STARTS, classes), problem, classes, starts, chains, _fitting(classes))
        firsts[classes] = yield from within(start, (start + end) / 2, starting)
        if len(candidates) > 1:
            trying = _fit_median(job, _SCREEN, problem, firsts[classes].lanes(range(min(chains, 2))), short)
            criteria_of[classes] = (yield from within((start + end) / 2, end, trying)).criteria
    fits: dict[int, MedianFit] = {}
    start = screened
    waiting = _contenders(criteria_of) if criteria_of else candidates
    while waiting:
        classes = waiting[0]
        end = start + (1 - start) / len(waiting)
        fits[classes] = yield from within(start, end, _fit_median(job, _MEDIAN, problem, firsts[classes], schedule))
        criteria_of[classes] = fits[classes].criteria
        start = end
        waiting = [k for k in _contenders(criteria_of) if k not in fits]
    return min(fits.values(), key=lambda fit: fit.criteria.icl), list(criteria_of.values())


def _shortened(sweeps: int, least: int) -> int:
    return min(sweeps, max(least, sweeps // 5))


def _contenders(criteria_of: dict[int, Criteria]) -> list[int]:
    """Those near the leader, and the next one up however far: a short run overstates the ICL of more classes."""
    leader = min(criteria_of.values(), key=lambda one: one.icl)
    return [
        classes
        for classes, one in criteria_of.items()
        if classes == leader.classes + 1 or one.icl <= leader.icl + 3 * np.sqrt(one.parameters)
    ]


def _fitting(classes: int) -> str:
    return f"Fitting {count(classes, 'class', 'classes')}"


def _fit_median(job: Job, key: int, problem: Problem, first: State, schedule: Schedule) -> Steps[MedianFit]:
    data, classes = problem.data, first.scale.shape[1]
    activity = _fitting(classes)
    deviance_draws = _DEVIANCE_DRAWS[key]
    finished = yield from within(0, 0.9, _run(job, (key, classes), problem, first, schedule, activity))
    finished = line_up(finished, data.groups.sum(data.z) / data.groups.sizes)
    draws = State.join([chain.draws for chain in finished])
    mean = State(*(getattr(draws, field.name).mean(axis=0, keepdims=True) for field in fields(State)))
    # The mean of a variance with a heavy tail is not typical of it.
    mean = replace(
        mean, scale=np.median(draws.scale, axis=0)[None], effect_variance=np.median(draws.effect_variance, axis=0)[None]
    )
    joints = [log_joint(data, mean, 0)]
    for lane in np.linspace(0, len(draws.level) - 1, deviance_draws).astype(int):
        yield Progress(0.9 + 0.1 * len(joints) / (deviance_draws + 1), activity)
        joints.append(log_joint(data, draws, lane))
    unit = 2 * (len(data.z) - len(data.censored)) * np.log(problem.scale.spread)
    return MedianFit(finished, criteria(joints, parameter_count(draws), unit, schedule.burn_in + schedule.kept))


def fit_levels(job: Job, problem: Problem, median: MedianFit, levels: Floats, schedule: Schedule) -> Steps[list[Chain]]:
    """A chain for each level, from the median fit's last state. Held classes are each subject's likeliest."""
    if not len(levels):
        return []
    first = median.chains[0].snapshots.lanes([-1] * len(levels))
    first.level = levels[:, None]
    if schedule.hold_classes:
        first.classes = np.tile(median.probabilities.argmax(axis=0), (len(levels), 1))
    key = (_HELD_LEVELS if schedule.hold_classes else _FREE_LEVELS,)
    return (yield from _run(job, key, problem, first, schedule, "Fitting the other quantile levels"))


def _run(
    job: Job, key: tuple[int, ...], problem: Problem, first: State, schedule: Schedule, activity: str
) -> Steps[list[Chain]]:
    priors = problem.priors(first.scale.shape[1])
    tasks = [
        partial(run_chains, job.stream(*key, position), problem.data, priors, state, schedule, activity)
        for position, state in enumerate(batches(problem.data, first))
    ]
    return [chain for batch in (yield from job.share(tasks, activity)) for chain in batch]
