"""Whether counts vary more than a Poisson model allows."""

import numpy as np
from scipy.special import chdtrc

from imputers.analysis.frame import Frame
from imputers.analysis.models.data import Fits, by_group
from imputers.core.arrays import Floats
from imputers.core.messages import Caution
from imputers.formula.links import mean_and_slope

_LEVEL = 0.01
_NEGLIGIBLE = 1.15  # below this, standard errors are under 7% too small
UNCHECKED = (
    "The counts were not checked for overdispersion, which would make these intervals too narrow. To check, analyse "
    "them with a random intercept alone, or with the quasipoisson family after another method such as chained."
)


class Overdispersed(Caution):
    """It is about the model's own standard errors, so the bootstrap drops it."""


def rests_on_poisson_variance(frame: Frame) -> bool:
    """Clustered errors do not."""
    return frame.family == "poisson" and (frame.groups is None or bool(frame.formula.randoms))


def measure(frame: Frame, fits: Fits, sets: slice) -> tuple[Floats, Floats]:
    """For one data set: Pearson's statistic and Farrington's (1996), which holds for small means too; and their df."""
    data = frame.data(sets).one(0)
    eta = data.x @ fits.estimates[0, : data.x.shape[1]] + data.offset
    means = mean_and_slope(frame.analysis.link or "log", eta)[0]
    df = len(data.y) - data.x.shape[1]
    used = means > 1e-8
    if data.groups is not None:
        # A group's total says all that its random intercept does, so the counts are judged given that total.
        means = means * (by_group(data.y, data.groups) / by_group(means, data.groups))[data.groups]
        used = means > 1e-8
        centres = by_group(data.x, data.groups) / np.bincount(data.groups)[:, None]
        within = np.linalg.matrix_rank(data.x - centres[data.groups], tol=1e-9 * np.abs(data.x).max())
        df = len(data.y) - len(np.unique(data.groups[used])) - within
    residuals, means = (data.y - means)[used], means[used]
    pearson = np.sum(residuals**2 / means)
    return np.array([[pearson, pearson - np.sum(residuals / means)]]), np.array([[df - np.sum(~used)]], dtype=float)


def cautions(frame: Frame, statistics: Floats, dfs: Floats) -> list[str]:
    """From what `measure` gave for each data set."""
    (pearson, corrected), df = statistics.mean(axis=0), dfs.mean()
    if df < 1 or pearson / df < _NEGLIGIBLE or chdtrc(df, max(corrected, 0)) > _LEVEL:
        return []
    remedy = "Use the quasipoisson family"
    if frame.formula.randoms:
        remedy += " without the random term"
    if frame.filled.own:
        remedy += ", after another method such as chained"
    caution = Overdispersed(
        f"The counts are overdispersed: their dispersion is {pearson / df:.3g}, where the Poisson model assumes 1. "
        f"Its standard errors may be too small by a factor of {np.sqrt(pearson / df):.2g}, and its p-values too "
        f"small. {remedy}."
    )
    return [caution]
