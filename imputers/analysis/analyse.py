"""Fit the analysis to every completed data set, and pool."""

import warnings
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from imputers.analysis.linear import Fits, fit_linear
from imputers.analysis.model import Analysis
from imputers.analysis.pooling import ONE_IMPUTATION, pool, unpooled
from imputers.arrays import Floats, Integers
from imputers.data.study import Study
from imputers.formula.design import design_matrix, estimable
from imputers.formula.terms import Formula, term_name
from imputers.formula.variables import Variable, numbers
from imputers.messages import InputError, count, listing, quote
from imputers.methods.imputations import Imputations
from imputers.steps import Progress, Steps, finish

POOLED_COLUMNS = [
    "term",
    "estimate",
    "std_error",
    "df",
    "ci_low",
    "ci_high",
    "p_value",
    "riv",
    "fmi",
    "mc_error",
]
_CELLS_AT_ONCE = 1_000_000
_FEW_CLUSTERS = 10


@dataclass(frozen=True, eq=False)
class Analysed:
    pooled: pd.DataFrame
    subjects: int
    cautions: tuple[str, ...]  # part of the data or of the model was left out
    remarks: tuple[str, ...]


def analyse(
    filled: Imputations, formula: str | None = None, *, family: str = "linear", visit: str | float = "final"
) -> pd.DataFrame:
    """The pooled table, a row a term. Its `attrs["notices"]` holds all that a reader should be told.

    Rows or terms that were left out, and a result that is not a multiple imputation, also raise a warning.
    """
    if not isinstance(filled, Imputations):
        raise InputError("analyse() takes the result of imputers.impute().")
    analysis = Analysis.from_json({"family": family, "formula": formula, "visit": visit})
    analysed = finish(analysing(filled, analysis))
    for caution in (*(() if filled.proper else filled.notices), *analysed.cautions):
        warnings.warn(caution, stacklevel=2)
    analysed.pooled.attrs["notices"] = [*filled.notices, *analysed.cautions, *analysed.remarks]
    return analysed.pooled


