"""Multiple imputation: the margins, the covariates' effects and the correlation are sampled together."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from imputers.core import limits
from imputers.core.arrays import Floats
from imputers.core.steps import Steps
from imputers.methods.copula.scores import RankScores, StandardScores
from imputers.methods.copula.structures import Correlation
from imputers.methods.multivariate.chains import Pace, Sampled, sample
from imputers.methods.multivariate.covariance import Structured, Unstructured, correlation_of, precision_of
from imputers.methods.multivariate.margins import Pieces, margins_of
from imputers.methods.multivariate.sweep import Model, State, coefficient_prior
from imputers.methods.multivariate.table import VisitFits, VisitTable
from imputers.methods.predictors import fewest_in_a_cell
from imputers.sampling.gaps import Gaps
from imputers.sampling.job import Job

Scores = StandardScores | RankScores
_VALUES_A_PIECE, _MOST_PIECES = 15, 8
# A score's variance within such a stretch is under a thousandth of its whole variance.
_NARROW = 0.1
_FEW_VALUES, _MANY_VALUES = 1_000, 20_000


def sample_copula(table: VisitTable, scores: Scores, correlation: Correlation, job: Job) -> Steps[Sampled]:
    model = copula_model(table, scores, correlation)
    terms = partial(_terms, table, scores, correlation)
    complete = partial(_complete, model, scores)
    return sample(table, model, partial(_watch, model), terms, complete, job, _pace(table.values.size))


def _pace(values: int) -> Pace:
    """In a small trial, several chains cost little more than one. In a large one, each takes much memory."""
    if values > _MANY_VALUES:
        return Pace(recycles=True)
    chains, first_length = (8, 50) if values > _FEW_VALUES else (12, 44)
    return Pace(chains, first_length, settling=5, recycles=True)


def copula_model(table: VisitTable, scores: Scores, correlation: Correlation) -> Model:
    arms = len(table.study.arms)
    visits = len(table.visits)
    arm = table.study.arm_of_subject
    still_in = np.sum(np.arange(visits) < table.reach[:, None], axis=0)
    pieces = _pieces(table) if scores.limits else 1
    spread = VisitFits.of(scores.w, table.x).spread(scores.w)
    return Model(
        scores.w,
        arm,
        table.reach,
        # Jeffreys's prior, since the margins' scales leave the matrix's own free, and the prior must not pull on it.
        Unstructured(still_in[None] - np.arange(visits)[::-1] * 1.0)
        if correlation == "unstructured"
        else Structured(correlation, table.visits, still_in),
        coefficient_prior(table.x.shape[1], arms, np.maximum(np.nanstd(scores.w, axis=0) / spread, 1)),
        Pieces(pieces),
        # Worth two values at the arms' common spread, and as many as the means use up.
        slope_rates=(2 + table.x.shape[1] / arms / pieces) * spread**2,
        limits=_wide_limits(np.stack(scores.limits), Pieces(pieces)) if scores.limits else None,
    )


def _pieces(table: VisitTable) -> int:
    """Those who stayed are a selected sample, so their ranks are not the population's. The pieces mend that."""
    arms = len(table.study.arms)
    fewest = fewest_in_a_cell(table.study)
    room = limits.JOINT_COEFFICIENTS // 4 // (arms * len(table.visits))
    return int(np.clip(min(fewest // _VALUES_A_PIECE, np.sqrt(fewest) // 2, room), 1, _MOST_PIECES))


def _wide_limits(limits: Floats, pieces: Pieces) -> Floats:
    """NaN where a rank's stretch is narrow and lies on one piece: its middle will do, and need not be drawn."""
    low, high = limits
    on_one_piece = np.searchsorted(pieces.edges, low, side="right") == np.searchsorted(pieces.edges, high)
    return np.where((high - low < _NARROW) & on_one_piece, np.nan, limits)


def _watch(model: Model, state: State) -> dict[str, Floats]:
    """The correlation, and w at the median and quartiles of a subject with average covariates."""
    covariance = np.linalg.inv(precision_of(state.covariance.whitening[:, 0]))
    middle = state.coefficients[:, : state.slopes.shape[1]]
    reach = 0.6745 * np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))[:, None]
    scores = np.stack([middle - reach, middle, middle + reach], axis=1)
    margin = margins_of(np.arange(middle.shape[1]), middle.shape[2])
    levels = model.pieces.maps(state.slopes).inverse(scores, margin[None])
    watched = {"correlation": correlation_of(covariance), "quartiles": levels}
    if isinstance(model.covariance, Structured):
        watched["rho"] = model.covariance.rho(state.covariance.position)
    return watched


def _terms(
    table: VisitTable, scores: Scores, correlation: Correlation, draws: Mapping[str, Floats]
) -> dict[str, Floats]:
    arms, visits = table.study.arms, table.labels
    terms = {"rho": draws["rho"]} if correlation != "unstructured" and len(visits) > 1 else {}
    for t in range(1, len(visits) if correlation == "unstructured" else 0):
        terms[f"correlation[{visits[t - 1]}, {visits[t]}]"] = draws["correlation"][..., t - 1, t]
    low, middle, high = np.moveaxis(scores.quantiles(draws["quartiles"], np.arange(len(arms))), 2, 0)
    for name, values in (("median", middle), ("iqr", high - low)):
        terms |= {
            f"{name}[{arm}, {visit}]": values[..., a, t] for a, arm in enumerate(arms) for t, visit in enumerate(visits)
        }
    return terms


def _complete(model: Model, scores: Scores, rng: np.random.Generator, state: State, x: Floats) -> Floats:
    maps, margin, means = (
        model.pieces.maps(state.slopes),
        margins_of(model.arm, model.w.shape[1]),
        x @ state.coefficients,
    )
    precisions = precision_of(state.covariance.whitening[:, :1])
    residuals = Gaps(np.isnan(model.w)).fill(maps.forward(model.everyones(state.w), margin) - means, precisions, rng)
    return scores.to_outcome(maps.inverse(means + residuals, margin), model.arm)
