"""Fit the analysis to every completed data set, and pool."""

import re
import warnings
from dataclasses import asdict, dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from imputers.analysis import censoring, classes, codes, dispersion, interaction_notices, notices
from imputers.analysis.effects import Effects
from imputers.analysis.fitting import Derive, Fitted, fit_model, no_fit_reason
from imputers.analysis.frame import Frame
from imputers.analysis.interactions import AtMeans, meanings
from imputers.analysis.means import CONTRAST_COLUMNS, MEAN_COLUMNS, Means, as_tables, has_means
from imputers.analysis.pooling import ONE_IMPUTATION, Estimates, pool_any
from imputers.analysis.posterior import posterior_effects, posterior_frame, posterior_rows
from imputers.analysis.wald import tests_table
from imputers.core.arrays import Floats
from imputers.core.messages import InputError, listing, quote, suggestion
from imputers.core.steps import Steps, finish, within
from imputers.data.study import Study
from imputers.formula.families import FAMILIES
from imputers.formula.model import Analysis
from imputers.methods.imputations import Imputations, OwnAnalysis

POOLED_COLUMNS = ["term", "estimate", "std_error", "df", "ci_low", "ci_high", "p_value", "riv", "fmi", "mc_error"]
TABLES = ("pooled", "effects", "means", "contrasts", "tests")
_COLUMNS = {"means": MEAN_COLUMNS, "contrasts": CONTRAST_COLUMNS}
_NEEDS = {"tests": "a term with several coefficients", "effects": "the arm in an interaction"}


@dataclass(frozen=True, eq=False)
class Inference:
    """The analysis of all completed data sets, pooled."""

    tables: dict[str, pd.DataFrame]  # those of TABLES that have rows
    fitted: Fitted | None  # None where a posterior is the result
    subjects: int
    cautions: tuple[str, ...]
    remarks: tuple[str, ...]
    errors: dict[str, Floats] = field(default_factory=dict)  # each table's Monte Carlo errors
    estimates: dict[str, Estimates] = field(default_factory=dict)  # of each effect and each parameter
    arms: dict[str, str] = field(default_factory=dict)  # the arm of each effect
    meanings: dict[str, str] = field(default_factory=dict)  # by column of the design, where its name would mislead
    arms_of_columns: dict[str, tuple[str, ...]] = field(
        default_factory=dict
    )  # the arms that a column compares with control

    def arms_of(self, term: str) -> tuple[str, ...]:
        """The arms that an effect or a coefficient compares with control."""
        if term in self.arms:
            return (self.arms[term],)
        if _is_of_marker(term):
            return ()
        return self.arms_of_columns.get(term) or self.arms_of_columns.get(term.partition("|")[2], ())

    @property
    def labels(self) -> dict[str, str]:
        """All that can be compared and tipped, the effects first: each one's name, and what to call it."""
        labels = {name: name for name in self.arms}
        for name in self.tables["pooled"]["term"]:
            column = name if name in self.meanings else name.partition("|")[2]
            if column in self.meanings and not _is_of_marker(name):
                labels[name] = f"{name} {self.meanings[column]}"
            else:
                labels[name] = name
        return labels


def _is_of_marker(term: str) -> bool:
    """Whether the term belongs to a longitudinal sub-model of a survival analysis."""
    return term.startswith(("longitudinal|", "longitudinal["))


def analyse(
    filled: Imputations,
    formula: str | None = None,
    *,
    family: str | None = None,
    visit: str | float = "final",
    link: str | None = None,
    level: float = 0.95,
    table: str = "pooled",
) -> pd.DataFrame:
    """The pooled table, one row per term; or the table of "effects", "means", "contrasts" or "tests".

    After the joint model, no formula means that model's own analysis.
    Its `attrs["notices"]` holds all that a reader should be told. Rows or terms that were left out, and a result that
    is not a multiple imputation, also raise a warning.
    """
    if not isinstance(filled, Imputations):
        raise InputError("analyse() takes the result of imputers.impute().")
    if table not in TABLES:
        raise InputError(f"There is no table {quote(table)}. {suggestion(table, TABLES)}")
    analysis = Analysis.from_json({"family": family, "formula": formula, "visit": visit, "link": link, "level": level})
    if filled.own and analysis == Analysis(level=level):
        analysis = replace(filled.own.analysis, level=level)
    inference = finish(infer(filled, analysis, with_means=table in ("means", "contrasts")))
    if table not in inference.tables:
        needs = _NEEDS.get(table, "the arm as a term, and a family with a mean")
        raise InputError(f"This analysis has no table of {table}: that needs {needs}.")
    for caution in (*(filled.cautions if filled.proper else filled.notices), *inference.cautions):
        warnings.warn(str(caution), stacklevel=2)
    inference.tables[table].attrs["notices"] = [*filled.notices, *inference.cautions, *inference.remarks]
    return inference.tables[table]


