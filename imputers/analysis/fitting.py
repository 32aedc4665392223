"""Fit the analysis's model to every completed data set."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from imputers.analysis.frame import Frame
from imputers.analysis.models import library, mixed_glm
from imputers.analysis.models.data import Data, Fit, Fits
from imputers.analysis.models.linear import fit_linear
from imputers.analysis.models.mixed_linear import containment_df, fit_mixed_linear
from imputers.analysis.models.one_by_one import fit_one
from imputers.analysis.models.weibull import fit_weibull
from imputers.analysis.pooling import Estimates
from imputers.core.arrays import Flags, Floats, Integers
from imputers.core.messages import InputError, count, listing, quote
from imputers.core.steps import Progress, Steps
from imputers.data.study import Study
from imputers.formula.model import Analysis
from imputers.formula.terms import Formula, Term, term_name

_CELLS_AT_ONCE = 1_000_000
_LINKS = {
    "identity": "Identity",
    "log": "Log",
    "inverse": "InversePower",
    "logit": "Logit",
    "probit": "Probit",
    "cloglog": "CLogLog",
}
_FURTHER = {"weibull": ["log(shape)"], "beta": ["log(precision)"]}

# Further quantities from a batch of fits to these data sets: arrays of data sets x quantities, such as their
# estimates, variances and own degrees of freedom.
Derive = Callable[[Fits, slice], tuple[Floats, ...]]
# Weights for combinations of the coefficients in these data sets: data sets x combinations x coefficients.
Combine = Callable[[slice], Floats]


@dataclass(frozen=True, eq=False)
class Fitted:
    """Data sets x parameters, for the data sets whose fit did not fail."""

    names: list[str]
    terms: list[str | None]  # of each parameter; None for an intercept, a cutpoint or a shape
    estimates: Floats
    variances: Floats
    unbounded: Flags
    within: Floats  # the mean covariance
    df: Floats  # of each parameter, in complete data
    of_arm: Flags  # the parameters whose term has the arm
    spreads: Floats  # data sets x the random effects' SDs
    failed: Integers
    derived: dict[str, tuple[Floats, ...]]
    combined: tuple[Floats, Floats]  # data sets x combinations, and their mean covariance
    combined_df: Floats  # data sets x combinations: their own degrees of freedom

    @property
    def arm_separates(self) -> bool:
        return bool(self.unbounded[:, self.of_arm].any())

    @property
    def arm_df(self) -> float:
        """Of a difference between arms, in complete data."""
        return float(self.df[self.of_arm].min(initial=self.df.max()))

    @property
    def by_name(self) -> dict[str, Estimates]:
        """A parameter has no estimate where it is unbounded."""
        values = np.where(self.unbounded, np.nan, self.estimates)
        return {
            name: Estimates(values[:, at], self.variances[:, at], self.df[at]) for at, name in enumerate(self.names)
        }


def no_fit_reason(study: Study, analysis: Analysis) -> str | None:
    """Why there is no complete-data fit of this model, if there is none. `analysis` is filled in."""
    formula = analysis.parsed(study)
    family = analysis.family
    if formula.response.calls("Surv") and len(analysis.rows(study)) > len(study.subjects):
        varying = [name for name in formula.columns if name != study.roles.subject and study.is_time_varying(name)]
        if varying:
            return (
                f"A survival model has one row per subject, but {listing(map(quote, varying))} changes over time. "
                "Analyse one visit, use baseline values, or use the joint model."
            )
    if formula.offset and family in ("beta", "multinomial"):
        return f"The {family} family takes no offset(). Remove it."
    if formula.randoms and family == "quasipoisson":
        return "The quasipoisson family takes no random term. Remove it: a subject's repeated rows are then clustered."
    if not formula.randoms or family in ("linear", "lognormal"):
        return None
    if len(formula.randoms) > 1:
        return (
            f"Several random terms are fitted for the linear and log-normal families, but not for {family}. Keep one "
            "and make the other group a fixed term, as in factor(site) + (1 | id), or use the joint model."
        )
    if (family, analysis.link) in (("logistic", "logit"), ("poisson", "log")) and formula.randoms[0].terms == ((),):
        return None
    return (
        "Random effects are fitted for the linear and log-normal families, and a random intercept alone for the "
        "logistic and Poisson ones with their usual links. The joint model fits the others; with no random term, "
        "errors are clustered by subject."
    )


def fit_model(frame: Frame, derive: Mapping[str, Derive], combine: Combine | None = None) -> Steps[Fitted]:
    m = frame.filled.m
    names, terms = parameters(frame)
    is_normal = frame.family in ("linear", "lognormal")
    least_squares = is_normal and not frame.formula.randoms
    at_once = max(1, _CELLS_AT_ONCE // frame.first.matrix[0].size) if least_squares else 1
    shown = slice(len(names))
    within = np.zeros((len(names), len(names)))
    parts, failed, combined, combined_df = [], [], [], []
    derived: dict[str, list[tuple[Floats, ...]]] = {name: [] for name in derive}
    combined_within = np.zeros(())
    for start in range(0, m, at_once):
        yield Progress(start / m, "Analysing")
        sets = slice(start, min(start + at_once, m))
        fits = (
            fit_linear(frame.data(sets), sets.stop - start) if least_squares else _fit(frame, frame.data(sets).one(0))
        )
        if fits is None:
            failed.append(start)
            _require_most(failed, m)
            continue
        covariances = fits.covariances[:, shown, shown]
        df = fits.df
        within += covariances.sum(axis=0)
        variances = np.diagonal(covariances, axis1=1, axis2=2).copy()
        own_df = fits.own_df(np.eye(len(names))[None])
        parts.append((fits.estimates[:, shown], variances, fits.unbounded[:, shown], fits.spreads, own_df))
        for name, function in derive.items():
            derived[name].append(function(fits, sets))
        weights = combine(sets) if combine else np.empty((1, 0, 0))
        coefficients = slice(weights.shape[-1])
        combined.append((weights @ fits.estimates[:, coefficients, None])[..., 0])
        combined_df.append(fits.own_df(weights))
        combined_within = combined_within + np.sum(
            weights @ covariances[:, coefficients, coefficients] @ weights.swapaxes(1, 2), axis=0
        )
    estimates, variances, unbounded, spreads, own_dfs = _joined(parts)
    return Fitted(
        names,
        [term_name(term) or None for term in terms],
        estimates,
        variances,
        unbounded,
        within / len(estimates),
        _complete_data_df(frame, own_dfs, df),
        np.array([any(name in frame.arm_columns for node in term for name in node.columns) for term in terms]),
        spreads,
        np.array(failed, dtype=int),
        {name: _joined(batches) for name, batches in derived.items()},
        (np.concatenate(combined), combined_within / len(estimates)),
        np.concatenate(combined_df),
    )


def has_satterthwaite_df(formula: Formula) -> bool:
    """Of a linear mixed model. A curve's columns are partly between groups and partly within, so no count fits."""
    return len(formula.randoms) > 1 or any(call.is_basis for call in formula.calls_with_knots)


