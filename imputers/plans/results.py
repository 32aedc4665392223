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

_CHECK_START = 0.6  # on the progress bar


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
            name: run for name, run in self.others.items() if isinstance(run, Run)
        }

    @property
    def comparison(self) -> pd.DataFrame:
        return term_rows(self.runs, self.term)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the name of their file."""
        optional = {
            "comparison": self.comparison if self.others else None,
            "tipping": self.tipping.table if self.tipping else None,
            "check": self.check,
        }
        return self.main.tables | {name: table for name, table in optional.items() if table is not None}

    @property
    def sampler_cautions(self) -> list[str]:
        """Every run's cautions, each after its run's name. The main run's come first."""
        return [f"{name}: {caution}" for name, run in self.runs.items() for caution in run.filled.cautions]

    @property
    def cautions(self) -> list[str]:
        """All that puts the numbers in doubt, beyond the rows and terms that were left out."""
        of_analysis = [text for text in self.main.inference.cautions if isinstance(text, Caution)]
        of_tipping = [self.tipping.statement] if self.tipping and isinstance(self.tipping.statement, Caution) else []
        return [*self.sampler_cautions, *of_analysis, *self._about_term(), *of_tipping]

    def _about_term(self) -> list[str]:
        """Warn if the term is the arm's coefficient and not its overall effect, as in plans that the app once saved."""
        effects = self.main.inference.arms
        if not effects or not self.main.inference.arms_of(self.term) or self.label == self.term:
            return []
        caution = Caution(
            f"The term that is compared and tipped is {self.label}, which is not the overall difference between "
            f"arms. For that, choose the term {quote(next(iter(effects)), 200)}, or remove 'term' from the plan."
        )
        return [caution]

    @property
    def failures(self) -> list[str]:
        """A message for each compared run that could not be carried out."""
        return [f"{name} could not be run. {why}" for name, why in self.others.items() if isinstance(why, str)]

    @property
    def notices(self) -> tuple[str, ...]:
        notices = [*self.main.notices, *self.failures]
        # The main run's cautions come first, and are among its notices already.
        notices += self.sampler_cautions[len(self.main.filled.cautions) :]
        notices += self._about_term()
        if self.tipping:
            notices.append(self.tipping.statement)
        if self.check is not None:
            notices.append(LIMIT)
        return tuple(notices)


def gather_results(plan: Plan, dataset: Dataset, executor: Executor | None = None) -> Steps[Results]:
    main_end = _main_share(plan)
    run = yield from within(0, main_end, carry_out(plan, dataset, executor))
    results = Results(run)
    terms = results.main.inference.labels
    if results.term not in terms:
        raise InputError(f"The analysis has no term {quote(results.term)}. {suggestion(results.term, terms)}")
    if plan.tipping:
        tipping = yield from within(main_end, main_end, tip_run(run, results.term, plan.tipping))
        results = replace(results, tipping=tipping)
    if plan.compare:
        plans = compared_plans(run.plan, run.filled.study)
        comparison_end = _CHECK_START if plan.check else 1
        others = yield from within(main_end, comparison_end, run_each(plans, dataset, executor))
        results = replace(results, others=others)
    if plan.check:
        check = yield from within(_CHECK_START, 1, check_methods(results.runs, plan.seed, executor))
        results = replace(results, check=check)
    return results


def _main_share(plan: Plan) -> float:
    """The share of the progress bar that the main run takes."""
    if plan.compare or plan.check:
        return 0.3
    return 0.8 if plan.tipping else 1.0


def tip_run(run: Run, term: str, arms: tuple[str, ...]) -> Steps[Tipping]:
    plan = run.plan
    label = run.inference.labels.get(term)
    point = yield from find_tipping_point(run.unshifted, plan.analysis, term, arms, plan.delta_gaps, plan.delta, label)
    if term in run.inference.arms or label != term:
        # tipping.csv may be read without the report, so it names its term.
        point = replace(point, table=point.table.assign(term=point.term))
    by_rubin = " That is by Rubin's rules, not the bootstrap." if plan.variance == "bootstrap" else ""
    statement = point.statement + by_rubin
    shifted = point.arms[0]
    compared = run.inference.arms_of(term)
    if compared and shifted not in (run.filled.study.arms[0], *compared):
        statement = Caution(
            f"{statement} But that term is of {listing(compared)}, not of {shifted}, so this says nothing of how "
            f"robust either arm's effect is. Choose the term of {shifted}, or shift {compared[0]}."
        )
    return replace(point, statement=statement)


def check_methods(runs: Mapping[str, Run], seed: int, executor: Executor | None = None) -> Steps[pd.DataFrame]:
    """Check each method once, under missing at random. All methods impute the same hidden values."""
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
            scores = yield from within(done / len(methods), (done + 1) / len(methods), work, f"Checking: {name}")
            rows.append({"run": name} | scores)
        except InputError as error:
            rows.append({"run": name, "verdict": f"not checked: {error}"})
    table = pd.DataFrame(rows, columns=["run", *CHECK_COLUMNS])
    table.loc[table["values"] < table["values"].max(), "verdict"] += "; on fewer values, so not comparable"
    return table
