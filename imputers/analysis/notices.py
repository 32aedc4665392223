"""What a reader of an analysis must be told. A caution says that something was left out or cannot be trusted."""

import numpy as np

from imputers.analysis.fitting import Fitted
from imputers.analysis.frame import Frame
from imputers.analysis.unmodelled import unmodelled_terms
from imputers.core.messages import count, listing, quote
from imputers.formula.bases import Spline
from imputers.formula.intervals import Intervals
from imputers.formula.syntax import Node

_FEW_CLUSTERS = 10


def cautions(frame: Frame, fitted: Fitted) -> list[str]:
    filled = frame.filled
    notices = list(frame.cautions)
    if filled.cells and filled.cells.keys().isdisjoint(frame.formula.columns):
        notices.append(
            f"The formula does not use {listing(map(quote, filled.cells))}, which was imputed, "
            "so the imputation has no effect on this result. Check the formula and the outcome."
        )
    if len(fitted.failed):
        notices.append(
            f"The model could not be fitted to {len(fitted.failed):,} of {count(filled.m, 'imputation')} (number "
            f"{listing(fitted.failed + 1)}). The rest are pooled, which can bias the result: try a simpler model."
        )
    if fitted.unbounded.any():
        names = np.array(fitted.names)[fitted.unbounded.any(axis=0)]
        where = f" in {fitted.unbounded.any(axis=1).sum():,} of {filled.m:,} imputations" if filled.m > 1 else ""
        notices.append(
            f"The model separates{where}: some group has only one kind of outcome, so there is no finite estimate "
            f"for {listing(names)}. They are left empty. Merge rare categories, or remove those terms."
        )
    if frame.groups is not None and not frame.formula.randoms:
        notices += _too_few_clusters(frame)
    return notices


def remarks(frame: Frame, fitted: Fitted) -> list[str]:
    study, formula, levels = frame.filled.study, frame.formula, frame.response.levels
    notices = [notice for notice in study.notices if notice not in frame.filled.notices] + unmodelled_terms(frame)
    if frame.family == "logistic" and levels not in (("0", "1"), ("FALSE", "TRUE")):
        notices.append(f"The model is for the chance that {formula.response} is {quote(levels[1])}.")
    if frame.family == "ordinal":
        notices.append(f"A positive coefficient means a later category, in the order {listing(levels, most=20)}.")
    if frame.family == "multinomial":
        notices.append(f"Each category of {formula.response} is compared with {quote(levels[0])}.")
    if study.shape == "irregular" and not formula.response.calls("Surv"):
        notices.append("Irregular times have no final visit, so every row is analysed.")
    notices += filter(None, map(_about_knots, formula.calls_with_knots))
    if formula.randoms:
        notices += _about_spreads(frame, fitted)
    elif frame.groups is not None:
        notices.append("Subjects have several rows in this analysis, so standard errors are clustered by subject.")
    return notices


def _too_few_clusters(frame: Frame) -> list[str]:
    study, rows, levels = frame.filled.study, frame.rows, frame.levels
    subjects = study.subject_of_row[rows]
    groups = {"the study": subjects} | {
        f"{name} = {study.levels(name)[level]}": subjects[study.values(name)[rows] == level]
        for name, used in levels.items()
        for level in used
    }
    small = [name for name, members in groups.items() if len(np.unique(members)) < _FEW_CLUSTERS]
    if not small:
        return []
    return [
        f"There are fewer than {_FEW_CLUSTERS} subjects in {listing(small)}, so the clustered standard errors "
        "that rest on them are too small. Analyse one visit, or merge small groups."
    ]


def _about_spreads(frame: Frame, fitted: Fitted) -> list[str]:
    spreads = iter(fitted.spreads)
    by_group: dict[str, list[str]] = {}
    for random, design in zip(frame.formula.randoms, frame.random_designs, strict=True):
        by_group.setdefault(random.group, []).extend(f"{next(spreads):.3g} for {name}" for name in design.names)
    return [f"The random effects of {group} have an SD of {listing(each)}." for group, each in by_group.items()]


def _about_knots(call: Node) -> str | None:
    match call.learned:
        case Spline(knots, boundary):
            low, high = boundary
            inner = listing((f"{knot:g}" for knot in knots), most=20)
            inner = f"{'a knot' if len(knots) == 1 else 'knots'} at {inner}" if len(knots) else "no inner knot"
            return f"{call} has {inner}, and boundary knots at {low:g} and {high:g}."
        case Intervals(empty=empty) if empty:
            return f"{call} has no observed value in {listing(empty)}, so it has no such category."
    return None