def average_df(own: Floats, otherwise: float) -> Floats:
    """Over the data sets, on the first axis. `otherwise` is for quantities with no degrees of freedom of their own."""
    # The harmonic mean, or the few data sets in which a variance is estimated as 0 would outweigh the rest.
    return np.where(np.isnan(own).any(axis=0), otherwise, 1 / np.mean(1 / own, axis=0))


def _complete_data_df(frame: Frame, own: Floats, common: float) -> Floats:
    if frame.formula.randoms and frame.family in ("linear", "lognormal") and not has_satterthwaite_df(frame.formula):
        return containment_df(frame.data(slice(1)).one(0))
    return average_df(own, common)


def _joined(batches: list[tuple[Any, ...]]) -> tuple[Any, ...]:
    return tuple(map(np.concatenate, zip(*batches, strict=True)))


def _require_most(failed: list[int], m: int) -> None:
    if 2 * len(failed) >= m:
        where = f"{count(len(failed), 'imputation')} of {m:,}" if m > 1 else "these data"
        raise InputError(
            f"The model could not be fitted to {where}: it did not converge, a fitted mean left its range, or a "
            "category was empty. "
            "Use fewer terms or the family's usual link, or merge rare categories."
        )


def _fit(frame: Frame, data: Data) -> Fits | None:
    family, levels = frame.family, frame.response.levels
    if len(levels) > 2 and len(np.unique(data.y)) < len(levels):
        return None
    return fit_one(
        _model(frame),
        data,
        blocks=frame.blocks,
        cutpoints=len(levels) - 1 if family == "ordinal" else 0,
        centre=frame.absorbs_intercept,
        can_separate=frame.analysis.link not in ("identity", "inverse"),
    )


def _model(frame: Frame) -> Callable[[Data], Fit]:
    link = _LINKS[frame.analysis.link or "identity"]
    reml = partial(fit_mixed_linear, satterthwaite=has_satterthwaite_df(frame.formula))
    mixed: dict[str, Callable[[Data], Fit]] = {
        "linear": reml,
        "lognormal": reml,
        "logistic": partial(mixed_glm.fit_mixed_glm, mixed_glm.logistic),
        "poisson": partial(mixed_glm.fit_mixed_glm, mixed_glm.poisson),
    }
    plain: dict[str, Callable[[Data], Fit]] = {
        "logistic": partial(library.fit_glm, "Binomial", link),
        "poisson": partial(library.fit_glm, "Poisson", link),
        "quasipoisson": partial(library.fit_glm, "Poisson", link, quasi=True),
        "gamma": partial(library.fit_glm, "Gamma", link),
        "beta": partial(library.fit_beta, link),
        "ordinal": library.fit_ordinal,
        "multinomial": library.fit_multinomial,
        "weibull": fit_weibull,
        "cox": library.fit_cox,
    }
    return (mixed if frame.formula.randoms else plain)[frame.family]


def parameters(frame: Frame) -> tuple[list[str], list[Term]]:
    columns: list[tuple[str, Term]] = [
        (name, term) for name, term, kept in zip(frame.first.names, frame.first.terms, frame.kept, strict=True) if kept
    ]
    levels = frame.response.levels
    if frame.family == "multinomial":
        columns = [
            (f"{frame.formula.response}[{level}]|{name}", term) for level in levels[1:] for name, term in columns
        ]
    further = [f"cutpoint[{k}]" for k in range(1, len(levels))] if frame.family == "ordinal" else []
    columns += [(name, ()) for name in (*further, *_FURTHER.get(frame.family, ()))]
    return [name for name, _ in columns], [term for _, term in columns]
