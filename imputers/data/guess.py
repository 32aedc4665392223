"""A first guess at the columns' roles, for the user to correct. Plans and Python never rely on it."""

import re
from collections.abc import Iterable

import pandas as pd

from imputers import limits
from imputers.data import columns, layout
from imputers.data.roles import Roles
from imputers.data.visits import time_order

# Each list is in order of preference.
_SUBJECT = (
    "usubjid",
    "subjid",
    "subject.*",
    "patient.*",
    "participant.*",
    "id",
    "pid",
    "record.?id",
    ".*[_. ]id",
)
_VISIT = ("avisitn", "avisit", "visit.*", "week.*", "month.*", "time.*", "day.*", "year", "wave", "period")
_ARM = ("trt01p", "arm", "treat.*", "trt.*", "therapy", "group", ".*[_. ](arm|group)", "dose", "condition")
_OUTCOME = (
    "chg",
    "change.*",
    "aval",
    "outcome.*",
    "response.*",
    "score.*",
    "y",
    "value",
    ".*(score|change|index)",
)
_BASELINE = ("base", "bas(e|e?val|eline).*", ".*[_. ](bl|base|baseline)")
_CONTROL = (
    ".*placebo.*",
    "pbo",
    ".*control.*",
    "ctrl",
    "sham",
    "vehicle",
    "usual.*",
    "standard.*",
    "soc",
    "c",
    "0",
)


def guess_roles(table: pd.DataFrame) -> Roles:
    names = list(table.columns)
    subject = _first(_SUBJECT, names)
    if subject is None and not columns.is_numeric(table[names[0]]) and table[names[0]].nunique() > 10:
        subject = names[0]
    others = [name for name in names if name != subject]
    if subject and table[subject].dropna().duplicated().any():
        return _guess_long(table, subject, others)
    arm = _guess_arm(table, others)
    others = [name for name in others if name != arm]
    series = guess_visit_columns(table, others)
    others = [name for name in others if name not in series]
    return Roles(
        subject=subject,
        visit_columns=series or None,
        outcome=_stacked_name(series, names) if series else _guess_outcome(table, others),
        arm=arm,
        control=guess_control(table, arm),
        covariates=_baseline(table, others),
    )


def guess_control(table: pd.DataFrame, arm: str | None) -> str | None:
    arms = distinct_values(table, arm)
    return _first(_CONTROL, arms) or next(iter(arms), None)


def guess_visit_order(table: pd.DataFrame, visit: str | None) -> tuple[str, ...] | None:
    """Time order where the labels tell it, else the order of first appearance."""
    if visit is None:
        return None
    visits = list(columns.labels(columns.one_spelling(table[visit])[0]).dropna().unique())
    return tuple(time_order(visits) or visits) if 0 < len(visits) <= limits.VISITS else None


def guess_visit_columns(table: pd.DataFrame, names: list[str]) -> tuple[str, ...]:
    """The longest series of numeric columns whose names differ only in a number: week2, week4, week8."""
    series: dict[str, list[str]] = {}
    for name in names:
        if re.search(r"[0-9]", name) and columns.is_numeric(table[name]):
            series.setdefault(re.sub(r"[0-9]+(?=[^0-9]*$)", "#", name, count=1), []).append(name)
    longest = max(series.values(), key=len, default=[])
    return tuple(time_order(longest) or longest) if len(longest) > 1 else ()


def distinct_values(table: pd.DataFrame, name: str | None) -> list[str]:
    return columns.default_levels(columns.one_spelling(table[name])[0]) if name else []


def _guess_long(table: pd.DataFrame, subject: str, names: list[str]) -> Roles:
    subjects = pd.factorize(table[subject], use_na_sentinel=False)[0]
    varying = [name for name in names if layout.varies_within(table[name], subjects).any()]
    constant = [name for name in names if name not in varying]
    keys = [name for name in varying if not table.duplicated([subject, name]).any()]
    scheduled = [name for name in keys if table[name].nunique() <= 30]
    clock = _first(_VISIT, scheduled) or _first(_VISIT, varying) or next(iter(scheduled or varying), None)
    irregular = clock is not None and table[clock].nunique() > 30 and columns.is_numeric(table[clock])
    arm = _guess_arm(table, constant)
    return Roles(
        subject=subject,
        visit=None if irregular else clock,
        visit_order=None if irregular else guess_visit_order(table, clock),
        time=clock if irregular else None,
        outcome=_guess_outcome(table, [name for name in varying if name != clock]),
        arm=arm,
        control=guess_control(table, arm),
        covariates=_baseline(table, constant),
    )


def _guess_arm(table: pd.DataFrame, names: list[str]) -> str | None:
    few = [name for name in names if 1 <= table[name].nunique() <= 12]
    with_control = (name for name in few if _first(_CONTROL[:4], distinct_values(table, name)))
    return _first(_ARM, few) or next(with_control, None)


def _guess_outcome(table: pd.DataFrame, names: list[str]) -> str | None:
    measured = [name for name in names if columns.is_numeric(table[name]) and table[name].nunique() > 2]
    return _first(_OUTCOME, names) or next(iter(measured or names), None)


def _baseline(table: pd.DataFrame, names: list[str]) -> tuple[str, ...]:
    baseline = _first(_BASELINE, [name for name in names if columns.is_numeric(table[name])])
    return (baseline,) if baseline else ()


def _stacked_name(series: tuple[str, ...], taken: list[str]) -> str:
    stem = re.sub(r"(?i)[ _.-]*(week|wk|visit|month|day|(?<![a-z])[vwmdt])?[ _.-]*[0-9]+$", "", series[0])
    return stem if stem and stem not in taken else "outcome"


def _first(patterns: Iterable[str], names: list[str]) -> str | None:
    matches = (name for pattern in patterns for name in names if re.fullmatch(pattern, name, re.IGNORECASE))
    return next(matches, None)