def analysing(filled: Imputations, analysis: Analysis) -> Steps[Analysed]:
    if filled.proper and filled.m < 2:
        raise InputError(ONE_IMPUTATION)
    formula = analysis.parsed(filled.study)
    filled = replace(filled, study=filled.study.including(formula.columns))
    study = filled.study
    _require_imputed_visits(filled, formula, analysis.visits(study))
    rows, cautions = _complete_rows(filled, formula, analysis.rows(study))
    if filled.cells and filled.cells.keys().isdisjoint(formula.columns):
        cautions.append(
            f"The formula does not use {listing(map(quote, filled.cells))}, which was imputed, "
            "so the imputation has no effect on this result. Check the formula and the outcome."
        )
    levels = _levels_in_use(filled, formula, rows, cautions)
    subjects = study.subject_of_row[rows]
    clusters = subjects if len(np.unique(subjects)) < len(rows) else None

    def model(sets: slice) -> tuple[list[str], Floats, Floats]:
        data = {name: _variable(filled, name, rows, sets, levels.get(name)) for name in formula.columns}
        return *design_matrix(formula, data, len(rows)), numbers(formula.response, data)

    # Two data sets, so that a variable that differs between them is seen to.
    names, design, _ = model(slice(2))
    kept = estimable(design[0])
    if not kept.any():
        raise InputError("Every term of the model is zero in these rows. Change the formula.")
    if not kept.all():
        dropped = [name for name, keep in zip(names, kept, strict=True) if not keep]
        cautions.append(
            f"Left out of the model, being constant or a combination of earlier terms: {listing(dropped)}. "
            "The remaining terms absorb what these would explain."
        )
    at_once = max(1, _CELLS_AT_ONCE // design[0].size)
    batches: list[Fits] = []
    for start in range(0, filled.m, at_once):
        yield Progress(start / filled.m, "Analysing")
        _, design, response = model(slice(start, start + at_once))
        shape = (min(at_once, filled.m - start), len(rows))
        batches.append(fit_linear(design[..., kept], np.broadcast_to(response, shape), clusters))
    remarks = [notice for notice in study.notices if notice not in filled.notices]
    remarks += _unmodelled_terms(filled, formula, rows)
    if study.shape == "irregular":
        remarks.append("Irregular times have no final visit, so every row is analysed.")
    if clusters is not None:
        remarks.append("Subjects have several rows in this analysis, so standard errors are clustered by subject.")
        cautions += _too_few_clusters(study, rows, levels)
    pooled = _pooled_table(np.array(names, dtype=object)[kept].tolist(), batches)
    return Analysed(pooled, len(np.unique(subjects)), tuple(cautions), tuple(remarks))


def _pooled_table(names: list[str], batches: list[Fits]) -> pd.DataFrame:
    estimates = np.concatenate([fits.estimates for fits in batches])
    variances = np.concatenate([fits.variances for fits in batches])
    df = float(batches[0].df)
    rows = [
        {"term": name, **asdict(pool(q, u, df) if len(q) > 1 else unpooled(q[0], u[0], df))}
        for name, q, u in zip(names, estimates.T, variances.T, strict=True)
    ]
    return pd.DataFrame(rows, columns=POOLED_COLUMNS)


def _require_imputed_visits(filled: Imputations, formula: Formula, visits: tuple[str, ...]) -> None:
    study = filled.study
    if filled.visits is None or study.outcome not in formula.columns:
        return
    gaps = dict(zip(study.visits, np.isnan(study.outcome_grid()).sum(axis=0), strict=True))
    unfilled = [visit for visit in visits if visit not in filled.visits and gaps[visit]]
    if unfilled:
        raise InputError(
            f"This method imputes only visit {listing(filled.visits)}, so the gaps at visit {listing(unfilled)} "
            "are still empty. Analyse an imputed visit, or choose another method."
        )


def _complete_rows(filled: Imputations, formula: Formula, rows: Integers) -> tuple[Integers, list[str]]:
    study = filled.study
    gaps = {name: np.isnan(filled.stacked(name, rows, slice(1))[0]) for name in formula.columns}
    incomplete = np.any(list(gaps.values()), axis=0)
    if not incomplete.any():
        return rows, []
    lacking = " or ".join(quote(name) for name, missing in gaps.items() if missing.any())
    if incomplete.all():
        raise InputError(f"Every row of the analysis lacks {lacking}. Change the formula or the visit.")
    unit = "subject" if len(rows) == len(study.subjects) else "row"
    subjects = study.subjects[np.unique(study.subject_of_row[rows[incomplete]])]
    return rows[~incomplete], [
        f"The analysis leaves out {int(incomplete.sum()):,} of {count(len(rows), unit)}, for lack of {lacking} "
        f"({'subject' if len(subjects) == 1 else 'subjects'} {listing(subjects)})."
    ]


def _levels_in_use(filled: Imputations, formula: Formula, rows: Integers, cautions: list[str]) -> dict[str, Integers]:
    """For each categorical predictor that was not imputed, the positions of the levels that these rows have."""
    study, in_use = filled.study, {}
    for name in formula.columns:
        levels = study.levels(name)
        if not levels or name in filled.cells or name in formula.response.columns:
            continue
        in_use[name] = used = np.unique(study.values(name)[rows]).astype(int)
        absent = [level for position, level in enumerate(levels) if position not in used]
        if name == study.roles.arm and levels[0] in absent:
            raise InputError(
                f"Nobody in the control arm {quote(levels[0])} has the values that this analysis needs, "
                "so there is nothing to compare with. Check the data, or choose another control or visit."
            )
        if absent:
            cautions.append(
                f"No analysed row has {name} = {listing(absent)}; its reference level is {levels[used[0]]}."
            )
    return in_use


def _variable(filled: Imputations, name: str, rows: Integers, sets: slice, used: Integers | None) -> Variable:
    values, levels = filled.stacked(name, rows, sets), filled.study.levels(name)
    if used is None:
        return Variable(values, levels)
    return Variable(np.searchsorted(used, values).astype(float), tuple(levels[position] for position in used))


def _too_few_clusters(study: Study, rows: Integers, levels: dict[str, Integers]) -> list[str]:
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


def _unmodelled_terms(filled: Imputations, formula: Formula, rows: Integers) -> list[str]:
    study = filled.study
    imputed = {
        name for name, cells in filled.cells.items() if name in formula.columns and np.isin(cells.rows, rows).any()
    }
    if filled.modelled is None or not imputed:
        return []
    lacking = [] if study.outcome in formula.response.columns else [formula.response]
    lacking_terms = [
        term_name(term)
        for term in (*((node,) for node in lacking), *formula.terms)
        if (others := frozenset(str(node) for node in term if not imputed.issuperset(node.columns)))
        and others not in filled.modelled
    ]
    if not lacking_terms:
        return []
    return [
        f"The analysis has {listing(lacking_terms, most=20)}, which the imputation model lacks. Imputed values "
        f"reflect {'it' if len(lacking_terms) == 1 else 'them'} only through a subject's observed values, "
        "so the estimated relation with the imputed variable may be biased toward zero."
    ]
