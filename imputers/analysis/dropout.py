"""What predicts dropping out: a logistic model of the chance that a visit is a subject's last."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from imputers.analysis.models.data import UNBOUNDED_VARIANCE, FitFailed
from imputers.analysis.models.newton import maximise
from imputers.core.arrays import Flags, Floats, Integers
from imputers.core.messages import count, listing, p_statement
from imputers.core.steps import Progress, Steps
from imputers.data.missingness import latest_observed
from imputers.data.study import Study

FEWEST_DROPOUTS = 10
LEVEL = 0.05
_DROPOUTS_PER_COEFFICIENT = 5
_SEPARATED = (
    "The latest value, the arm and the covariates tell exactly who left, as under a rule in the protocol, so there are "
    "no odds ratios. Nobody like the dropouts stayed, and every method must extrapolate."
)
_NOTHING_CLEAR = (
    "None of these clearly predicts dropout, though this model can miss a link. Multiple imputation from the earlier "
    "visits stays the safer choice."
)
_NO_PROOF = (
    "No data can show that values are missing at random, since dropout may also depend on what was not seen. So "
    "report a sensitivity analysis too, such as the tipping point or a reference-based strategy."
)


class _Predictor(NamedTuple):
    name: str
    contrasts: list[str]
    columns: Floats  # rows at risk x contrasts


class OddsRatio(NamedTuple):
    """The numbers are NaN where none or all of either group dropped out."""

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
    ending = [*_about_the_unseen(study, observed), _NO_PROOF]
    events = int(min(left.sum(), (1 - left).sum()))
    if events < FEWEST_DROPOUTS:
        return DropoutModel([], " ".join([_too_few(observed), *ending]), [])
    visits = rows % len(study.visits)
    intercepts = (visits[:, None] == np.unique(visits)).astype(float)
    predictors, remarks = _usable(study, rows, intercepts, events // _DROPOUTS_PER_COEFFICIENT)
    try:
        effects = yield from _effects(intercepts, predictors, left)
    except FitFailed:
        return DropoutModel([], " ".join([_SEPARATED, *ending]), remarks)
    findings = [*_about_the_outcome(study, effects, intercepts, predictors, left), *_about_the_rest(study, effects)]
    return DropoutModel(effects, " ".join([*(findings or [_NOTHING_CLEAR]), *ending]), remarks)


def _about_the_unseen(study: Study, observed: Flags) -> list[str]:
    sizes = np.bincount(study.arm_of_subject[~observed.any(axis=1)], minlength=len(study.arms))
    if not sizes.any():
        return []
    by_arm = f" ({listing(f'{size:,} in {arm}' for arm, size in zip(study.arms, sizes, strict=True))})"
    return [
        f"This says nothing about the {count(int(sizes.sum()), 'subject')} with no value of {study.outcome}"
        f"{by_arm if len(sizes) > 1 else ''}."
    ]


def _at_risk(observed: Flags) -> tuple[Integers, Floats]:
    """The observed rows before the final visit, and 1 for those that were their subject's last."""
    is_last = np.arange(observed.shape[1]) == latest_observed(observed)[:, None]
    # A visit after which nobody or everybody left says nothing about who leaves.
    telling = is_last.any(axis=0) & (observed & ~is_last).any(axis=0)
    rows = np.flatnonzero(observed & telling)
    return rows, is_last.ravel()[rows].astype(float)


def _too_few(observed: Flags) -> str:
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
            why = f"because each coefficient needs {_DROPOUTS_PER_COEFFICIENT} who left and as many who stayed"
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
        # A rare reference level would leave every contrast without an estimate.
        reference = int(present[0] if column == study.roles.arm else np.bincount(values.astype(int)).argmax())
        others = present[present != reference]
        contrasts = [f"{levels[int(level)]} against {levels[reference]}" for level in others]
        return _Predictor(name, contrasts, (values[:, None] == others).astype(float))
    if len(present) == 1:
        return _Predictor(name, [], np.empty((len(values), 0)))
    if len(present) == 2:
        return _Predictor(name, [f"{present[1]:g} against {present[0]:g}"], (values == present[1])[:, None] * 1.0)
    spread = values.std(ddof=1)
    return _Predictor(name, [f"{spread:.3g} higher (1 SD)"], ((values - values.mean()) / spread)[:, None])