def infer(
    filled: Imputations, analysis: Analysis, with_means: bool = True, original: Study | None = None
) -> Steps[Inference]:
    """A bootstrap resample keeps the knots of its `original` study."""
    if filled.proper and filled.m < 2:
        raise InputError(ONE_IMPUTATION)
    filled = replace(filled, study=filled.study.including(analysis.columns(filled.study)))
    analysis = analysis.filled_in(filled.study)
    filled = classes.with_classes(filled, analysis)
    if reason := no_fit_reason(filled.study, analysis):
        if filled.own is None or replace(filled.own.analysis, level=analysis.level) != analysis:
            raise InputError(reason)
        inference = _from_posterior(filled, filled.own, analysis)
    else:
        inference = yield from _from_fits(Frame.of(filled, analysis, original), with_means)
    study = filled.study
    formula = analysis.parsed(filled.study)
    cautions = (
        *censoring.cautions(study, formula),
        *codes.cautions(filled, formula),
        *classes.cautions(filled, analysis),
        *inference.cautions,
    )
    return replace(inference, cautions=cautions, remarks=(*censoring.remarks(formula), *inference.remarks))


def _from_fits(frame: Frame, with_means: bool) -> Steps[Inference]:
    means = Means.of(frame) if with_means and has_means(frame) else None
    effects, at_means = Effects.of(frame), AtMeans.of(frame)
    derive: dict[str, Derive] = {
        name: quantity.derive for name, quantity in (("means", means), ("effects", effects)) if quantity
    }
    if dispersion.rests_on_poisson_variance(frame):
        derive["dispersion"] = partial(dispersion.measure, frame)
    others = _other_visits(frame) if means else []
    work = fit_model(frame, derive, at_means.combinations if at_means else None)
    fitted = yield from within(0, 1 / (len(others) + 1), work)
    estimates = fitted.by_name
    has_ratio = [bool(term) for term in fitted.terms]
    tables = {
        "pooled": with_ratios(_pooled_table(estimates, frame.analysis), frame.analysis, has_ratio),
        "tests": tests_table(fitted, at_means),
    }
    cautions = notices.cautions(frame, fitted)
    remarks = notices.remarks(frame, fitted)
    if effects:
        estimates |= effects.estimates(fitted)
        tables["effects"] = _effects_table(effects, fitted)
        cautions += interaction_notices.unestimated(tables["effects"])
    if "dispersion" in derive:
        cautions += dispersion.cautions(frame, *fitted.derived["dispersion"])
    remarks += interaction_notices.about_coefficients(frame, effects)
    if at_means:
        remarks += interaction_notices.about_tests(at_means, tables["tests"])
    if means:
        tables |= yield from within(1 / (len(others) + 1), 1, _means_by_visit(means, fitted, others, remarks))
    return Inference(
        {name: tables[name][_COLUMNS.get(name, slice(None))] for name in TABLES if len(tables.get(name, ()))},
        fitted,
        len(np.unique(frame.filled.study.subject_of_row[frame.rows])),
        tuple(cautions),
        tuple(remarks),
        {name: table["mc_error"].to_numpy() for name, table in tables.items() if "mc_error" in table},
        estimates,
        effects.arms if effects else {},
        meanings(frame),
        frame.arms_of_columns,
    )


def _pooled_table(estimates: dict[str, Estimates], analysis: Analysis) -> pd.DataFrame:
    rows = [{"term": name, **asdict(pool_any(*estimate, analysis.level))} for name, estimate in estimates.items()]
    return pd.DataFrame(rows, columns=POOLED_COLUMNS)


