"""All that a plan asks for: its result, and the comparison, tipping point and check around it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from imputers.analysis.holdout import CHECK_COLUMNS, LIMIT, checking
from imputers.analysis.tipping import Tipping, tipping
from imputers.comparison import compared_plans, effect_term, run_name, running_each, term_rows
from imputers.data.dataset import Dataset
from imputers.data.study import Study
from imputers.messages import Caution, InputError, listing, matching, quote, suggestion
from imputers.plan import Plan
from imputers.run import Result, imputing_by, running
from imputers.sampling.job import Job
from imputers.steps import Steps, within

if TYPE_CHECKING:
    from concurrent.futures import Executor


@dataclass(frozen=True, eq=False)
class Findings:
    result: Result
    others: Mapping[str, Result | str] = field(default_factory=dict)  # by name; a message where a run failed
    tipping: Tipping | None = None
    check: pd.DataFrame | None = None

    @property
    def term(self) -> str:
        return matching(self.result.plan.term or effect_term(self.result), self.result.analysed.labels)

    @property
    def label(self) -> str:
        """The term, with what it means if its name does not say."""
        return self.result.analysed.labels[self.term]

    @property
    def runs(self) -> dict[str, Result]:
        return {run_name(self.result.plan): self.result} | {
            name: one for name, one in self.others.items() if isinstance(one, Result)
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
        return self.result.tables | {name: table for name, table in more.items() if table is not None}

    @property
    def sampler_cautions(self) -> list[str]:
        """Of every run, by name and the main run's first: the comparison shows the numbers that they put in doubt."""
        return [f"{name}: {caution}" for name, one in self.runs.items() for caution in one.filled.cautions]

    @property
    def cautions(self) -> list[str]:
        """All that puts the numbers in doubt, beyond the rows and terms that were left out."""
        of_analysis = [text for text in self.result.analysed.cautions if isinstance(text, Caution)]
        of_tipping = [self.tipping.statement] if self.tipping and isinstance(self.tipping.statement, Caution) else []
        return [*self.sampler_cautions, *of_analysis, *self._about_term(), *of_tipping]

    def _about_term(self) -> list[str]:
        """A plan may name the arm's coefficient only because the app once saved it so."""
        effects = self.result.analysed.arms
        if not effects or not self.result.analysed.arms_of(self.term) or self.label == self.term:
            return []
        caution = Caution(
            f"The term that is compared and tipped is {self.label}, which is not the overall difference between "
            f"arms. For that, choose the term {quote(next(iter(effects)), 200)}, or remove 'term' from the plan."
        )
        return [caution]

    @property
    def notices(self) -> tuple[str, ...]:
        told = [f"{name} could not be run. {one}" for name, one in self.others.items() if isinstance(one, str)]
        told += self.sampler_cautions[len(self.result.filled.cautions) :]  # the main run has told its own
        told += self._about_term()
        told += [self.tipping.statement] if self.tipping else []
        return (*self.result.notices, *told, *([] if self.check is None else [LIMIT]))


def finding(plan: Plan, dataset: Dataset, executor: Executor | None = None) -> Steps[Findings]:
    first = 0.3 if plan.compare or plan.check else 0.8 if plan.tipping else 1.0
    found = Findings((yield from within(0, first, running(plan, dataset, executor))))
    terms = found.result.analysed.labels
    if found.term not in terms:
        raise InputError(f"The analysis has no term {quote(found.term)}. {suggestion(found.term, terms)}")
    if plan.tipping:
        found = replace(
            found, tipping=(yield from within(first, first, tipping_of(found.result, found.term, plan.tipping)))
        )
    if plan.compare:
        plans = compared_plans(found.result.plan, found.result.filled.study)
        found = replace(
            found, others=(yield from within(first, 0.6 if plan.check else 1, running_each(plans, dataset, executor)))
        )
    if plan.check:
        found = replace(found, check=(yield from within(0.6, 1, checking_each(found.runs, plan.seed, executor))))
    return found


def tipping_of(result: Result, term: str, arms: tuple[str, ...]) -> Steps[Tipping]:
    plan, label = result.plan, result.analysed.labels.get(term)
    found = yield from tipping(result.unshifted, plan.analysis, term, arms, plan.delta_gaps, plan.delta, label)
    if term in result.analysed.arms or label != term:
        # The file is read alone, and must say which of several differences it holds.
        found = replace(found, table=found.table.assign(term=found.term))
    by_rubin = " That is by Rubin's rules, not the bootstrap." if plan.variance == "bootstrap" else ""
    statement, shifted, compared = found.statement + by_rubin, found.arms[0], result.analysed.arms_of(term)
    if compared and shifted not in (result.filled.study.arms[0], *compared):
        statement = Caution(
            f"{statement} But that term is of {listing(compared)}, not of {shifted}, so this says nothing of how "
            f"robust either arm's effect is. Choose the term of {shifted}, or shift {compared[0]}."
        )
    return replace(found, statement=statement)


def checking_each(runs: Mapping[str, Result], seed: int, executor: Executor | None = None) -> Steps[pd.DataFrame]:
    """Each method once, as it imputes a value that is missing at random. All are given the same hidden values."""
    methods: dict[str, tuple[Plan, Study]] = {}
    for result in runs.values():
        plan = Plan(method=result.plan.method.at_random(), analysis=result.plan.analysis)
        if (result.filled.cells or plan.method.proper) and all(plan != known for known, _ in methods.values()):
            again = f", run {len(methods) + 1}" if run_name(plan) in methods else ""
            methods[run_name(plan) + again] = (plan, result.filled.study)
    rows = []
    for done, (name, (plan, study)) in enumerate(methods.items()):
        impute = partial(imputing_by, plan)
        work = checking(study, impute, plan.analysis.rows(study), Job(1, seed, executor))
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
