"""Impute positive columns on the log scale: the method sees their logs, and its draws are transformed back."""

from dataclasses import replace

import numpy as np

from imputers.core import limits
from imputers.core.arrays import Floats
from imputers.core.messages import InputError, count, listing, matching, quote, suggestion
from imputers.data.study import Study
from imputers.methods.imputations import Cells, Imputations

SETTING = "'Impute on the log scale' on the Data tab ('log_scale' in a plan)"


def logged_columns(study: Study) -> list[str]:
    return list(dict.fromkeys(matching(name, study.rows.columns) for name in study.roles.log_scale or ()))


def as_modelled(study: Study, name: str) -> str:
    """What a method's own figures should call a column."""
    return f"log({name})" if name in logged_columns(study) else name


def check_log_scale(study: Study) -> None:
    known = [name for name in (study.roles.outcome, *study.roles.covariates) if name]
    for name in logged_columns(study):
        if name not in known:
            raise InputError(
                f"{quote(name)} is neither the outcome nor a covariate, so it cannot be imputed on the log scale. "
                f"{suggestion(name, known)}"
            )
        if study.levels(name):
            raise InputError(f"{quote(name)} holds categories, which have no log. Remove it from {SETTING}.")
        wrong = study.values(name) <= 0
        if wrong.any():
            subjects = study.subjects[np.unique(study.subject_of_row[wrong])]
            raise InputError(
                f"{quote(name)} is 0 or below for {count(len(subjects), 'subject')} ({listing(subjects)}), and has no "
                f"log there. Remove it from {SETTING}, and use a method that draws observed values, such as chained."
            )


def on_log_scale(study: Study) -> Study:
    """The study as the imputation model sees it."""
    check_log_scale(study)
    names = logged_columns(study)
    roles = study.roles
    if not names:
        return study
    if roles.outcome in names and roles.bounds:
        low, high = (float(np.log(bound)) if 0 < bound < np.inf else None for bound in roles.limits)
        roles = replace(roles, bounds=(low, high))
    rows = study.rows.assign(**{name: np.log(study.values(name)) for name in names})
    return replace(study, roles=roles).with_rows(rows, study.subject_of_row)


def on_raw_scale(study: Study, filled: Imputations) -> Imputations:
    """`filled` holds the imputations of `on_log_scale(study)`. Its fit stays on the log scale."""
    names = logged_columns(study)
    cells = dict(filled.cells)
    for name in cells.keys() & names:
        cells[name] = Cells(cells[name].rows, _raw_values(study, name, cells[name].values))
    notice = (
        f"The imputation model took the log of {listing(names)}. Its priors, and the tables and figures of the model "
        "itself, are on that scale. Imputed values were transformed back, so bounds, deltas, trajectories and the "
        "analysis are on the original scale."
    )
    # A model that has a column's log does not lack the column.
    modelled = filled.modelled and frozenset(
        frozenset(form.format(name) if name in names else name for name in term)
        for term in filled.modelled
        for form in ("{}", "log({})", "log2({})", "log10({})")
    )
    return replace(filled, study=study, cells=cells, notices=(notice, *filled.notices), modelled=modelled)


def _raw_values(study: Study, name: str, logs: Floats) -> Floats:
    if (np.abs(logs) > np.log(limits.MAGNITUDE)).any():
        raise InputError(
            f"Imputed values of {quote(name)} overflow when they are transformed back from the log scale. Check that "
            "any priors are for its log, or give it bounds."
        )
    # exp(log(x)) is not quite x, and a borrowed count or a bound must come back exactly.
    exact = np.append(study.values(name), study.roles.limits if name == study.roles.outcome else ())
    exact = np.unique(exact[np.isfinite(exact) & (exact > 0)])
    values = np.exp(logs)
    if not len(exact):
        return values
    nearest = exact[np.searchsorted(exact, values * (1 - 1e-12)).clip(max=len(exact) - 1)]
    return np.where(np.abs(values - nearest) <= 1e-12 * nearest, nearest, values)
