"""Run several plans on one data set, and lay one term's results side by side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from imputers.core.messages import InputError, matching
from imputers.core.steps import Steps, within
from imputers.data.dataset import Dataset
from imputers.data.study import Study
from imputers.methods.comparators import LOCF, ObservedOnly
from imputers.methods.registry import METHODS
from imputers.plans.plan import Plan, Variant
from imputers.plans.run import Run, carry_out

if TYPE_CHECKING:
    from concurrent.futures import Executor


def run_each(
    plans: Mapping[str, Plan], dataset: Dataset, executor: Executor | None = None
) -> Steps[dict[str, Run | str]]:
    """A plan that cannot be carried out gives its message, and the others go on."""
    runs: dict[str, Run | str] = {}
    for done, (name, plan) in enumerate(plans.items()):
        try:
            runs[name] = yield from within(
                done / len(plans), (done + 1) / len(plans), carry_out(plan, dataset, executor), name
            )
        except InputError as error:
            runs[name] = str(error)
    return runs


def run_name(plan: Plan) -> str:
    """The method's title, with the settings that differ from their defaults."""
    defaults = type(plan.method)().to_json()
    changed = [
        f"{key} {value}" if isinstance(value, str | int | float) else f"own {key}"
        for key, value in plan.method.to_json().items()
        if value != defaults.get(key)
    ]
    when = " after dropout" if plan.delta_gaps == "dropout" else ""
    changed += [f"{arm} {amount:+g}{when}" for arm, amount in plan.delta.items()]
    if plan.variance == "bootstrap":
        changed.append("bootstrap")
    if not changed:
        return plan.method.title
    return f"{plan.method.title} ({', '.join(changed).replace('_', ' ')})"


def compared_plans(plan: Plan, study: Study) -> dict[str, Plan]:
    """The plans to compare with this one, by name.

    First come the runs that it lists, or every method that applies. LOCF and observed data only follow.
    """
    applying = [method() for method in METHODS.values() if method.obstacle(study) is None]
    if plan.analysis.longitudinal:
        applying = [method for method in applying if method.name == "joint"]
    if plan.analysis.uses_classes(study):
        applying = [method for method in applying if method.draws_classes]
    requested = [Variant(method=method) for method in applying] if plan.compare == "all" else list(plan.compare)
    shortcuts = [Variant(method=method) for method in applying if isinstance(method, LOCF | ObservedOnly)]
    plans = {run_name(plan): plan}
    for variant in requested:
        other = variant.applied_to(plan)
        if all(Variant.of(other) != Variant.of(known) for known in plans.values()):
            name = run_name(other)
            if name in plans:
                name += f", run {len(plans) + 1}"
            plans[name] = other
    for other in (variant.applied_to(plan) for variant in shortcuts):
        plans.setdefault(run_name(other), other)
    return dict(list(plans.items())[1:])


def arm_terms(run: Run) -> list[str]:
    """Those that compare an arm with control: the overall effects if there are any, else the coefficients."""
    inference = run.inference
    return list(inference.arms) or [term for term in run.tables["pooled"]["term"] if inference.arms_of(term)]


def effect_term(run: Run) -> str:
    """The term of most interest: the tipped arm's, else the first arm's, the imputed variable's or the first slope."""
    inference, study = run.inference, run.filled.study
    terms = list(run.tables["pooled"]["term"])
    roles = study.roles
    of_arms = arm_terms(run)
    tipped = [matching(arm, study.arms) for arm in run.plan.tipping]
    of_tipped = [term for arm in tipped for term in of_arms if arm in inference.arms_of(term)]
    if of_arms:
        return (of_tipped or of_arms)[0]
    slopes = [term for term in terms if "(Intercept)" not in term] or terms
    of_arm_or_outcome = (
        term
        for name in (roles.arm, roles.outcome)
        if name
        for term in slopes
        if term.rpartition("|")[2].partition("[")[0] == name
    )
    return next(of_arm_or_outcome, slopes[0])


def term_rows(runs: Mapping[str, Run], term: str) -> pd.DataFrame:
    """A row for each result that has the term, named in `run`. The term is labelled as what it is."""
    tables = []
    for name, run in runs.items():
        table = run.tables["effects" if term in run.inference.arms else "pooled"]
        if term in run.inference.labels:
            tables.append(table[table["term"] == term].assign(run=name, term=run.inference.labels[term]))
    rows = pd.concat(tables, ignore_index=True)
    return rows[["run", *rows.columns.drop("run")]]
