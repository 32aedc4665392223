"""Check a method on the data at hand: hide observed values, impute them, and score the draws."""

from functools import partial

import numpy as np
import pandas as pd

from imputers.analysis.bootstrap import Impute
from imputers.core.arrays import Flags, Floats, Integers
from imputers.core.messages import InputError
from imputers.core.steps import Steps
from imputers.data.study import Study
from imputers.sampling.job import Job

LIMIT = (
    "The hidden values are those of subjects who stayed, so this check cannot test what happened after dropout. "
    "It shows whether a method's model suits the observed data; the tipping point asks about the rest."
)
CHECK_COLUMNS = ["values", "coverage_80", "coverage_95", "bias", "crps", "verdict"]
_ROUNDS, _IMPUTATIONS, _STREAM = 4, 100, 92


def check_on_hidden_values(study: Study, impute: Impute, scored: Integers, job: Job) -> Steps[dict[str, object]]:
    """A row of CHECK_COLUMNS, for the hidden values among the `scored` rows. The seed alone decides what is hidden."""
    if study.outcome_type == "categorical":
        raise InputError("This check needs a numeric or binary outcome.")
    rng = job.stream(_STREAM)
    rounds = _patterns(study, rng) if study.visits else _at_random(study, rng)
    tasks = [
        partial(_round, study, impute, hidden, scored, Job(_IMPUTATIONS, int(rng.integers(2**53)))) for hidden in rounds
    ]
    rows, draws = zip(*(yield from job.share(tasks, "Checking")), strict=True)
    hidden = np.concatenate(rows)
    if not len(hidden):
        raise InputError("The method imputed none of the hidden values, so there is nothing to score.")
    values = np.concatenate([one for one in draws if one.size], axis=1)
    return score(rng, values, study.values(study.outcome)[hidden], study.subject_of_row[hidden])


def score(rng: np.random.Generator, draws: Floats, truth: Floats, subjects: Integers) -> dict[str, object]:
    """Coverage comes from the truth's rank among the draws, ties at random, which is exact for any number of draws."""
    m = len(draws)
    ordered = np.sort(draws, axis=0)
    spread = (2 * np.arange(1, m + 1) - m - 1) @ ordered / max(m * (m - 1), 1)
    errors = draws.mean(axis=0) - truth
    scores: dict[str, object] = {
        "values": len(truth),
        "bias": errors.mean(),
        "crps": np.mean(np.abs(draws - truth).mean(axis=0) - spread),
    }
    if m == 1:
        return scores | {"verdict": "no intervals: a single value"}
    rank = (np.sum(draws < truth, axis=0) + rng.random(len(truth)) * (np.sum(draws == truth, axis=0) + 1)) / (m + 1)
    inside = {level: np.abs(rank - 0.5) < level / 200 for level in (80, 95)}

    def surprise(values: Floats, least_variance: float) -> float:
        """The mean in standard errors, a subject's values counting together."""
        variance = float(np.sum(np.bincount(subjects, values - values.mean()) ** 2))
        return float(values.sum() / np.sqrt(max(variance, len(values) * least_variance, 1e-300)))

    faults = []
    excess_coverage = surprise(inside[80] - 0.8, 0.16)
    if excess_coverage < -3:
        faults.append("too narrow")
    elif excess_coverage > 3:
        faults.append("too wide")
    if abs(surprise(errors, 0)) > 3:
        faults.append("biased")
    coverage = {f"coverage_{level}": covered.mean() for level, covered in inside.items()}
    return scores | coverage | {"verdict": " and ".join(faults) or "no fault found"}


def _patterns(study: Study, rng: np.random.Generator) -> list[dict[str, Flags]]:
    """In each round a quarter of the completers take on the gaps of an incomplete subject, if possible of their arm."""
    names = [study.outcome, *(name for name in study.roles.covariates if study.is_time_varying(name))]
    gaps = {name: study.rows[name].isna().to_numpy().reshape(len(study.subjects), -1) for name in names}
    incomplete = gaps[study.outcome].any(axis=1)
    arm = study.arm_of_subject
    takers = rng.permutation(np.flatnonzero(~incomplete if np.mean(~incomplete) > 0.2 else np.ones(len(arm))))
    donors = np.zeros(len(arm), dtype=np.intp)
    if not incomplete.any():
        gaps = {name: np.tile(np.arange(len(study.visits)) == len(study.visits) - 1, (len(arm), 1)) for name in names}
    for one in np.unique(arm) if incomplete.any() else ():
        pool = incomplete & (arm == one) if incomplete[arm == one].any() else incomplete
        donors[arm == one] = rng.choice(np.flatnonzero(pool), np.sum(arm == one))
    turns = [np.isin(np.arange(len(arm)), takers[turn::_ROUNDS])[:, None] for turn in range(_ROUNDS)]
    return [{name: (missing[donors] & turn).ravel() for name, missing in gaps.items()} for turn in turns]


def _at_random(study: Study, rng: np.random.Generator) -> list[dict[str, Flags]]:
    turn = rng.integers(2 * _ROUNDS, size=len(study.rows))
    return [{study.outcome: turn == one} for one in range(_ROUNDS)]


def _round(
    study: Study, impute: Impute, hidden: dict[str, Flags], scored: Integers, job: Job
) -> Steps[tuple[Integers, Floats]]:
    rows: pd.DataFrame = study.rows.assign(**{name: study.rows[name].mask(flags) for name, flags in hidden.items()})
    cells = (yield from impute(study.with_rows(rows, study.subject_of_row), job)).cells.get(study.outcome)
    if cells is None:
        return scored[:0], np.empty((0, 0))
    wanted = np.isin(cells.rows, scored) & study.rows[study.outcome].notna().to_numpy()[cells.rows]
    return cells.rows[wanted], cells.values[:, wanted]
