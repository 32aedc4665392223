"""Find the visits that are not scheduled follow-up: summaries, unscheduled visits, and a baseline with no change.

Names and numbers only suggest which to look at, since "End of Treatment" can also be a scheduled visit. The values
settle it where they can.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from imputers.core import limits
from imputers.core.arrays import Floats
from imputers.core.messages import matching
from imputers.core.number_text import NUMBER
from imputers.data import columns
from imputers.data.roles import Roles
from imputers.data.rows import adam
from imputers.data.visits import time_order

# The first three are set aside. An `unclear` visit needs the user's decision, and a `doubtful` one is questioned.
Kind = Literal["baseline", "summary", "unscheduled", "unclear", "doubtful"]

_BEFORE_TREATMENT = re.compile(r"base ?line|^(bl|base)$|screen|run[- ]?in|pre[- ]?treat|^randomi[sz]ation")
_AFTER = re.compile(r"post|after|from|since")
_UNSCHEDULED = re.compile(
    r"un[- ]?sch|^uns\b|unplan|not sched|non[- ]?sched|ad[- ]?hoc|\bre-?test|retrieval|^e[tdw]$"
    r"|^(early|premature).*(term|withdr|disc|exit)|^(study |treatment )?(withdrawal|discontinuation)( visit)?$"
)
_SUMMARY = re.compile(
    r"\b([lwb]ocf|lvcf|lov|min|minimum|max|maximum|worst|highest|lowest|overall|any)\b(?<![0-9] min)|anytime"
    r"|^last (obs|value|on[- ]tr|post[- ]?base|avail|non[- ]?miss)|^(average|mean)\b"
)
_SPAN = re.compile(r"[0-9] ?(-|–|to|and|&|through) ?(week |month |day )?[0-9]")
_END = re.compile(r"\bend\b|end[- ]?point|\beo[ts]\b|\b(final|last|exit|et)\b|termination|completion")
_FOLLOW_UP = re.compile(r"follow|\bfu\b|wash")
_TIME_WORDS = re.compile(r"((week|wk|day|month|year|hour|visit|cycle|[wdmv])s?)*")
# The numbers that programmers give to visits that have no place in the schedule.
_OUT_OF_SEQUENCE = re.compile(r"9[7-9]|9[0-9]{2,}|7{2,}|8{2,}|10{2,}")
_ALL_NINES = re.compile(r"9{2,}")
_UNITS = re.compile(r"week|wk|day|month|year|hour|time|^[dwm] ?[0-9]")
_REPEATS = "its values repeat each subject's last one"
_SUMMARISES = "its values summarise each subject's other visits"
_ENOUGH_SUBJECTS, _FEWEST_VALUES, _NEARLY_ALL = 500, 5, 0.9


class Oddity(NamedTuple):
    kind: Kind
    reason: str  # completes "since ..."


@dataclass(frozen=True, eq=False)
class _Visit:
    label: str
    name: str  # in lower case; empty if it has only a number
    number: float | None
    is_coded: bool  # its number is one of those that mark a visit outside the schedule
    subjects: int
    has_repeats: bool
    is_flagged_baseline: bool
    is_derived: bool  # every row has a DTYPE
    outcomes: frozenset[str]  # at most two of them
    values: Floats  # for a sample of subjects, with NaN where one has none


def visit_names(table: pd.DataFrame, visit: str) -> dict[str, str]:
    """Each visit's value in the twin column, in the order in which the visits first appear."""
    twin = adam.visit_twin(table, visit)
    pairs = pd.DataFrame({"own": columns.labels(table[visit]), "twin": columns.labels(table[twin or visit])})
    firsts = pairs.dropna(subset="own").groupby("own", sort=False)["twin"].first()
    return {label: label if pd.isna(other) else other for label, other in firsts.items()}


def own_label(visit: str, names: dict[str, str]) -> str:
    """A visit may be given by its name or by its number."""
    by_name = matching(visit, names)
    by_twin = [label for label, name in names.items() if matching(visit, [name]) == name]
    return by_twin[0] if by_name not in names and len(by_twin) == 1 else by_name


