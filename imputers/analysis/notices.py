"""What a reader of an analysis must be told. A caution says that something was left out or cannot be trusted."""

import numpy as np

from imputers.analysis.fitting import Fitted
from imputers.analysis.frame import Frame
from imputers.core.messages import count, listing, quote
from imputers.formula.design import design_matrix
from imputers.formula.terms import Term, term_name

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
    if frame.groups is not None and not frame.formula.random:
        notices += _too_few_clusters(frame)
    return notices


def remarks(frame: Frame, fitted: Fitted) -> list[str]:
    study, formula, levels = frame.filled.study, frame.formula, frame.response.levels
    notices = [notice for notice in study.notices if notice not in frame.filled.notices] + _unmodelled_terms(frame)
    if frame.family == "logistic" and levels not in (("0", "1"), ("FALSE", "TRUE")):
        notices.append(f"The model is for the chance that {formula.response} is {quote(levels[1])}.")
    if frame.family == "ordinal":
        notices.append(f"A positive coefficient means a later category, in the order {listing(levels, most=20)}.")
    if frame.family == "multinomial":
        notices.append(f"Each category of {formula.response} is compared with {quote(levels[0])}.")
    if study.shape == "irregular" and not formula.response.calls("Surv"):
        notices.append("Irregular times have no final visit, so every row is analysed.")
    if formula.random:
        names = design_matrix(
            formula.random.terms, frame.variables(formula.predictors, frame.rows, slice(1)), len(frame.rows)
        ).names
        spreads = listing(f"{spread:.3g} for {name}" for name, spread in zip(names, fitted.spreads, strict=True))
        notices.append(f"The random effects of {formula.random.group} have an SD of {spreads}.")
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


def _unmodelled_terms(frame: Frame) -> list[str]:
    filled, formula, outcome = frame.filled, frame.formula, frame.filled.study.roles.outcome
    modelled = filled.modelled
    imputed = [name for name in formula.columns if name in filled.cells]
    if modelled is None or not any(np.isin(filled.cells[name].rows, frame.rows).any() for name in imputed):
        return []

    def is_modelled(term: Term) -> bool:
        others = frozenset(str(node) for node in term if (node.kind, node.value) != ("name", outcome))
        return not others or others in modelled

    lacking = [term_name(term) for term in formula.terms if not is_modelled(term)]
    if outcome not in formula.response.columns and any(
        modelled.isdisjoint([frozenset([name]), frozenset([f"log({name})"])]) for name in formula.response.columns
    ):
        lacking.insert(0, str(formula.response))
    if not lacking:
        return []
    return [
        f"The analysis has {listing(lacking, most=20)}, which the imputation model lacks. Imputed values "
        f"reflect {'it' if len(lacking) == 1 else 'them'} only through a subject's observed values, "
        "so the estimated relation with the imputed variable may be biased toward zero."
    ]
