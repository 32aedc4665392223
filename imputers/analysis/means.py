"""Adjusted means: the average prediction with every subject set to one arm. Variances are by the delta method."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from imputers.analysis.fitting import Fitted, average_df
from imputers.analysis.frame import Frame
from imputers.analysis.models.data import Fits
from imputers.analysis.models.mixed_glm import NODES, WEIGHTS
from imputers.analysis.pooling import pool_any
from imputers.core.arrays import Floats, Integers
from imputers.core.messages import InputError
from imputers.formula.design import design_matrix
from imputers.formula.families import FAMILIES
from imputers.formula.links import mean_and_slope
from imputers.formula.variables import numbers

MEAN_COLUMNS = ["visit", "arm", "estimate", "std_error", "ci_low", "ci_high"]
CONTRAST_COLUMNS = [*MEAN_COLUMNS, "df", "p_value"]


def has_means(frame: Frame) -> bool:
    return bool(frame.arms) and FAMILIES[frame.family].kind not in ("categories", "survival")


@dataclass(frozen=True, eq=False)
class Means:
    frame: Frame
    rows: Integers  # those averaged over
    visits: list[str]
    weights: Floats  # visits x rows

    @classmethod
    def of(cls, frame: Frame) -> "Means":
        study = frame.filled.study
        visits = frame.analysis.visits(frame.filled.study)
        rows = _predictable_rows(frame)
        weights = np.array([rows % len(study.visits) == study.visits.index(one) for one in visits] or [rows >= 0])
        some = weights.any(axis=1)
        names = [(visits or ["all"])[position] for position in np.flatnonzero(some)]
        return cls(frame, rows, names, weights[some] / weights[some].sum(axis=1, keepdims=True))

    @property
    def arms(self) -> list[str]:
        return self.frame.arms

    def derive(self, fits: Fits, sets: slice) -> tuple[Floats, Floats, Floats]:
        """For each visit: every arm's mean, then every other arm's difference from control."""
        by_arm = [self._of_arm(arm, fits, sets) for arm in range(len(self.arms))]
        values, slopes = (np.stack(part, axis=2) for part in zip(*by_arm, strict=True))
        values, slopes = (np.concatenate([one, one[:, :, 1:] - one[:, :, :1]], axis=2) for one in (values, slopes))
        slopes = slopes.reshape(len(values), -1, slopes.shape[-1])
        return values.reshape(len(values), -1), np.sum(slopes @ fits.covariances * slopes, axis=-1), fits.own_df(slopes)

    def design(self, arm: int, sets: slice) -> Floats:
        """Data sets x rows x every column, with all subjects set to the arm at this position."""
        return self.frame.design_in_arm(arm, self.rows, sets)

    def _of_arm(self, arm: int, fits: Fits, sets: slice) -> tuple[Floats, Floats]:
        """Data sets x visits, and the derivatives in the parameters on a further axis."""
        frame, formula = self.frame, self.frame.formula
        everything = self.design(arm, sets)
        x = everything[..., frame.kept]
        eta = (x @ fits.estimates[:, : x.shape[-1], None])[..., 0]
        # A count is given for a unit of exposure.
        if formula.offset and FAMILIES[frame.family].kind != "count":
            eta = eta + numbers(formula.offset, frame.variables_in_arm(arm, self.rows, sets))
        slopes = np.zeros((len(eta), len(self.visits), fits.estimates.shape[1]))
        link = frame.analysis.link or "identity"
        if formula.randoms and link != "identity":
            mean, slope = mean_and_slope(link, eta[..., None] + fits.estimates[:, -1, None, None] * NODES)
            slopes[..., -1] = slope @ (WEIGHTS * NODES) @ self.weights.T
            mean, slope = mean @ WEIGHTS, slope @ WEIGHTS
        else:
            mean, slope = mean_and_slope(link, eta)
        values = mean @ self.weights.T
        slopes[..., : x.shape[-1]] = self.weights @ (slope[..., None] * x)
        if frame.family == "lognormal":
            values = np.exp(values)
            slopes *= values[..., None]
        return np.where(frame.unknowable(self.weights @ everything[0]), np.nan, values), slopes

    def tables(self, fitted: Fitted) -> tuple[list[dict[str, object]], list[dict[str, object]]]:
        """The rows of the means, and of the contrasts. `fitted` has derived them as "means"."""
        means: list[dict[str, object]] = []
        contrasts: list[dict[str, object]] = []
        targets = [(means, arm) for arm in self.arms] + [(contrasts, arm) for arm in self.arms[1:]]
        places = [(table, visit, arm) for visit in self.visits for table, arm in targets]
        derived = (one.T for one in fitted.derived["means"])
        for (table, visit, arm), values, variances, own_df in zip(places, *derived, strict=True):
            df = float(average_df(own_df, fitted.df.min() if table is means else fitted.arm_df))
            pooled = asdict(pool_any(values, variances, df, self.frame.analysis.level))
            if fitted.arm_separates:
                pooled = {"estimate": round(values.mean(), 6)}
            elif table is means:
                pooled |= self._limits(pooled)
            table.append({"visit": visit, "arm": arm} | pooled)
        return means, contrasts

    def _limits(self, pooled: dict[str, float]) -> dict[str, float]:
        """On the logit or log scale, so that a risk's or a rate's interval stays within its range."""
        kind, middle = FAMILIES[self.frame.family].kind, pooled["estimate"]
        reach = np.array([-1, 1]) * (pooled["ci_high"] - middle)
        if kind in ("binary", "proportion") and 0 < middle < 1:
            low, high = expit(logit(middle) + reach / (middle * (1 - middle)))
        elif kind in ("count", "positive") and middle > 0:
            low, high = middle * np.exp(np.minimum(reach / middle, 700))
        else:
            return {}
        return {"ci_low": low, "ci_high": high}


def as_tables(means: list[dict[str, object]], contrasts: list[dict[str, object]]) -> dict[str, pd.DataFrame]:
    return {
        "means": pd.DataFrame(means, columns=[*MEAN_COLUMNS, "mc_error"]),
        "contrasts": pd.DataFrame(contrasts, columns=[*CONTRAST_COLUMNS, "mc_error"]),
    }


def _predictable_rows(frame: Frame) -> Integers:
    """Also those that lack only the response, unless they have a category that the model has not met."""
    filled, predictors = frame.filled, frame.formula.predictors
    rows = frame.analysis.rows(filled.study)
    for name in predictors:
        values = filled.stacked(name, rows, slice(1))[0]
        rows = rows[np.isin(values, frame.levels[name]) if name in frame.levels else ~np.isnan(values)]
    try:
        design = design_matrix(frame.terms, frame.variables(predictors, rows, slice(1)), len(rows))
    except InputError:
        return frame.rows
    return rows if design.names == frame.first.names else frame.rows