def order_by_number(names: dict[str, str]) -> list[str] | None:
    """The visits in the order of their twin numbers, if each has one of its own."""
    if all(map(NUMBER.fullmatch, names.values())) and len(set(names.values())) == len(names):
        return sorted(names, key=lambda visit: float(names[visit]))
    return None


def odd_visits(table: pd.DataFrame, roles: Roles) -> dict[str, Oddity]:
    visits = _visits(table, roles)
    is_adam = adam.is_adam(table)
    before = _before_treatment(visits)
    oddities = {
        visit.label: Oddity("baseline", f"it comes before treatment and has no {roles.outcome} to analyse")
        for visit in before
        if not visit.outcomes or (is_adam and _is_change(visit, roles))
    }
    later = [visit for visit in visits if visit not in before]
    if not later:
        return {}
    sizes: Counter[str] = Counter()
    for visit in later:
        sizes[_stem(visit)] += visit.subjects
    typical = max(later, key=lambda visit: sizes[_stem(visit)])
    regular = [visit for visit in later if _looks_scheduled(visit, typical, later)]
    if not regular:
        return oddities
    while len(regular) > 2 and (oddity := _judge_the_last(regular)):
        oddities[regular.pop().label] = oddity
    # A copy has at least the subjects of the visit that it copies, so the smaller one is judged first.
    others = [visit for visit in later if visit not in regular and visit.label not in oddities]
    for visit in sorted(others, key=lambda one: one.subjects):
        # A summary can also repeat the baseline's value, or an unscheduled one.
        sources = [one for one in visits if one in before or one in regular or _UNSCHEDULED.search(one.name)]
        oddity = _judge(visit, regular, sources, is_adam)
        if oddity:
            oddities[visit.label] = oddity
        if oddity is None or oddity.kind == "doubtful":
            regular = [one for one in visits if one in regular or one is visit]
    return {visit.label: oddities[visit.label] for visit in visits if visit.label in oddities}


def _visits(table: pd.DataFrame, roles: Roles) -> list[_Visit]:
    """In time order, as far as that is known."""
    if not (roles.visit and roles.subject and roles.outcome) or table[roles.visit].nunique() > 2 * limits.VISITS:
        return []
    names = visit_names(table, roles.visit)
    order = time_order(list(names)) or order_by_number(names) or list(names)
    subjects = pd.factorize(table[roles.subject], use_na_sentinel=False)[0]
    outcome = table[roles.outcome]
    codes = np.where(outcome.isna(), np.nan, pd.factorize(outcome)[0])
    values = outcome.to_numpy(dtype=float, na_value=np.nan) if columns.is_numeric(outcome) else codes
    flag = adam.column(table, "ABLFL")
    is_baseline = adam.is_set(table[flag]).to_numpy() if flag else np.zeros(len(table), dtype=bool)
    is_derived = adam.derivations(table).notna().to_numpy()
    rows_of = pd.Series(subjects).groupby(columns.labels(table[roles.visit]).to_numpy()).indices
    visits = []
    for label in order:
        rows, texts = rows_of[label], (label, names[label])
        sampled = rows[subjects[rows] < _ENOUGH_SUBJECTS]
        sample = np.full(_ENOUGH_SUBJECTS, np.nan)
        sample[subjects[sampled]] = values[sampled]
        size = len(np.unique(subjects[rows]))
        name = next((text.casefold().replace("_", " ") for text in texts if not NUMBER.fullmatch(text)), "")
        number = next(filter(NUMBER.fullmatch, texts), "")
        # Day 98 and week 100 are real times.
        is_time = _UNITS.search(f"{name} {roles.visit}".casefold()) or re.search("[0-9]", name)
        coded = _ALL_NINES if is_time else _OUT_OF_SEQUENCE
        visits.append(
            _Visit(
                label,
                name,
                float(number) if number else None,
                bool(coded.fullmatch(number.partition(".")[0])) and not (number in name and _UNITS.search(name)),
                size,
                size < len(rows),
                bool(is_baseline[rows].mean() > 0.5),
                bool(is_derived[rows].all()),
                frozenset(columns.labels(outcome.iloc[rows].dropna().drop_duplicates().head(2))),
                sample,
            )
        )
    return visits


