"""The few numbers at the top of a result."""

import math
from typing import NamedTuple

import pandas as pd

from imputers.core.messages import p_statement
from imputers.plans.run import Run
from imputers.report.display import estimate, interval, percent, ratio_and_interval


class Headline(NamedTuple):
    name: str
    value: str
    detail: str


def headlines(run: Run) -> list[Headline]:
    """Each arm against control, and the imputed variable's own effect if no interaction changes its meaning."""
    study, analysis = run.filled.study, run.plan.analysis
    formula, arm, outcome = analysis.parsed(study), study.roles.arm, study.roles.outcome
    of_arm = _main_effects(run, arm) if arm else []
    of_outcome = _main_effects(run, outcome) if outcome and outcome not in formula.response.columns else []
    if "effects" in run.tables:
        return [*_overall(run), *of_outcome]
    return [*of_arm, *(_differences(run) if analysis.family == "logistic" or not of_arm else []), *of_outcome]


def _overall(run: Run) -> list[Headline]:
    """Where no one coefficient is the difference between arms."""
    table, analysis = run.tables["effects"], run.plan.analysis
    ratio = analysis.ratio if "ratio" in table else None
    return [
        _effect(row["term"].replace("Average", "average", 1) if ratio else row["term"], row, analysis.level, ratio)
        for _, row in table.iterrows()
    ]


def _main_effects(run: Run, column: str) -> list[Headline]:
    study, analysis = run.filled.study, run.plan.analysis
    formula = analysis.parsed(study)
    using = [term for term in formula.terms if any(column in node.columns for node in term)]
    if () not in formula.terms or [len(term) for term in using] != [1]:
        return []
    levels, joiner = study.levels(column), "against" if analysis.ratio else "−"
    names = {f"{column}[{level}]": f"{column}: {level} {joiner} {levels[0]}" for level in levels[1:]}
    names = names or {
        column: f"for a unit of {column}" if analysis.ratio else f"{formula.response}, for a unit of {column}"
    }
    pooled = run.tables["pooled"].set_index("term").rename(index=lambda term: term.removeprefix("survival|"))
    if not set(names) <= set(pooled.index):
        return []
    return [_effect(name, pooled.loc[term], analysis.level, analysis.ratio) for term, name in names.items()]


def _differences(run: Run) -> list[Headline]:
    """Adjusted differences from control at the last visit analysed."""
    if "contrasts" not in run.tables:
        return []
    study, analysis, contrasts = run.filled.study, run.plan.analysis, run.tables["contrasts"]
    visits = analysis.visits(study)
    where = f", at {study.clock} {visits[-1]}" if len(visits) > 1 else ""
    what = "Risk difference" if analysis.family == "logistic" else "Adjusted difference"
    return [
        _effect(f"{what}: {row['arm']} − {study.arms[0]}{where}", row, analysis.level, None)
        for _, row in contrasts[contrasts["visit"] == (visits or ["all"])[-1]].iterrows()
    ]


def _effect(name: str, row: pd.Series, level: float, ratio_name: str | None) -> Headline:
    value, limits = estimate(row.estimate, row.std_error), interval(row.ci_low, row.ci_high, row.std_error)
    if ratio_name:
        name = f"{ratio_name}, {name}"
        value, limits = ratio_and_interval(row)
    detail = f"{percent(level)} interval {limits}"
    if not math.isnan(row.p_value):
        detail += f", {p_statement(row.p_value)}"
    return Headline(name, value, "No interval: see below." if math.isnan(row.std_error) else detail)
