"""Set aside the rows that are not for analysis: by the analysis flag, by their visit, or for a derived row's sake."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from imputers.core.messages import Caution, InputError, count, listing, matching, quote, suggestion
from imputers.data import columns
from imputers.data.roles import Roles
from imputers.data.rows import adam
from imputers.data.rows.keep import Selection
from imputers.data.rows.odd_visits import Oddity, odd_visits, order_by_number, own_label, visit_names
from imputers.data.visits import time_order

_VISITS_SETTING = "'Visits set aside' on the Data tab, or 'set_aside' under 'data' in a plan"
_FLAG_SETTING = "'Analysis flag' on the Data tab, or 'analysis_flag' under 'data' in a plan"


class Choice(NamedTuple):
    used: pd.Series  # of the table's rows
    roles: Roles  # with the choice written out
    notices: list[str]


def flag_in_use(table: pd.DataFrame, roles: Roles) -> str | None:
    """ANL01FL, unless the user named another flag, or none, or filtered on one."""
    if roles.analysis_flag is not None:
        return matching(roles.analysis_flag, table.columns) if roles.analysis_flag else None
    if any(map(adam.ANALYSIS_FLAG.fullmatch, (Selection.of(table) or Selection()).keep)):
        return None
    return adam.column(table, "ANL01FL") or adam.column(table, "ANL01FN")


def by_analysis_flag(table: pd.DataFrame, roles: Roles) -> Choice:
    flag = flag_in_use(table, roles)
    flags = adam.analysis_flags(table)
    if flag is None:
        is_filtered = any(name in (Selection.of(table) or Selection()).keep for name in flags)
        partial = [name for name in flags if not is_filtered and not adam.is_set(table[name]).all()]
        unused = f"Every row is used, whatever {listing(partial)} says. To use flagged rows only, set {_FLAG_SETTING}."
        return Choice(pd.Series(True, index=table.index), roles, [Caution(unused)] if partial else [])
    if flag not in table:
        raise InputError(f"The data have no analysis flag {quote(flag)}. {suggestion(flag, flags)}")
    used = adam.is_set(table[flag])
    if not used.any():
        raise InputError(f"{flag} marks none of these rows. Choose another flag, or none (false), as {_FLAG_SETTING}.")
    notices = []
    if not used.all():
        others = [name for name in flags if name != flag]
        also = f" The file also has {listing(others)}." if others else ""
        notices.append(
            f"The rows that {flag} marks are used, which sets aside {count(int((~used).sum()), 'row')}.{also} To "
            "change that, set "
            f"{_FLAG_SETTING}."
        )
    return Choice(used, replace(roles, analysis_flag=flag), notices)


def with_twin_visits_filled(table: pd.DataFrame, visit: str) -> tuple[pd.DataFrame, list[str]]:
    """Where a row names its visit in only one of AVISIT and AVISITN, the other is filled in from it."""
    twin = adam.visit_twin(table, visit)
    if twin is None:
        return table, []
    visit_labels, twin_labels = columns.labels(table[visit]), columns.labels(columns.one_spelling(table[twin])[0])
    known = table[visit][visit_labels.notna() & twin_labels.notna()].groupby(twin_labels).agg(["first", "nunique"])
    from_twin = twin_labels.map(known["first"][known["nunique"] == 1])
    if (visit_labels.isna() & from_twin.notna()).any():
        table = table.assign(**{visit: table[visit].where(visit_labels.notna(), from_twin)})
    pairs = pd.DataFrame({"own": visit_labels, "other": twin_labels}).dropna().drop_duplicates()
    mixed = [
        f"{label} is {listing(map(quote, sorted(names)))}"
        for label, names in pairs.groupby("own")["other"]
        if len(names) > 1
    ]
    notice = Caution(
        f"{visit} and {twin} should name the same visits, but {visit} {listing(mixed, most=3)}. Visits follow {visit}. "
        f"If those are different visits, choose {twin} as the visit, or keep only some of them."
    )
    return table, [notice] if mixed else []


def by_visit(table: pd.DataFrame, roles: Roles, filtered: bool) -> Choice:
    """`filtered` says that the user chose the visits with `keep`, so that none is set aside unasked."""
    assert roles.visit
    labels = columns.labels(table[roles.visit])
    names = visit_names(table, roles.visit)
    odd = odd_visits(table, roles)
    notices: list[str] = []
    if roles.set_aside is not None:
        wanted = [own_label(visit, names) for visit in roles.set_aside]
        aside = [visit for visit in names if visit in wanted]
        if unknown := [quote(visit) for visit in wanted if visit not in names]:
            notices.append(Caution(f"'set_aside' lists {listing(unknown)}, but no row in use has such a visit."))
    else:
        aside = _by_default(odd, names, roles, filtered)
    used = ~labels.isin(aside)
    notices += _visit_notices(odd, aside, names)
    if roles.visit.upper().startswith("AVISIT") and labels.isna().any():
        used &= labels.notna()
        rows = columns.rows_where(labels, labels.isna())
        notices.append(f"Set aside for having no {roles.visit}, and so no analysis visit: {rows}.")
    if len(used) and not used.any():
        raise InputError(f"Every visit is set aside. Change {_VISITS_SETTING}.")

    def without_those(visits: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(visit for visit in visits if matching(visit, aside) not in aside)

    kept = {visit: name for visit, name in names.items() if visit not in aside}
    order = roles.visit_order and without_those(tuple(own_label(visit, names) for visit in roles.visit_order))
    if not order and roles.visit not in roles.levels and time_order(list(kept)) is None:
        order = tuple(order_by_number(kept) or ())
    levels = {name: without_those(listed) if name == roles.visit else listed for name, listed in roles.levels.items()}
    written = tuple(aside) if aside or odd else None
    return Choice(used, replace(roles, set_aside=written, visit_order=order or None, levels=levels), notices)


def _by_default(odd: dict[str, Oddity], names: dict[str, str], roles: Roles, filtered: bool) -> list[str]:
    listed = [own_label(visit, names) for visit in roles.visit_order or ()]
    aside = []
    for visit, (kind, reason) in odd.items():
        if kind == "baseline":
            # A baseline in the order stays, since a saved plan may hold a prior for it.
            is_aside = visit not in listed
        elif kind in ("unclear", "doubtful"):
            is_aside = bool(listed) and visit not in listed
            if kind == "unclear" and not listed and not filtered:
                raise InputError(
                    f"Is {shown_visit(visit, names)} a scheduled visit? The file leaves that open, since {reason}. "
                    f'Answer with {_VISITS_SETTING}: ["{visit}"] if it is not, and [] if it is.'
                )
        else:
            is_aside = not filtered
        if is_aside:
            aside.append(visit)
    return [visit for visit in names if visit in aside]


def shown_visit(visit: str, names: dict[str, str]) -> str:
    return quote(visit) if names[visit] == visit else f"{quote(visit)} ({names[visit]})"


def _visit_notices(odd: dict[str, Oddity], aside: list[str], names: dict[str, str]) -> list[str]:
    groups: dict[tuple[bool, Oddity | None], list[str]] = {}
    for visit in names:
        if visit in odd or visit in aside:
            groups.setdefault((visit in aside, odd.get(visit)), []).append(shown_visit(visit, names))
    notices: list[str] = []
    for (is_aside, oddity), visits in groups.items():
        which = f"{'visit' if len(visits) == 1 else 'each of the visits'} {listing(visits)}"
        if oddity is None:
            notices.append(f"As asked, {which} is set aside.")
        elif is_aside:
            text = f"{which[0].upper()}{which[1:]} is set aside, since {oddity.reason}."
            text += f" To use it, change {_VISITS_SETTING}."
            notices.append(Caution(text) if oddity.kind == "unclear" else text)
        else:
            notices.append(
                Caution(
                    f"Should {which} be set aside, since {oddity.reason}? It is used as a scheduled visit. If it "
                    f"is not one to analyse, change {_VISITS_SETTING}."
                )
            )
    return notices


def by_derived_rows(table: pd.DataFrame, roles: Roles) -> Choice:
    """A visit's one derived row, such as an average, stands for the rows that it was derived from."""
    dtypes = adam.derivations(table)
    derived = dtypes.isin([dtype for dtype in dtypes.dropna().unique() if adam.derivation(dtype) == "measured"])
    if not derived.any():
        return Choice(~derived, roles, [])
    cells = [table[name] for name in (roles.subject, roles.visit)]
    replaced = dtypes.isna() & (derived.groupby(cells, dropna=False, observed=True).transform("sum") == 1)
    notice = (
        f"Where a visit has a derived row ({listing(sorted(dtypes[derived].unique()))}), it is used in place of the "
        f"others, which sets aside {count(int(replaced.sum()), 'row')}. To change that, keep rows by their DTYPE."
    )
    return Choice(~replaced, roles, [notice] if replaced.any() else [])


def by_repeating_forms(table: pd.DataFrame, roles: Roles) -> Choice:
    """REDCap gives each entry of a repeating form, such as an adverse event, a row of its own."""
    form = adam.column(table, "redcap_repeat_instrument") or adam.column(table, "Repeat Instrument")
    if form is None or roles.outcome not in table:
        return Choice(pd.Series(True, index=table.index), roles, [])
    other = table[form].notna() & ~table[form].isin(table[form][table[roles.outcome].notna()].unique())
    notice = f"Set aside as entries of repeating forms that have no {roles.outcome}: {count(int(other.sum()), 'row')}."
    return Choice(~other, roles, [notice] if other.any() else [])
