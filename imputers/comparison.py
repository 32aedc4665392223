"""Run several plans on one data set, and lay one term's results side by side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from imputers.messages import InputError
from imputers.plan import Plan
from imputers.run import Dataset, Result, running
from imputers.steps import Steps, within

if TYPE_CHECKING:
    from concurrent.futures import Executor


def running_each(
    plans: Mapping[str, Plan], dataset: Dataset, executor: Executor | None = None
) -> Steps[dict[str, Result | str]]:
    """A plan that cannot be carried out gives its message, and the others go on."""
    found: dict[str, Result | str] = {}
    for done, (name, plan) in enumerate(plans.items()):
        try:
            found[name] = yield from within(
                done / len(plans), (done + 1) / len(plans), running(plan, dataset, executor)
            )
        except InputError as error:
            found[name] = str(error)
    return found


def effect_term(result: Result) -> str:
    """The term of most interest: the arm's, else the imputed variable's, else the first slope."""
    terms, roles = list(result.tables["pooled"]["term"]), result.filled.study.roles
    slopes = [term for term in terms if "(Intercept)" not in term] or terms
    own = (
        term
        for name in (roles.arm, roles.outcome)
        if name
        for term in slopes
        if term.rpartition("|")[2].partition("[")[0] == name
    )
    return next(own, slopes[0])


def term_rows(results: Mapping[str, Result], term: str) -> pd.DataFrame:
    """A row for each result that has the term, named in `run`."""
    tables = [result.tables["pooled"].assign(run=name) for name, result in results.items()]
    rows = pd.concat(tables, ignore_index=True)
    return rows.loc[rows["term"] == term, ["run", *rows.columns.drop("run")]].reset_index(drop=True)