def _before_treatment(visits: list[_Visit]) -> list[_Visit]:
    named = [visit for visit in visits if visit.is_flagged_baseline or visit.name.startswith("baseline")]
    start = min((visit.number for visit in named if visit.number is not None), default=-np.inf)
    before: list[_Visit] = []
    for position, visit in enumerate(visits):
        is_other = any(pattern.search(visit.name) for pattern in (_SUMMARY, _UNSCHEDULED, _END))
        is_earlier = visit.number is not None and visit.number < start <= 1
        has_no_change = position == len(before) and visit.outcomes <= {"0"}
        is_first = position == len(before) or visit.name.startswith(("baseline", "screening"))
        is_named = is_first and _BEFORE_TREATMENT.search(visit.name) and not _AFTER.search(visit.name)
        is_before = is_named or is_earlier or has_no_change
        if visit.is_flagged_baseline or (is_before and not is_other):
            before.append(visit)
    return before


def _is_change(visit: _Visit, roles: Roles) -> bool:
    name = (roles.outcome or "").upper()
    return name in ("CHG", "PCHG") or (bool(re.search("CHG|CHANGE", name)) and visit.outcomes == {"0"})


def _stem(visit: _Visit) -> str:
    return re.sub(r"[\W\d_]+", "", visit.name)


def _looks_scheduled(visit: _Visit, typical: _Visit, visits: list[_Visit]) -> bool:
    if any(pattern.search(visit.name) for pattern in (_UNSCHEDULED, _SUMMARY, _END)):
        return False
    if _is_squeezed_in(visit, visits) or _is_out_of_sequence(visit, visits):
        return False
    if _stem(visit) == _stem(typical):
        return bool(_SPAN.search(visit.name)) == bool(_SPAN.search(typical.name))
    return _names_a_time(visit) or (bool(_TIME_WORDS.fullmatch(_stem(visit))) and not _SPAN.search(visit.name))


def _names_a_time(visit: _Visit) -> bool:
    return bool(_UNITS.search(visit.name) and re.search("[0-9]", visit.name) and not _SPAN.search(visit.name))


def _is_squeezed_in(visit: _Visit, visits: list[_Visit]) -> bool:
    """Numbered 4.1 beside visit 4, and attended by few."""
    if visit.number is None or visit.number.is_integer():
        return False
    return any(one.number == int(visit.number) and visit.subjects < one.subjects / 3 for one in visits)


def _is_out_of_sequence(visit: _Visit, visits: list[_Visit]) -> bool:
    others = [one.number for one in visits if one.number is not None and not one.is_coded]
    return visit.is_coded and bool(others) and (visit.number or 0) > 1.8 * max(others)


def _judge_the_last(regular: list[_Visit]) -> Oddity | None:
    """Only its values can tell that a visit with an ordinary name is a summary."""
    *earlier, visit = regular
    if _repeats_last_value(visit, earlier, earlier):
        reason = _REPEATS
    elif _is_mean(visit, earlier):
        reason = _SUMMARISES
    else:
        return None
    return Oddity("summary" if _dropouts_return(visit, earlier) else "doubtful", reason)


