"""Coverage of an odds ratio on a variable that `markov` imputes: `python -m benchmarks.markov_calibration`.

300 subjects move among three states over three visits. The odds of an event are 1, 1.5 and 3 times as high in them.
The event is seen once, depending on the final state, or at every visit. A state is missing with chance 0.3 where
there was an event and 0.5 where not. There are 20 imputations.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import imputers
from benchmarks.replicates import ARGUMENTS, replicate, with_errors

SIZE, VISITS = 300, 3
LOG_ODDS = np.log([1, 1.5, 3])
ONWARD = np.cumsum([[0.8, 0.1, 0.1], [0.1, 0.7, 0.2], [0.05, 0.2, 0.75]], axis=1)


def one_study(repeated: bool, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    states, age = np.tile(rng.integers(3, size=(SIZE, 1)), VISITS), rng.standard_normal((SIZE, 1))
    for visit in range(1, VISITS):
        states[:, visit] = np.sum(rng.random((SIZE, 1)) > ONWARD[states[:, visit - 1], :2], axis=1)
    events = rng.random(states.shape) < expit(-1 + LOG_ODDS[states] + 0.4 * age)
    events = events if repeated else np.tile(events[:, -1:], VISITS)
    missing = rng.random(states.shape) < np.where(events, 0.3, 0.5)
    table = pd.DataFrame(
        {
            "id": np.repeat(np.arange(SIZE), VISITS),
            "visit": np.tile(np.arange(VISITS), SIZE),
            "state": np.array(list("abc"))[states].ravel(),
            "age": np.repeat(age, VISITS),
            "event": events.ravel() * 1,
        }
    )
    found: dict[str, float] = {}
    for name, rows, method in (
        ("markov", table.assign(state=table["state"].mask(missing.ravel())), imputers.Markov()),
        ("no gaps", table, imputers.ObservedOnly()),
    ):
        study = imputers.Study.from_long(
            rows, subject="id", visit="visit", outcome="state", covariates=["age", "event"]
        )
        filled = imputers.impute(study, method, 20, seed)
        pooled = imputers.analyse(
            filled, "event ~ state + age", family="logistic", visit="all" if repeated else "final"
        )
        for row, truth in zip(pooled[1:3].itertuples(), LOG_ODDS[1:], strict=True):
            found[f"{name}, {row.term}: bias"] = row.estimate - truth
            found[f"{name}, {row.term}: coverage"] = row.ci_low < truth < row.ci_high
    return found


def main(studies: int) -> None:
    for repeated in (False, True):
        print(f"\nAn event {'at every visit' if repeated else 'seen once'}, in {studies} studies")
        print(with_errors(replicate(partial(one_study, repeated), studies)))


if __name__ == "__main__":
    main(int(ARGUMENTS[0]) if ARGUMENTS else 2000)