def _effects_table(effects: Effects, fitted: Fitted) -> pd.DataFrame:
    analysis = effects.means.frame.analysis
    estimates = effects.estimates(fitted)
    table = _pooled_table(estimates, analysis)
    if effects.on_link_scale:
        return with_ratios(table, analysis, [True] * len(table))
    if fitted.arm_separates:
        # A difference of risks is still finite, though it has no interval.
        table["estimate"] = [round(estimate.values.mean(), 6) for estimate in estimates.values()]
    return table


def _from_posterior(filled: Imputations, own: OwnAnalysis, analysis: Analysis) -> Inference:
    def table(draws: dict[str, Floats]) -> pd.DataFrame:
        has_ratio = [not re.search(r"\(Intercept\)$|^cutpoint\[|^longitudinal[|\[]", term) for term in draws]
        return with_ratios(posterior_rows(draws, analysis.level).reindex(columns=POOLED_COLUMNS), analysis, has_ratio)

    tables = {"pooled": table(own.coefficients)}
    frame = posterior_frame(filled, analysis)
    effects, draws = posterior_effects(frame, own.coefficients) if frame else (None, {})
    remarks = [
        "This model has no complete-data fit to pool, so the result is the joint model's posterior: its mean, "
        "its SD and a credible interval.",
        *(interaction_notices.about_coefficients(frame, effects) if frame else ()),
    ]
    if analysis.family == "poisson":
        remarks.append(dispersion.UNCHECKED)
    if effects:
        tables["effects"] = table(draws)
    return Inference(
        tables,
        None,
        len(filled.study.subjects),
        () if effects else tuple(interaction_notices.not_averaged(filled.study, analysis.parsed(filled.study))),
        tuple(remarks),
        arms=effects.arms if effects else {},
        meanings=meanings(frame) if frame else {},
        arms_of_columns=frame.arms_of_columns if frame else {},
    )


def with_ratios(table: pd.DataFrame, analysis: Analysis, has_ratio: list[bool]) -> pd.DataFrame:
    if analysis.ratio:
        with np.errstate(over="ignore"):
            ratios = np.exp(table[["estimate", "ci_low", "ci_high"]].to_numpy())
        table[["ratio", "ratio_low", "ratio_high"]] = np.where(np.array(has_ratio)[:, None], ratios, np.nan)
    return table


def _other_visits(frame: Frame) -> list[str]:
    """Where the same model is fitted again for its means: the imputed visits, if the response changes over them."""
    study = frame.filled.study
    if not any(study.is_time_varying(name) for name in frame.formula.response.columns):
        return []
    return [visit for visit in frame.filled.visits or study.visits if visit not in frame.analysis.visits(study)]


def _means_by_visit(
    means: Means, fitted: Fitted, others: list[str], remarks: list[str]
) -> Steps[dict[str, pd.DataFrame]]:
    frame = means.frame
    rows, contrasts = means.tables(fitted)
    left_out = []
    separated = list(means.visits) if fitted.arm_separates else []
    for done, visit in enumerate(others):
        try:
            visit_means = Means.of(Frame.of(frame.filled, replace(frame.analysis, visit=visit), frame.original))
            refitted = yield from within(
                done / len(others),
                (done + 1) / len(others),
                fit_model(visit_means.frame, {"means": visit_means.derive}),
            )
        except InputError:
            refitted = None
        if refitted is None or len(refitted.failed):
            left_out.append(visit)
            continue
        if refitted.arm_separates:
            separated.append(visit)
        for table, more in zip((rows, contrasts), visit_means.tables(refitted), strict=True):
            table += more
    if left_out:
        remarks.append(f"There are no adjusted means at visit {listing(left_out)}, where the model cannot be fitted.")
    if separated:
        remarks.append(f"At visit {listing(separated)} the model separates, so the adjusted means have no intervals.")
    if frame.formula.offset and FAMILIES[frame.family].kind == "count":
        remarks.append("The adjusted means are rates for one unit of exposure: the offset is set to 0.")
    order = (*frame.filled.study.visits, "all")
    return as_tables(*(sorted(table, key=lambda row: order.index(str(row["visit"]))) for table in (rows, contrasts)))