def _judge(visit: _Visit, regular: list[_Visit], sources: list[_Visit], is_adam: bool) -> Oddity | None:
    """Of a visit whose name or number sets it apart from the regular ones."""
    if _UNSCHEDULED.search(visit.name):
        return Oddity("unscheduled", "it is not a scheduled visit")
    if _repeats_last_value(visit, regular, sources):
        return Oddity("summary", _REPEATS)
    if _is_mean(visit, regular) or _is_copy(visit, regular, sources):
        return Oddity("summary", _SUMMARISES)
    if _SUMMARY.search(visit.name) or (visit.is_derived and not any(one.is_derived for one in regular)):
        return Oddity("summary", "its name or its DTYPE says that it is derived from other visits")
    is_coded = _is_out_of_sequence(visit, [*regular, visit])
    if visit.has_repeats and not any(one.has_repeats for one in regular):
        return Oddity("unscheduled", "subjects attend it more than once, so it is not a scheduled visit")
    is_named_end, is_follow_up = bool(_END.search(visit.name)), bool(_FOLLOW_UP.search(visit.name))
    is_rare = visit.subjects < min(one.subjects for one in regular) / 3 and not (is_named_end or is_follow_up)
    if _is_squeezed_in(visit, regular) or (is_rare and (is_adam or is_coded)):
        return Oddity("unscheduled", "few subjects have it, so it is not a scheduled visit")
    returning = _dropouts_return(visit, regular)
    if _names_a_time(visit) and not returning:
        return None  # such as "Week 12 (end of treatment)"
    if is_adam and is_named_end + is_coded + returning >= 2:
        return Oddity("unclear", "it seems to fall at each subject's own end of treatment, and not at a set time")
    if is_named_end or is_coded:
        return Oddity("doubtful", "a visit of that name or number often falls at each subject's own end of treatment")
    if _SPAN.search(visit.name):
        return Oddity("doubtful", "its name suggests a summary of several visits")
    if is_adam and is_follow_up:
        return Oddity("doubtful", "a follow-up visit usually comes after the one that the analysis is about")
    return None


def _grid(visits: list[_Visit]) -> Floats:
    return np.column_stack([visit.values for visit in visits])


def _agreement(values: Floats, candidates: Floats) -> float:
    """The share of subjects whose value is among their own candidates, of those who have both."""
    both = ~np.isnan(values) & ~np.isnan(candidates).all(axis=1)
    if both.sum() < _FEWEST_VALUES:
        return 0.0
    return float(np.isclose(values[both, None], candidates[both], rtol=1e-6, atol=0).any(axis=1).mean())


def _last(visits: list[_Visit]) -> Floats:
    return pd.DataFrame(_grid(visits)).ffill(axis=1).to_numpy()[:, -1:]


def _varies_freely(visit: _Visit, regular: list[_Visit]) -> bool:
    """Whether values differ enough between subjects and visits for a repeat to mean something."""
    sizes = np.unique(visit.values[~np.isnan(visit.values)], return_counts=True)[1]
    repeats = [_agreement(later.values, earlier.values[:, None]) for earlier, later in pairwise(regular[-20:])]
    return bool(len(sizes) >= _FEWEST_VALUES and sizes.max() < sizes.sum() / 2 and np.median(repeats or [0]) <= 0.5)


def _repeats_last_value(visit: _Visit, regular: list[_Visit], sources: list[_Visit]) -> bool:
    share = _agreement(visit.values, np.hstack([_last(regular), _last(sources)]))
    if _varies_freely(visit, regular):
        return share >= _NEARLY_ALL
    return share == 1 and (_dropouts_return(visit, regular) or bool(_END.search(visit.name)))


def _is_mean(visit: _Visit, regular: list[_Visit]) -> bool:
    if len(regular) < 2 or not _varies_freely(visit, regular):
        return False
    mean = pd.DataFrame(_grid(regular)).mean(axis=1).to_numpy()
    is_near = np.abs(visit.values - mean) <= 0.01 * np.nanstd(visit.values)
    return bool(is_near.sum() >= _NEARLY_ALL * np.sum(~np.isnan(visit.values)))


def _is_copy(visit: _Visit, regular: list[_Visit], sources: list[_Visit]) -> bool:
    """Of any of the subject's values, as the least or the greatest is."""
    if len(regular) < 2 or not _varies_freely(visit, regular):
        return False
    by_chance = _agreement(regular[-1].values, _grid(regular[:-1]))
    return by_chance <= 0.5 and _agreement(visit.values, _grid(sources)) >= _NEARLY_ALL


def _dropouts_return(visit: _Visit, regular: list[_Visit]) -> bool:
    """Whether nearly all who missed the last regular visit have this one."""
    left = np.isnan(regular[-1].values) & ~np.isnan(_grid(regular)).all(axis=1)
    return bool(left.sum() >= 3 and np.mean(~np.isnan(visit.values[left])) >= _NEARLY_ALL)