def _design(intercepts: Floats, predictors: Sequence[_Predictor]) -> Floats:
    return np.hstack([intercepts, *(one.columns for one in predictors)])


def _effects(intercepts: Floats, predictors: list[_Predictor], left: Floats) -> Steps[list[Effect]]:
    """FitFailed means complete separation, since the likelihood is concave and the design has full rank."""
    estimates, variances, likelihood = _logistic(_design(intercepts, predictors), left)
    if likelihood > -0.01:
        raise FitFailed
    effects, start = [], intercepts.shape[1]
    for position, predictor in enumerate(predictors):
        yield Progress(position / len(predictors), "Modelling dropout")
        others = predictors[:position] + predictors[position + 1 :]
        gain = likelihood - _logistic(_design(intercepts, others), left)[2]
        ratios = [
            _odds_ratio(contrast, estimates[place], variances[place])
            for place, contrast in enumerate(predictor.contrasts, start)
        ]
        effects.append(Effect(predictor.name, ratios, float(special.chdtrc(len(ratios), max(2 * gain, 0)))))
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
    if variance > UNBOUNDED_VARIANCE:
        return OddsRatio(contrast, np.nan, np.nan, np.nan)
    reach = -special.ndtri(LEVEL / 2) * np.sqrt(variance)
    return OddsRatio(contrast, *np.exp([estimate, estimate - reach, estimate + reach]))


def _p_of_adding(base: Floats, more: Floats, left: Floats) -> float:
    wider = np.hstack([base, more])
    added = np.linalg.matrix_rank(wider.T @ wider) - base.shape[1]
    try:
        gain = _logistic(wider, left)[2] - _logistic(base, left)[2]
    except FitFailed:  # the added columns separate
        return 0.0
    return float(special.chdtrc(added, max(2 * gain, 0))) if added else 1.0


def _about_the_outcome(
    study: Study, effects: list[Effect], intercepts: Floats, predictors: list[_Predictor], left: Floats
) -> list[str]:
    """The table's row can hide a link that is opposite in the arms, or that a covariate shares."""
    if not predictors or predictors[0].name != _latest_name(study):
        return [f"Whether dropout depends on {study.outcome} itself could not be tested."]
    latest, arms = predictors[0].columns, [one for one in predictors if one.name == study.roles.arm]
    sentences = []
    if effects[0].p_value < LEVEL:
        sentences.append(f"Dropout depends on the latest value of {study.outcome}.")
    elif (p_value := _p_of_adding(_design(intercepts, arms), latest, left)) < LEVEL:
        sentences.append(
            f"With the covariates left out, dropout depends on the latest value of {study.outcome} "
            f"({p_statement(p_value)})."
        )
    for arm in arms:
        products = (latest[:, :, None] * arm.columns[:, None, :]).reshape(len(left), -1)
        if (p_value := _p_of_adding(_design(intercepts, predictors), products, left)) < LEVEL:
            sentences.append(
                f"The link between dropout and {study.outcome} differs between the arms ({p_statement(p_value)}), "
                "though "
                "the table averages over them."
            )
    consequence = (
        "So those who stayed are not typical, and an analysis of them alone may be biased: use a method that imputes "
        "from the earlier visits."
    )
    return [*sentences, consequence] if sentences else []


def _about_the_rest(study: Study, effects: list[Effect]) -> list[str]:
    clear = [effect.name for effect in effects if effect.p_value < LEVEL]
    sentences = []
    if study.roles.arm in clear:
        sentences.append("Dropout differs between the arms, so what is assumed about it can move the treatment effect.")
    if covariates := [name for name in clear if name in study.roles.covariates]:
        sentences.append(f"Dropout depends on {listing(covariates)}, so choose a method that uses the covariates.")
    return sentences
