"""Join a table with one row per subject, such as ADSL, to the visits."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from imputers.core.messages import Caution, InputError, count, listing, matching, quote, suggestion
from imputers.core.number_text import NUMBER
from imputers.data import columns, layout
from imputers.data.roles import Roles
from imputers.data.rows import adam, roster
from imputers.data.rows.keep import Selection, describe, rows_with


class Joined(NamedTuple):
    table: pd.DataFrame
    absent: pd.DataFrame  # a row for each subject of the study who has none in `table`
    notices: list[str]


def join_subjects(
    table: pd.DataFrame, absent: pd.DataFrame, subjects: pd.DataFrame, roles: Roles, selection: Selection
) -> Joined:
    """Where both tables have a value, the visits' is used."""
    subject = roles.subject and adam.column(table, roles.subject)
    if not subject:
        raise InputError("A table of subjects is joined on the subject column. Choose that column.")
    notices = [type(text)(f"In the table of subjects: {text}") for text in subjects.attrs.get("notices", ())]
    listed = _indexed(subjects, table, subject, selection.excluded)
    names = columns.labels(table[subject])
    for name, twin in _arm_twins(table, listed, names).items():
        listed[name] = listed[twin]
    if len(unlisted := names[~names.isin(listed.index)].dropna()):
        notices.append(
            Caution(f"The table of subjects lacks {roster.named(unlisted)} of the visits. Check both files.")
        )

    arm = roles.arm and adam.column(table, roles.arm)
    used = {matching(name, table.columns) for name in (*roles.columns, *selection.keep)}
    for name in listed:
        if name != subject and name in table and (conflicts := _conflicts(table[name], names, listed[name])):
            text = f"The two files disagree on {name} for {count(len(conflicts), 'subject')}: {listing(conflicts)}."
            if name == arm:
                raise InputError(f"{text} A subject has one arm, so correct the file that is wrong.")
            text += " The visits' values are used."
            notices.append(Caution(text) if name in used else text)

    present = set(names.dropna()) | set(columns.labels(absent[subject]) if len(absent) else ())
    only_listed = {name: values for name, values in selection.keep.items() if name not in table and name in listed}
    table, absent = _with_columns(table, listed, subject), _with_columns(absent, listed, subject)
    for name, values in only_listed.items():
        rows_with(listed[name], values)  # refuses a value that nobody has
        before = table[subject].nunique()
        table = table[rows_with(table[name], values, must_exist=False)]
        if len(absent):
            absent = absent[rows_with(absent[name], values, must_exist=False)]
        notices.append(
            f"Of {count(before, 'subject')} with rows, the {table[subject].nunique():,} where "
            f"{describe({name: values})} are kept."
        )
    if table.empty:
        raise InputError(f"No subject with rows is left where {describe(only_listed)}. Choose other rows.")
    others = listed[~listed.index.isin([*present, *_excluded(listed, selection)])]
    added, added_notices = _randomised(others, table, subject, roles.arm and adam.column(table, roles.arm), selection)
    parts = [part for part in (absent, added.reset_index(drop=True)) if len(part)]
    return Joined(table, pd.concat(parts, ignore_index=True) if parts else absent, notices + added_notices)


def _indexed(subjects: pd.DataFrame, table: pd.DataFrame, subject: str, excluded: list[str]) -> pd.DataFrame:
    """The table of subjects with the visits' spelling of its columns, and their labels of its subjects as index."""
    listed = layout.with_text_names(subjects)
    listed = listed.set_axis([matching(name, table.columns) for name in listed], axis="columns")
    listed.attrs = {}
    if subject not in listed:
        raise InputError(
            f"The table of subjects has no column {quote(subject)} to be joined on. "
            f"{suggestion(subject, listed.columns)} Give the subject column the same name in both files."
        )
    if listed.columns.has_duplicates:
        raise InputError("Two columns of the table of subjects differ only in letter case. Rename one.")
    given = columns.labels(listed[subject])
    known = list(columns.labels(table[subject]).dropna().unique())
    for wrong, fault in ((given.isna(), "no subject"), (given.duplicated(keep=False), "a subject more than once")):
        if wrong.any():
            raise InputError(
                f"The table of subjects has {fault} in {columns.rows_where(given, wrong, given.notna().all())}. It "
                "needs one row per subject: correct it, or check that the two files were not swapped."
            )
    names = _as_known(given, list(dict.fromkeys(known + excluded)))
    if not names.isin(known).any():
        raise InputError(
            f"No subject is in both files: the visits have {listing(map(quote, known[:2]))}, and the table of subjects "
            f"{listing(map(quote, given[:2]))}. Choose a subject column that both write alike."
        )
    renamed = listed.assign(**{subject: names}) if not names.equals(given) else listed
    return renamed.set_axis(pd.Index(names.to_numpy(), dtype=object))


def _as_known(given: pd.Series, known: list[str]) -> pd.Series:
    """'007' is the visits' subject 7, and 's-1' their 'S-1', where neither file has another that it could be."""

    def folded(names: pd.Series) -> pd.Series:
        return names.map(lambda name: name.lstrip("0").casefold())

    theirs = pd.Series(known, index=folded(pd.Series(known, dtype=object)), dtype=object)
    ours = folded(given)
    alike = ours.map(theirs[~theirs.index.duplicated(keep=False)])
    return given.mask(alike.notna() & ~ours.duplicated(keep=False), alike)


