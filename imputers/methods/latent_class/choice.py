"""The number of classes. It is settled with a random stream of its own, so the run's seed cannot change it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from imputers.core.messages import count
from imputers.core.steps import Steps, within
from imputers.methods.latent_class.chains import OTHER_SOLUTION, Chain, apart
from imputers.methods.latent_class.likelihood import Criteria
from imputers.methods.latent_class.median import MedianFit, Schedule, on_trial, sampled, started
from imputers.methods.latent_class.problem import Problem
from imputers.methods.latent_class.search import Solution, solutions
from imputers.sampling.job import Job

_SEARCH = 6  # the first part of its streams' key
# A class needs 5% of the subjects, but no fewer than 8 and no more than 30.
_LEAST_SHARE, _LEAST_SIZES = 0.05, (8, 30)


Reason = Literal["small", "unstable", "vague", "alike"]


@dataclass(frozen=True, eq=False)
class Choice:
    median: MedianFit
    compared: list[Criteria]
    passed_over: dict[int, Reason]  # the numbers that have a lower ICL or fit alike, and why they were not used
    fewer: Criteria | None = None  # where the number was given: of one class fewer


def choose_classes(job: Job, problem: Problem, most: int, starts: int, schedule: Schedule) -> Steps[Choice]:
    """The fewest classes that fit like the lowest ICL, of the models whose classes are large enough and stable."""
    found = yield from within(0, 0.25, _search(problem, range(1, most + 1), starts, race=True))
    best = {classes: ranked[0] for classes, ranked in found.items()}
    to_beat = min(one.criteria.icl - one.decisive for one in best.values() if not _is_small(problem, one))
    flaws: dict[int, Reason] = {
        classes: "small" for classes, one in best.items() if _is_small(problem, one) and one.criteria.icl > to_beat
    }
    begin = 0.25
    while True:
        sound = {classes: one for classes, one in best.items() if classes not in flaws}
        lowest = min(sound.values(), key=lambda one: one.criteria.icl)
        classes = min(classes for classes, one in sound.items() if one.fits_like(lowest))
        lanes = yield from within(begin, begin, started(replace(job, seed=0), problem, found[classes], schedule))
        trial, agree = yield from within(begin, 0.6, on_trial(job, problem, lanes, schedule))
        if classes == 1 or agree:
            break
        flaws[classes], begin = "unstable" if apart(trial) > OTHER_SOLUTION else "vague", 0.6
    used = best[classes]
    median = yield from within(0.6, 1, sampled(job, problem, lanes, used.criteria, schedule, trial))
    passed_over = {number: why for number, why in flaws.items() if best[number].criteria.icl < used.criteria.icl}
    passed_over |= {number: "alike" for number, one in sound.items() if one is not used and one.fits_like(used)}
    return Choice(median, [median.criteria if one is used else one.criteria for one in best.values()], passed_over)


def given_classes(job: Job, problem: Problem, classes: int, starts: int, schedule: Schedule) -> Steps[Choice]:
    found = yield from within(0, 0.2, _search(problem, range(max(classes - 1, 1), classes + 1), starts, race=False))
    lanes = yield from within(0.2, 0.2, started(job, problem, found[classes], schedule))
    if schedule.kept:
        trial: list[Chain] = []
        yield from within(0.2, 0.5, lanes.burn_in(job, schedule.burn_in))
    else:
        trial, _ = yield from within(0.2, 0.5, on_trial(job, problem, lanes, schedule))
    median = yield from within(0.5, 1, sampled(job, problem, lanes, found[classes][0].criteria, schedule, trial))
    return Choice(median, [median.criteria], {}, found[classes - 1][0].criteria if classes > 1 else None)


def least_size(problem: Problem) -> float:
    return float(np.clip(_LEAST_SHARE * len(problem.data.groups.sizes), *_LEAST_SIZES))


def _is_small(problem: Problem, solution: Solution) -> bool:
    return len(solution.probabilities) > 1 and solution.probabilities.sum(axis=1).min() < least_size(problem)


def _search(problem: Problem, numbers: range, starts: int, race: bool) -> Steps[dict[int, list[Solution]]]:
    """In a `race`, a number of classes that falls far behind a smaller one is not fitted to the end."""
    rival = np.inf
    found, done = {}, np.cumsum([0, *numbers]) / sum(numbers)
    for classes, begin, end in zip(numbers, done, done[1:], strict=False):
        rng, activity = Job(0, seed=0).stream(_SEARCH, classes), f"Looking for {count(classes, 'class', 'classes')}"
        found[classes] = yield from within(begin, end, solutions(rng, problem, classes, starts, rival, activity))
        if race and not _is_small(problem, found[classes][0]):
            rival = min(rival, found[classes][0].rough_icl)
    return found
