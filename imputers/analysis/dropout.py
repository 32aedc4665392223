"""What predicts dropping out: a logistic model of the chance that a visit is a subject's last."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from imputers.analysis.models.data import FitFailed
from imputers.analysis.models.newton import maximise
from imputers.core.arrays import Floats, Integers
from imputers.core.messages import count, listing
from imputers.core.steps import Progress, Steps
from imputers.data.missingness import latest_observed
from imputers.data.study import Study

FEWEST_DROPOUTS = 10
LEVEL = 0.05
_DROPOUTS_PER_COEFFICIENT = 5
# The variance of a log odds ratio past which its estimate is taken to be infinite.
_UNBOUNDED = 100.0
_NO_PROOF = (
    "No data can show that values are missing at random, since dropout may also depend on what was not seen. So "
    "report a sensitivity analysis too, such as the tipping point or a reference-based strategy."
)


class _Predictor(NamedTuple):
    name: str
    contrasts: list[str]
    columns: Floats  # rows at risk x contrasts


class OddsRatio(NamedTuple):
    """The numbers are NaN where none or all of a group dropped out."""

    contrast: str
    ratio: float
    low: float
    high: float


class Effect(NamedTuple):
    name: str
    ratios: list[OddsRatio]
    p_value: float  # by the likelihood ratio, given the other predictors


@dataclass(frozen=True)
class DropoutModel:
    effects: list[Effect]
    meaning: str
    remarks: list[str]


def model_dropout(study: Study) -> Steps[DropoutModel]:
    """For a study with scheduled visits. Each visit has its own intercept."""
    observed = ~np.isnan(study.outcome_grid())
    rows, left = _at_risk(observed)
    unseen = int((~observed.any(axis=1)).sum())
    remarks = [f"The model leaves out {count(unseen, 'subject')} with no value of {study.outcome}."] if unseen else []
    events = int(min(left.sum(), (1 - left).sum()))
    if events < FEWEST_DROPOUTS:
        return DropoutModel([], f"{_too_few(observed)} {_NO_PROOF}", remarks)
    visits = rows % len(study.visits)
    intercepts = (visits[:, None] == np.unique(visits)).astype(float)
    predictors, skipped = _usable(study, rows, intercepts, events // _DROPOUTS_PER_COEFFICIENT)
    try:
        effects = yield from _effects(intercepts, predictors, left)
    except FitFailed:
        return DropoutModel([], f"The model of dropout did not converge. {_NO_PROOF}", remarks)
    return DropoutModel(effects, f"{_meaning(study, effects)} {_NO_PROOF}", [*remarks, *skipped])


def _at_risk(observed: np.ndarray) -> tuple[Integers, Floats]:
    """The observed rows before the final visit, and 1 for those that were their subject's last."""
    is_last = np.arange(observed.shape[1]) == latest_observed(observed)[:, None]
    # A visit after which nobody or everybody left says nothing about who leaves.
    telling = is_last.any(axis=0) & (observed & ~is_last).any(axis=0)
    rows = np.flatnonzero(observed & telling)
    return rows, is_last.ravel()[rows].astype(float)


def _too_few(observed: np.ndarray) -> str:
    latest = latest_observed(observed)
    dropouts = int(((latest >= 0) & (latest < observed.shape[1] - 1)).sum())
    if not dropouts:
        return "Nobody who had a value dropped out."
    return f"With {count(dropouts, 'dropout')}, too few left or too few stayed to tell what predicts it."


def _latest_name(study: Study) -> str:
    return f"Latest {study.outcome}"


def _usable(study: Study, rows: Integers, intercepts: Floats, room: int) -> tuple[list[_Predictor], list[str]]:
    """The latest outcome, the arm and then the covariates, as far as the data carry them; and remarks on the rest."""
    kept: list[_Predictor] = []
    skipped: dict[str, list[str]] = {}
    for name in filter(None, (study.outcome, study.roles.arm, *study.roles.covariates)):
        values = study.values(name)[rows]
        size = max(len(np.unique(values)) - 1, 1) if study.levels(name) else 1
        if np.isnan(values).any():
            why = "for having missing values"
        elif size + sum(len(one.contrasts) for one in kept) > room:
            why = f"because each coefficient needs {_DROPOUTS_PER_COEFFICIENT} dropouts"
        else:
            predictor = _predictor(study, name, values)
            design = _design(intercepts, [*kept, predictor])
            if predictor.contrasts and np.linalg.matrix_rank(design.T @ design) == design.shape[1]:
                kept.append(predictor)
                continue
            why = "for adding nothing to the visit and the other predictors"
        skipped.setdefault(why, []).append(name)
    return kept, [f"Not in the model, {why}: {listing(names)}." for why, names in skipped.items()]


