"""A first guess at the columns' roles, for the user to correct. Plans and Python never rely on it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from imputers.core import limits
from imputers.core.messages import InputError
from imputers.data import columns, layout, redcap
from imputers.data.roles import Roles
from imputers.data.rows import adam, roster
from imputers.data.rows.odd_visits import odd_visits, order_by_number, visit_names
from imputers.data.rows.set_aside import by_analysis_flag
from imputers.data.visits import time_order

# Each list is in order of preference.
_ANALYSIS_VISIT = ("avisitn", "avisit", redcap.VISIT, "redcap_event_name", "event.name")
_VISIT = ("visit.*", "week.*", "month.*", "time.*", "day.*", "year", "wave", "period", "event", "occasion", "session")
_ARM = (
    "trtp",
    "trt01p",
    "arm",
    "trt(01)?a",
    "treat(ment)?",
    "treat.*",
    "trt.*",
    "therapy",
    "tx",
    "group",
    "(?!age).*[_. ](arm|group|grp)",
    "alloc.*",
    "rand(om.*)?",
    "intervention",
    redcap.ARM,
    "dose",
    "condition",
)
_OUTCOME = (
    "chg",
    "change.*",
    "aval",
    "avalc",
    "outcome.*",
    "response.*",
    "score.*",
    "y",
    "value",
    "..stresn",
    ".+(score|change|index|total)",
)
_BASELINE = ("base", "bas(e|e?val|eline).*", ".*[_. ](bl|base|baseline)")
_PLAINLY_CONTROL = (
    "plac[eé]bo",
    "[^+]*plac[eé]bo[^+]*",
    r"(pbo|pcb|plb|plc|pla|plac)\b[^+]*",
    r"[ck]ontr[oô]ll?[eo]?s?( ?(group|gruppe|arm))?|(ctrl|ctl)\b[^+]*",
    r"e?(tau|uc)\b[^+]*|[^+]*usual[^+]*",
    "wait.*|wlc?",
    "[^+]*(sham|vehicle|saline|dummy)[^+]*",
    r"(soc|bsc)\b[^+]*|[^+]*(standard|supportive|routine)[^+]*",
    "plac[eé]bo.*",
    r".*\b[ck]ontr[oô]ll?e?\b.*",
    ".*plac[eé]bo.*",
)
_CONTROL = (
    *_PLAINLY_CONTROL,
    "con|cg",
    ".*(comparator|reference|conventional).*|ref",
    "untreated|unexposed|none|no|no[ _-].*|observation|false",
    "c",
    r"0(\.0*)? ?\w{0,2}",
)
# Columns that count, name or date the rows, and so measure nothing.
_BOOKKEEPING = re.compile(
    r"column [0-9]+|unnamed.*|\.+[0-9]+|x(\.[0-9]+)?|_n_|obs|(row[_. ]?)?index|barcode"
    r"|days?[_. ].*|n[or]|num(ber)?"
    r"|(row|line|record|obs)[_. ]?(n|no|num|number|names?|id)?"
    r"|(.*[_. ])?id|(u?subj|site|study|pat|patient|subject|cent(er|re))[_. ]?(id|no|num|number)?|.*seq"
    r"|redcap_.*|site.*|.*gr[0-9]+n?|trt[0-9]*[pa]n"
    r"|.*_complete|complete\?.*|(.*[_. ])?date(time)?([_. ].*)?|.*dtc|ad[ty]|(?-i:[A-Z]+DY)"
    r"|(?-i:.*[a-z](ID|Id))|(sample|rater|visit|row)id|studyday|study.day"
    r"|a?(vis(it)?|week|month|day|time(point)?|tpt|period|cycle|wave)s?[_. ]?(n|no|nr|num|number|code|id)?",
    re.IGNORECASE,
)
_MOST_SCHEDULED = 30


def guess_roles(table: pd.DataFrame) -> Roles:
    table = _first_parameter(table)
    subject = roster.subject_column(table) or _unnamed_subject(table)
    others = [name for name in table if name != subject]
    if subject and table[subject].dropna().duplicated().any():
        return with_visits_guessed(table, _guess_long(table, subject, others))
    arm = _guess_arm(table, others)
    others = [name for name in others if name != arm]
    series = () if adam.is_adam(table) else guess_visit_columns(table, others)
    others = [name for name in others if name not in series]
    covariates = _baseline(table, others)
    return Roles(
        subject=subject,
        visit_columns=series or None,
        outcome=_stacked_name(series, list(table)) if series else _guess_outcome(table, others, covariates),
        arm=arm,
        control=guess_control(table, arm),
        covariates=covariates,
    )


def guess_control(table: pd.DataFrame, arm: str | None) -> str | None:
    arms = distinct_values(table, arm)
    # Of "Usual care" and "CBT with usual care", the shorter is the control.
    return _first(_CONTROL, sorted(arms, key=len)) or next(iter(arms), None)


def with_visits_guessed(table: pd.DataFrame, roles: Roles) -> Roles:
    """The roles with the visits to set aside, and the order of the others."""
    if roles.visit is None or any(name not in table for name in (roles.subject, roles.visit, roles.outcome) if name):
        return replace(roles, set_aside=None, visit_order=None)
    rows = flagged_rows(table, roles)
    odd = odd_visits(rows, roles)
    aside = tuple(visit for visit, oddity in odd.items() if oddity.kind != "doubtful")
    return with_set_aside(rows, replace(roles, visit_order=None), aside if odd else None)


def with_visits_following(old_table: pd.DataFrame, old: Roles, table: pd.DataFrame, roles: Roles) -> Roles:
    """After a change of rows or roles, the user's visits stay unless the change calls for others."""
    before, now = with_visits_guessed(old_table, old), with_visits_guessed(table, roles)
    is_same = (before.set_aside, before.visit_order) == (now.set_aside, now.visit_order)
    return roles if is_same else now


