"""What a reader of an analysis must be told. A caution says that something was left out or cannot be trusted."""

import numpy as np

from imputers.analysis.fitting import Fitted
from imputers.analysis.frame import Frame
from imputers.analysis.unmodelled import unmodelled_terms
from imputers.core.arrays import Floats, Integers
from imputers.core.messages import Caution, count, listing, quote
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
    return notices + _fixed_and_random(frame)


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
    spreads = iter(fitted.spreads.T)
    by_group: dict[str, list[str]] = {}
    for random, design in zip(frame.formula.randoms, frame.random_designs, strict=True):
        by_group.setdefault(random.group, []).extend(_spread(name, next(spreads)) for name in design.names)
    notices = [f"The random effects of {group} have an SD of {listing(each)}." for group, each in by_group.items()]
    for random, design, groups in zip(frame.formula.randoms, frame.random_designs, frame.groupings, strict=True):
        if _has_effect_for_each_row(design.matrix[0], groups):
            notices.append(
                f"Each group of {quote(random.group)} has a random effect for each of its rows, so those SDs cannot be "
                "told from the residual one. Do not report them. The estimates and standard errors rest on their sum."
            )
    if not fitted.spreads.all():
        notices.append(
            "An SD of 0 means that the groups differ no more than chance explains, and the fit is then that of the "
            "model without this effect. If the groups are few, intervals may be too narrow."
        )
    return notices


def _has_effect_for_each_row(z: Floats, groups: Integers) -> bool:
    """As in (factor(week) | id), or a slope over two visits."""
    if np.bincount(groups).max() > z.shape[1]:
        return False
    kinds, kind = np.unique(z, axis=0, return_inverse=True)
    return len(kinds) <= z.shape[1] and len(np.unique(groups * len(kinds) + kind.ravel())) == len(z)


def _spread(name: str, by_fit: Floats) -> str:
    zeros = np.count_nonzero(by_fit == 0)
    how_often = f" (0 in {zeros:,} of {len(by_fit):,} imputations)" if 0 < zeros < len(by_fit) else ""
    return f"{by_fit.mean():.3g} for {name}{how_often}"


def _fixed_and_random(frame: Frame) -> list[str]:
    """The likelihood does not depend on such an effect's SD, so the fit leaves it wherever it started."""
    x = frame.first.matrix[0][:, frame.independent]
    notices: list[str] = []
    for random, design, groups in zip(frame.formula.randoms, frame.random_designs, frame.groupings, strict=False):
        if groups.max() >= x.shape[1]:
            continue
        # If a combination of the groups' columns that has no pattern is spanned, they all are.
        mixed = design.matrix[0] * np.sin(1.0 + groups)[:, None]
        left = np.linalg.norm(mixed - x @ np.linalg.lstsq(x, mixed)[0], axis=0)
        if (left <= 1e-8 * np.linalg.norm(mixed, axis=0)).any():
            caution = Caution(
                f"The fixed terms already give each group of {quote(random.group)} its own effect, so the random "
                "effect's SD cannot be estimated. That SD is arbitrary, and so are the standard errors of the means "
                "and of any comparison between those groups. Remove the fixed term or the random one."
            )
            notices.append(caution)
    return notices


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
