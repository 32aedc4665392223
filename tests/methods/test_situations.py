"""Awkward trials, under every method: a finite result that uses everyone, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest

from imputers import InputError, run_plan
from imputers.methods.registry import METHODS
from tests.methods.test_promises import QUICK
from tests.trials import ROLES, trial

pytestmark = pytest.mark.parametrize("name", METHODS)
BASE = trial(size=48)
ODD = {"id": "Subject no.", "week": "1st visit", "y": "Größe (cm)", "arm": "trt.arm", "base": "âge at entry"}


def run(name, table, **roles):
    roles = ROLES | roles
    if name == "markov":
        outcome = table[roles["outcome"]]
        table = table.assign(**{roles["outcome"]: (outcome > 15).astype(float).where(outcome.notna())})
    return run_plan({"data": roles, "method": {"name": name, **QUICK.get(name, {})}, "imputations": 3}, table)


def estimates(*arguments, **roles):
    return run(*arguments, **roles).tables["pooled"]["estimate"].to_numpy()


def test_labels_names_and_a_covariate_typed_once_change_nothing(name):
    expected = estimates(name, BASE)
    labelled = BASE.assign(week="Week " + BASE["week"].astype(str), base=BASE["base"].where(BASE["week"] == 2))
    np.testing.assert_allclose(estimates(name, labelled.iloc[::-1]), expected)
    roles = {
        "subject": ODD["id"],
        "visit": ODD["week"],
        "outcome": ODD["y"],
        "arm": ODD["arm"],
        "covariates": [ODD["base"]],
    }
    np.testing.assert_allclose(estimates(name, BASE.rename(columns=ODD), **roles), expected)


def test_visits_fall_in_time_order(name):
    for labels in (["Baseline", "Week 2", "Week 10"], ["24", "72", "104"]):
        found = run(name, BASE.assign(week=np.tile(labels, 48)).sort_values("week"))
        assert found.tables["means"]["visit"].iloc[-1] == labels[-1]


@pytest.mark.parametrize(
    ("table", "covariates", "told"),
    [
        (BASE.assign(y=trial(size=48, dropout=0)["y"].where(BASE["arm"] == "drug", BASE["y"])), ["base"], ""),
        (BASE.assign(y=BASE["y"].mask(BASE["id"] == "P5")), ["base"], ""),
        (BASE.assign(one=1, twice=2 * BASE["base"]), ["base", "one", "twice"], "one and twice"),
        (
            BASE.assign(site=np.where(BASE["id"] == BASE.dropna().query("week == 10")["id"].iloc[0], "b", "a")),
            ["base", "site"],
            "",
        ),
    ],
    ids=[
        "an arm with no gaps",
        "a subject with no values",
        "constant and duplicated covariates",
        "a level of one subject",
    ],
)
def test_it_gives_a_sensible_result(name, table, covariates, told):
    found = run(name, table, covariates=covariates)
    effect, notices = found.tables["pooled"].iloc[1], " ".join(found.notices)
    assert abs(effect.estimate) < 6 and 0 < effect.std_error < 3 and told in notices
    assert "leaves out" not in notices or not METHODS[name]().proper


def test_nobody_observed_at_one_visit(name):
    table = BASE.assign(y=BASE["y"].mask(BASE["week"] == 4))
    if name in ("copula", "normal", "chained", "markov", "linear_prediction"):
        with pytest.raises(InputError, match="observed at visit '4'"):
            run(name, table)
    else:
        assert np.isfinite(estimates(name, table)).all()


def test_contradictory_rows_stop_the_run_and_are_listed(name):
    twice, switched = (
        pd.concat([BASE, BASE[:1]], ignore_index=True),
        BASE.assign(arm=BASE["arm"].mask(BASE.index == 1, "drug")),
    )
    for table, message in ((twice, r"rows 2 \('P0'\) and 146"), (switched, r"more than one arm.*3 \('drug'\)")):
        with pytest.raises(InputError, match=message):
            run(name, table)