def flagged_rows(table: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    with suppress(InputError):  # the study says what is wrong with the flag
        return table[by_analysis_flag(table, roles).used]
    return table


def with_set_aside(table: pd.DataFrame, roles: Roles, aside: tuple[str, ...] | None) -> Roles:
    """The other visits are put in time order where the file tells it, else as they stand in the subjects' rows."""
    assert roles.visit
    rows = flagged_rows(table, roles)
    rows = rows[~columns.labels(rows[roles.visit]).isin(aside or ())]
    rows = rows.assign(**{roles.visit: columns.one_spelling(rows[roles.visit])[0]})
    names = visit_names(rows, roles.visit)
    if not 0 < len(names) <= limits.VISITS:
        return replace(roles, set_aside=aside, visit_order=None)
    order = time_order(list(names)) or order_by_number(names) or _usual_order(rows, roles)
    return replace(roles, set_aside=aside, visit_order=tuple(order))


def guess_visit_columns(table: pd.DataFrame, names: list[str]) -> tuple[str, ...]:
    """The longest series of numeric columns whose names differ only in a number: week2, week4, week8."""
    series: dict[str, list[str]] = {}
    for name in names:
        if re.search(r"[0-9]", name) and columns.is_numeric(table[name]) and not _is_row_number(table[name]):
            series.setdefault(re.sub(r"[0-9]+(?=[^0-9]*$)", "#", name, count=1), []).append(name)
    longest = max(series.values(), key=len, default=[])
    return tuple(time_order(longest) or longest) if len(longest) > 1 else ()


def distinct_values(table: pd.DataFrame, name: str | None) -> list[str]:
    return columns.default_levels(columns.one_spelling(table[name])[0]) if name else []


def _first_parameter(table: pd.DataFrame) -> pd.DataFrame:
    """Several ADaM parameters would pass for repeated visits."""
    name = adam.column(table, "PARAMCD")
    if name is None or table[name].nunique() < 2:
        return table
    return table[table[name] == table[name].dropna().iloc[0]]


def _unnamed_subject(table: pd.DataFrame) -> str | None:
    """The first column, if it holds many names, or many whole numbers that each come a few times in a row."""
    first = next((name for name in table if not _is_row_number(table[name])), None)
    if first is None or table[first].nunique() <= 10:
        return None
    column = table[first]
    runs = (column != column.shift()).sum()
    is_grouped = pd.api.types.is_integer_dtype(column) and runs == column.nunique() <= len(column) / 2
    return first if is_grouped or not columns.is_numeric(column) else None


def _usual_order(table: pd.DataFrame, roles: Roles) -> list[str]:
    dates = [name for name in table if _is_date(table[name]) and table[name].notna().mean() > 0.9]
    rows = table.sort_values(dates[-1], kind="stable") if dates else table
    places = rows.groupby(roles.subject or np.zeros(len(rows))).cumcount()
    return list(places.groupby(columns.labels(rows[roles.visit]), sort=False).mean().sort_values(kind="stable").index)


def _guess_long(table: pd.DataFrame, subject: str, names: list[str]) -> Roles:
    subjects = pd.factorize(table[subject], use_na_sentinel=False)[0]
    varying = [name for name in names if layout.varies_within(table[name], subjects).any()]
    constant = [name for name in names if name not in varying]
    clock = _guess_clock(table, subject, varying)
    irregular = clock is not None and table[clock].nunique() > _MOST_SCHEDULED and columns.is_numeric(table[clock])
    arm = _guess_arm(table, constant)
    measured = [name for name in varying if name != clock and not _follows(table, name, clock)]
    return Roles(
        subject=subject,
        visit=None if irregular else clock,
        time=clock if irregular else None,
        outcome=_guess_outcome(table, measured),
        arm=arm,
        control=guess_control(table, arm),
        covariates=_baseline(table, constant),
    )


def _guess_clock(table: pd.DataFrame, subject: str, varying: list[str]) -> str | None:
    clocks = [name for name in varying if not _is_row_number(table[name])]
    clocks = [name for name in clocks if not _is_date(table[name])] or clocks
    few = [name for name in clocks if table[name].nunique() <= _MOST_SCHEDULED]
    scheduled = [name for name in few if not table.duplicated([subject, name]).any()]
    named = _first(_ANALYSIS_VISIT, clocks) or _first(_VISIT, scheduled) or _first(_VISIT, clocks)
    return named or next(iter(scheduled or clocks), None)


def _guess_arm(table: pd.DataFrame, names: list[str]) -> str | None:
    few = [name for name in names if 1 <= table[name].nunique() <= 12 and not _is_date(table[name])]
    with_control = (name for name in few if _first(_PLAINLY_CONTROL, distinct_values(table, name)))
    return _first(_ARM, few) or next(with_control, None)


def _guess_outcome(table: pd.DataFrame, names: list[str], covariates: tuple[str, ...] = ()) -> str | None:
    """None if every column only counts, names or dates the rows."""
    names = [name for name in names if table[name].notna().any() and not _BOOKKEEPING.fullmatch(name)]
    if named := _first(_OUTCOME, names):
        return named
    names = [name for name in names if not (_is_row_number(table[name]) or _is_date(table[name]))]
    measured = [name for name in names if columns.is_numeric(table[name]) and table[name].nunique() > 2]
    likely = [name for name in measured if name not in covariates and name.casefold() != "age"]
    return next(iter(likely or measured or names), None)


def _follows(table: pd.DataFrame, name: str, clock: str | None) -> bool:
    """Whether the column has one value per visit, as a visit's number does."""
    if clock is None or table[clock].nunique() > len(table) / 2:
        return False
    return not layout.varies_within(table[name], pd.factorize(table[clock], use_na_sentinel=False)[0]).any()


def _is_row_number(column: pd.Series) -> bool:
    """Whole numbers that rise all the way, or 1 to n in any order."""
    if not pd.api.types.is_integer_dtype(column) or len(column) < 8 or not column.is_unique:
        return False
    return bool(column.is_monotonic_increasing or column.max() - column.min() == len(column) - 1)


def _is_date(column: pd.Series) -> bool:
    texts = columns.labels(column.dropna().head(20))
    return not texts.empty and all(
        re.match(r"[0-9]{1,4}([-/.])\w{1,3}\1[0-9]{2,4}\b|[0-9]{4}-..-..T", str(text)) for text in texts
    )


def _baseline(table: pd.DataFrame, names: list[str]) -> tuple[str, ...]:
    numeric = [name for name in names if columns.is_numeric(table[name]) and table[name].notna().any()]
    baseline = _first(_BASELINE, [name for name in numeric if not _BOOKKEEPING.fullmatch(name)])
    return (baseline,) if baseline else ()


def _stacked_name(series: tuple[str, ...], taken: list[str]) -> str:
    stem = re.sub(r"(?i)[ _.-]*(week|wk|visit|month|day|(?<![a-z])[vwmdt])?[ _.-]*[0-9]+$", "", series[0])
    return stem if stem and stem not in taken else "outcome"


def _first(patterns: Iterable[str], names: list[str]) -> str | None:
    matches = (name for pattern in patterns for name in names if re.fullmatch(pattern, name, re.IGNORECASE))
    return next(matches, None)