def _predictor(study: Study, column: str, values: Floats) -> _Predictor:
    name, present = _latest_name(study) if column == study.outcome else column, np.unique(values)
    if levels := study.levels(column):
        contrasts = [f"{levels[int(level)]} against {levels[int(present[0])]}" for level in present[1:]]
        return _Predictor(name, contrasts, (values[:, None] == present[1:]).astype(float))
    if len(present) == 1:
        return _Predictor(name, [], np.empty((len(values), 0)))
    if len(present) == 2:
        return _Predictor(name, [f"{present[1]:g} against {present[0]:g}"], (values == present[1])[:, None] * 1.0)
    spread = values.std(ddof=1)
    return _Predictor(name, [f"{spread:.3g} higher (1 SD)"], ((values - values.mean()) / spread)[:, None])


def _design(intercepts: Floats, predictors: Sequence[_Predictor]) -> Floats:
    return np.hstack([intercepts, *(one.columns for one in predictors)])


def _effects(intercepts: Floats, predictors: list[_Predictor], left: Floats) -> Steps[list[Effect]]:
    estimates, variances, likelihood = _logistic(_design(intercepts, predictors), left)
    effects, start = [], intercepts.shape[1]
    for position, predictor in enumerate(predictors):
        yield Progress(position / len(predictors), "Modelling dropout")
        others = predictors[:position] + predictors[position + 1 :]
        gain = likelihood - _logistic(_design(intercepts, others), left)[2]
        ratios = [
            _odds_ratio(contrast, estimates[place], variances[place])
            for place, contrast in enumerate(predictor.contrasts, start)
        ]
        effects.append(Effect(predictor.name, ratios, float(stats.chi2.sf(2 * gain, len(ratios)))))
        start += len(ratios)
    return effects


def _logistic(x: Floats, y: Floats) -> tuple[Floats, Floats, float]:
    """The estimates, their variances, and the log likelihood."""

    def objective(coefficients: Floats) -> tuple[float, Floats, Floats]:
        linear = x @ coefficients
        chance = special.expit(linear)
        likelihood = float(y @ linear - np.logaddexp(0, linear).sum())
        return likelihood, x.T @ (y - chance), (x.T * (chance * (1 - chance))) @ x

    fit = maximise(objective, np.zeros(x.shape[1]))
    return fit.estimates, np.diag(fit.covariance), objective(fit.estimates)[0]


def _odds_ratio(contrast: str, estimate: float, variance: float) -> OddsRatio:
    if variance > _UNBOUNDED:
        return OddsRatio(contrast, np.nan, np.nan, np.nan)
    reach = stats.norm.isf(LEVEL / 2) * np.sqrt(variance)
    return OddsRatio(contrast, *np.exp([estimate, estimate - reach, estimate + reach]))


def _meaning(study: Study, effects: list[Effect]) -> str:
    clear = [effect.name for effect in effects if effect.p_value < LEVEL]
    covariates = [name for name in clear if name in study.roles.covariates]
    sentences = []
    if _latest_name(study) in clear:
        sentences.append(
            f"Dropout depends on the latest value of {study.outcome}, so those who stayed are not typical. An analysis "
            "of them alone may be biased: use a method that imputes from the earlier visits."
        )
    if study.roles.arm in clear:
        sentences.append("Dropout differs between the arms, so what is assumed about it can move the treatment effect.")
    if covariates:
        sentences.append(f"Dropout depends on {listing(covariates)}, so choose a method that uses the covariates.")
    return " ".join(sentences) or (
        "None of these clearly predicts dropout, though a weaker link could be missed. Multiple imputation from the "
        "earlier visits stays the safer choice."
    )
