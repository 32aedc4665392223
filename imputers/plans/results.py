"""All that a plan asks for: its run, and the comparison, tipping point and check around it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from imputers.analysis.holdout import CHECK_COLUMNS, LIMIT, check_on_hidden_values
from imputers.analysis.tipping import Tipping, find_tipping_point
from imputers.core.messages import Caution, InputError, listing, matching, quote, suggestion
from imputers.core.steps import Steps, within
from imputers.data.dataset import Dataset
from imputers.data.study import Study
from imputers.plans.comparison import compared_plans, effect_term, run_each, run_name, term_rows
from imputers.plans.plan import Plan
from imputers.plans.run import Run, carry_out, impute_as_planned
from imputers.sampling.job import Job

if TYPE_CHECKING:
    from concurrent.futures import Executor


@dataclass(frozen=True, eq=False)
class Results:
    """The main run, with the sensitivity analyses around it. A report shows one of these."""

    main: Run
    others: Mapping[str, Run | str] = field(default_factory=dict)  # by name; a message where a run failed
    tipping: Tipping | None = None
    check: pd.DataFrame | None = None

    @property
    def term(self) -> str:
        return matching(self.main.plan.term or effect_term(self.main), self.main.inference.labels)

    @property
    def label(self) -> str:
        """The term, with what it means if its name does not say."""
        return self.main.inference.labels[self.term]

    @property
    def runs(self) -> dict[str, Run]:
        return {run_name(self.main.plan): self.main} | {
            name: one for name, one in self.others.items() if isinstance(one, Run)
        }

    @property
    def comparison(self) -> pd.DataFrame:
        return term_rows(self.runs, self.term)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the name of their file."""
        more = {
            "comparison": self.comparison if self.others else None,
            "tipping": self.tipping.table if self.tipping else None,
            "check": self.check,
        }
        return self.main.tables | {name: table for name, table in more.items() if table is not None}

    @property
    def sampler_cautions(self) -> list[str]:
        """Of every run, by name and the main run's first: the comparison shows the numbers that they put in doubt."""
        return [f"{name}: {caution}" for name, one in self.runs.items() for caution in one.filled.cautions]

    @property
    def cautions(self) -> list[str]:
        """All that puts the numbers in doubt, beyond the rows and terms that were left out."""
        of_analysis = [text for text in self.main.inference.cautions if isinstance(text, Caution)]
        of_tipping = [self.tipping.statement] if self.tipping and isinstance(self.tipping.statement, Caution) else []
        return [*self.sampler_cautions, *of_analysis, *self._about_term(), *of_tipping]

    def _about_term(self) -> list[str]:
        """A plan may name the arm's coefficient only because the app once saved it so."""
        effects = self.main.inference.arms
        if not effects or not self.main.inference.arms_of(self.term) or self.label == self.term:
            return []
        caution = Caution(
            f"The term that is compared and tipped is {self.label}, which is not the overall difference between "
            f"arms. For that, choose the term {quote(next(iter(effects)), 200)}, or remove 'term' from the plan."
        )
        return [caution]

    @property
    def notices(self) -> tuple[str, ...]:
        told = [f"{name} could not be run. {one}" for name, one in self.others.items() if isinstance(one, str)]
        told += self.sampler_cautions[len(self.main.filled.cautions) :]  # the main run has told its own
        told += self._about_term()
        told += [self.tipping.statement] if self.tipping else []
        return (*self.main.notices, *told, *([] if self.check is None else [LIMIT]))


def gather_results(plan: Plan, dataset: Dataset, executor: Executor | None = None) -> Steps[Results]:
    first = 0.3 if plan.compare or plan.check else 0.8 if plan.tipping else 1.0
    results = Results((yield from within(0, first, carry_out(plan, dataset, executor))))
    terms = results.main.inference.labels
    if results.term not in terms:
        raise InputError(f"The analysis has no term {quote(results.term)}. {suggestion(results.term, terms)}")
    if plan.tipping:
        results = replace(
            results, tipping=(yield from within(first, first, tip_run(results.main, results.term, plan.tipping)))
        )
    if plan.compare:
        plans = compared_plans(results.main.plan, results.main.filled.study)
        results = replace(
            results, others=(yield from within(first, 0.6 if plan.check else 1, run_each(plans, dataset, executor)))
        )
    if plan.check:
        results = replace(results, check=(yield from within(0.6, 1, check_methods(results.runs, plan.seed, executor))))
    return results


def tip_run(run: Run, term: str, arms: tuple[str, ...]) -> Steps[Tipping]:
    plan, label = run.plan, run.inference.labels.get(term)
    point = yield from find_tipping_point(run.unshifted, plan.analysis, term, arms, plan.delta_gaps, plan.delta, label)
    if term in run.inference.arms or label != term:
        # The file is read alone, and must say which of several differences it holds.
        point = replace(point, table=point.table.assign(term=point.term))
    by_rubin = " That is by Rubin's rules, not the bootstrap." if plan.variance == "bootstrap" else ""
    statement, shifted, compared = point.statement + by_rubin, point.arms[0], run.inference.arms_of(term)
    if compared and shifted not in (run.filled.study.arms[0], *compared):
        statement = Caution(
            f"{statement} But that term is of {listing(compared)}, not of {shifted}, so this says nothing of how "
            f"robust either arm's effect is. Choose the term of {shifted}, or shift {compared[0]}."
        )
    return replace(point, statement=statement)


def check_methods(runs: Mapping[str, Run], seed: int, executor: Executor | None = None) -> Steps[pd.DataFrame]:
    """Each method once, as it imputes a value that is missing at random. All are given the same hidden values."""
    methods: dict[str, tuple[Plan, Study]] = {}
    for run in runs.values():
        plan = Plan(method=run.plan.method.at_random(), analysis=run.plan.analysis)
        if (run.filled.cells or plan.method.proper) and all(plan != known for known, _ in methods.values()):
            again = f", run {len(methods) + 1}" if run_name(plan) in methods else ""
            methods[run_name(plan) + again] = (plan, run.filled.study)
    rows = []
    for done, (name, (plan, study)) in enumerate(methods.items()):
        impute = partial(impute_as_planned, plan)
        work = check_on_hidden_values(study, impute, plan.analysis.rows(study), Job(1, seed, executor))
        try:
            rows.append(
                {"run": name}
                | (yield from within(done / len(methods), (done + 1) / len(methods), work, f"Checking: {name}"))
            )
        except InputError as error:
            rows.append({"run": name, "verdict": f"not checked: {error}"})
    table = pd.DataFrame(rows, columns=["run", *CHECK_COLUMNS])
    table.loc[table["values"] < table["values"].max(), "verdict"] += "; on fewer values, so not comparable"
    return table