def _arm_twins(table: pd.DataFrame, listed: pd.DataFrame, names: pd.Series) -> dict[str, str]:
    """ADSL's name for a column of the visits: TRT01P for TRTP, or the period's that agrees with it best."""
    twins = {}
    for name in table:
        if name in listed or not (match := re.fullmatch(r"TRT([PA]N?)", name.upper())):
            continue
        pattern = rf"TRT[0-9]{{2}}{match[1]}" + {"P": "|ARM", "A": "|ACTARM"}.get(match[1], "")
        others = sorted((other for other in listed if re.fullmatch(pattern, other.upper())), key=lambda one: -len(one))
        others = [other for other in others if _could_be_twins(table[name], names, listed[other])]
        conflicts = {other: len(_conflicts(table[name], names, listed[other])) for other in others}
        if conflicts:
            twins[name] = min(conflicts, key=conflicts.__getitem__)
    return twins


def _could_be_twins(column: pd.Series, names: pd.Series, listed: pd.Series) -> bool:
    """Not in a crossover, where the treatment changes; nor where the files name the arms differently."""
    if layout.varies_within(column, pd.factorize(names, use_na_sentinel=False)[0]).any():
        return False
    theirs = columns.default_levels(listed)
    return all(matching(arm, theirs) in theirs for arm in columns.default_levels(column))


def _conflicts(column: pd.Series, names: pd.Series, listed: pd.Series) -> list[str]:
    pairs = pd.DataFrame({"name": names, "ours": columns.labels(column), "theirs": names.map(columns.labels(listed))})
    pairs = pairs.dropna().drop_duplicates()
    differing = {
        name: f"{name} ({quote(ours)} in the visits, {quote(theirs)} in the table of subjects)"
        for name, ours, theirs in pairs[pairs["ours"] != pairs["theirs"]].itertuples(index=False)
        if not _agree(ours, theirs)
    }
    return [differing[name] for name in sorted(differing)]


def _agree(ours: str, theirs: str) -> bool:
    if NUMBER.fullmatch(ours) and NUMBER.fullmatch(theirs):
        return bool(np.isclose(float(ours), float(theirs), rtol=1e-7, atol=0))
    return matching(ours, [theirs]) == theirs


def _with_columns(table: pd.DataFrame, listed: pd.DataFrame, subject: str) -> pd.DataFrame:
    """A column that both have is filled in for the subjects who have no value of their own."""
    if table.empty:
        return table
    names = columns.labels(table[subject])
    theirs = listed.drop(columns=subject).reindex(names.to_numpy()).set_axis(table.index)
    filled = {}
    for name in theirs.columns.intersection(table.columns):
        lacking = ~table[name].notna().groupby(names.fillna("")).transform("any") & theirs[name].notna()
        if lacking.any():
            are_numbers = columns.is_numeric(table[name]) and columns.is_numeric(theirs[name])
            kind = float if are_numbers else object
            filled[name] = table[name].astype(kind).mask(lacking, theirs[name].astype(kind))
    new = [name for name in theirs if name not in table]
    return pd.concat([table.assign(**filled), theirs[new]], axis="columns")


def _excluded(listed: pd.DataFrame, selection: Selection) -> list[str]:
    """The subjects that the filter leaves out, in either file."""
    outside = pd.Series(False, index=listed.index)
    for name in selection.population:
        if name in listed:
            outside |= ~rows_with(listed[name], selection.keep[name], must_exist=False)
    if selection.subject in listed:
        outside |= columns.labels(listed[selection.subject]).isin(selection.excluded)
    return [*listed.index[outside], *selection.excluded]


def _randomised(
    others: pd.DataFrame, table: pd.DataFrame, subject: str, arm: str | None, selection: Selection
) -> tuple[pd.DataFrame, list[str]]:
    """Of the subjects who have no visit, those who join the study; and why the rest do not."""
    notices: list[str] = []

    def leave_out(rows: pd.Series, why: str, kind: type[str] = Caution) -> pd.DataFrame:
        if rows.any():
            notices.append(kind(f"The study leaves out {roster.named(others[subject][rows])} with no visit, {why}."))
        return others[~rows]

    everyone = pd.Series(True, index=others.index)
    if lacking := [name for name in (*selection.population, arm) if name and name not in others]:
        why = f"since the table of subjects has no {listing(lacking)} for them. Add that column to it"
        return leave_out(everyone, why), notices
    if flag := adam.column(others, "RANDFL"):
        others = leave_out(~adam.is_set(others[flag]), f"whom {flag} does not mark as randomised", str)
    if arm:
        arms = columns.default_levels(table[arm])
        given = columns.labels(others[arm]).map(lambda text: matching(text, arms) if isinstance(text, str) else "")
        has_none = adam.has_no_arm(others[arm])
        others = leave_out(has_none, "who were given no arm", str)
        given = given[~has_none]
        unknown = listing(map(quote, given[~given.isin(arms)].unique()))
        others = leave_out(~given.isin(arms), f"whose arm ({unknown}) nobody with a visit has. Check its spelling")
    return others, notices
