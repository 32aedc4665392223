"""From a table as it was read to the rows and subjects of a study, with a notice for every choice on the way."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from imputers.core.messages import Caution, count, listing
from imputers.data import columns, layout
from imputers.data.files.options import FileOptions
from imputers.data.roles import Roles
from imputers.data.rows import adam, roster, set_aside
from imputers.data.rows.keep import ZERO_AT_BASELINE, Selection, choose_rows
from imputers.data.rows.subject_table import join_subjects


class Prepared(NamedTuple):
    table: pd.DataFrame
    roles: Roles
    notices: list[str]


def prepare(source: pd.DataFrame, given: Roles, subjects: pd.DataFrame | None) -> Prepared:
    table = layout.with_text_names(source)
    if Selection.of(table) is None and adam.derivations(table).notna().any():
        # A table of one visit has nothing to impute from, so its imputed rows are there on purpose.
        visit = given.spelled_as(list(table)).visit
        has_visits = bool(given.time) or (visit in table and table[visit].nunique() > 1)
        table = choose_rows(table, FileOptions(keep_imputed_rows=not has_visits))
    selection = Selection.of(table) or Selection()
    notices = list(table.attrs.get("notices", ()))
    roles = given.spelled_as(list(dict.fromkeys([*table, *_further_columns(table, subjects)])))
    roles.check()
    layout.require_one_parameter(table, roles)
    flagged = set_aside.by_analysis_flag(table, roles)
    table.attrs, own_columns = {}, list(table)

    absent = _absent_since_reading(table, selection, roles, notices)
    if subjects is not None:
        table, absent, added_notices = join_subjects(table, absent, subjects, roles, selection)
        notices += added_notices
    layout.require_columns(table, roles.columns)
    used, roles = _used_rows(table, flagged, selection, notices)
    if roles.subject:
        gone = roster.left_without_rows(table, used, roles.subject)
        gone = gone.drop(columns=[name for name in _outcomes(roles) if name in own_columns], errors="ignore")
        absent = pd.concat([part for part in (absent, gone) if len(part)] or [absent], ignore_index=True)
    absent = _with_an_arm(absent, roles, notices)
    if not used.all():
        table = table.loc[used.index[used]]
    if roles.visit:
        table = set_aside.with_twin_visits_filled(table, roles.visit)[0]
    if len(absent):
        table = roster.with_rows_for(table, absent, roles)
        notices.append(
            f"The study includes {roster.named(absent[roles.subject])} with no row to analyse. Their outcomes count "
            "as missing."
        )
    if roles.set_aside or (roles.outcome or "").upper() != "CHG":
        notices = [notice for notice in notices if notice != ZERO_AT_BASELINE]
    return Prepared(table, roles, notices + _unused_populations(table, roles, selection))


def _further_columns(table: pd.DataFrame, subjects: pd.DataFrame | None) -> list[str]:
    names = [] if subjects is None else list(layout.with_text_names(subjects))
    return [name for name in names if not adam.column(table, name)]


def _outcomes(roles: Roles) -> list[str]:
    return [name for name in roles.visit_columns or (roles.outcome,) if name]


def _absent_since_reading(table: pd.DataFrame, selection: Selection, roles: Roles, notices: list[str]) -> pd.DataFrame:
    absent = pd.DataFrame(selection.absent)
    if absent.empty:
        return absent
    if selection.rows == len(table) and roles.subject in absent:
        unknown = ~columns.labels(absent[roles.subject]).isin(columns.labels(table[roles.subject]).unique())
        return absent[unknown].drop(columns=_outcomes(roles), errors="ignore")
    notices.append(
        Caution(
            f"Reading the file left {roster.named(absent[selection.subject])} without rows, and they are not in the "
            "study. To keep them, name the subject column, and choose rows with 'keep' only."
        )
    )
    return pd.DataFrame()


def _used_rows(
    table: pd.DataFrame, flagged: set_aside.Choice, selection: Selection, notices: list[str]
) -> tuple[pd.Series, Roles]:
    used, roles = flagged.used.loc[table.index], flagged.roles
    notices += flagged.notices
    visit = roles.visit
    if roles.time:  # ADaM's irregular times still belong to analysis visits
        visit = adam.column(table, "AVISITN") or adam.column(table, "AVISIT")
    if not visit:
        return used, roles
    rows, added_notices = set_aside.with_twin_visits_filled(table[used], visit)
    if roles.time:
        timed = rows[rows[visit].notna()]
        by_visit = set_aside.by_visit(timed, replace(roles, visit=visit), visit in selection.keep)
        notices += by_visit.notices
        return used & by_visit.used.reindex(table.index, fill_value=True), replace(
            roles, set_aside=by_visit.roles.set_aside
        )
    filtered = any(name in selection.keep for name in (visit, adam.visit_twin(table, visit)))
    notices += added_notices
    for choose in (
        set_aside.by_repeating_forms,
        partial(set_aside.by_visit, filtered=filtered),
        set_aside.by_derived_rows,
    ):
        choice = choose(rows, roles)
        rows, roles = rows[choice.used], choice.roles
        notices += choice.notices
    return pd.Series(table.index.isin(rows.index), index=table.index), roles


def _with_an_arm(absent: pd.DataFrame, roles: Roles, notices: list[str]) -> pd.DataFrame:
    """Screen failures can have rows, which are then all set aside."""
    if not roles.arm or absent.empty:
        return absent
    has_none = adam.has_no_arm(absent[roles.arm]) if roles.arm in absent else pd.Series(True, index=absent.index)
    if has_none.any():
        notices.append(
            f"The study leaves out {roster.named(absent[roles.subject][has_none])} with no arm and no row to analyse."
        )
    return absent[~has_none]


def _unused_populations(table: pd.DataFrame, roles: Roles, selection: Selection) -> list[str]:
    """Names each population flag that would leave someone out."""
    flags = adam.population_flags(table)
    if not flags:
        return []
    names = columns.labels(table[roles.subject]) if roles.subject else table.index.to_series()
    total = names.nunique()
    sizes = {flag: names[adam.is_set(table[flag])].nunique() for flag in flags if flag not in selection.keep}
    smaller = [f"{flag} ({size:,})" for flag, size in sizes.items() if size < total]
    if not smaller:
        return []
    if any(flag in selection.keep for flag in flags):
        return [f"Other population flags, not used, would keep fewer of the {total:,} subjects: {listing(smaller)}."]
    return [
        Caution(
            f"No population was chosen, so all {count(total, 'subject')} are analysed. These flags mark fewer: "
            f"{listing(smaller)}. Choose one as 'Population' on the Data tab, or with 'keep' under 'file' in a plan."
        )
    ]
