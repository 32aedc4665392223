"""One column's gaps, given its predictors. Arrays have the imputations on their first axis."""

import numpy as np

from imputers.core.arrays import Floats
from imputers.sampling.logits import Cumulative, Drawn, Multinomial, draw_logit
from imputers.sampling.multinomial import draw_categories

_DONORS = 5
_RIDGE = 1e-7  # a subject: for predictors that are collinear in some imputations only
_INTERCEPT_SD, _WIDEST_SD = 5.0, 4.0


def least_squares(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The coefficients for `y` (... x rows x targets), and X'X."""
    gram = x.swapaxes(1, 2) @ x + _RIDGE * x.shape[1] * np.diag(np.arange(x.shape[2]) > 0)
    return np.linalg.solve(gram, x.swapaxes(1, 2) @ y), gram


def draw_regression(rng: np.random.Generator, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Under flat priors: the fitted values, then a draw of the coefficients (... x 1) and of σ."""
    lanes, rows, width = x.shape
    estimate, gram = least_squares(x, y[..., None])
    fitted = (x @ estimate)[..., 0]
    sigma = np.sqrt(np.sum((y - fitted) ** 2, axis=1) / rng.chisquare(max(rows - width, 1), lanes))
    noise = np.linalg.solve(np.linalg.cholesky(gram).swapaxes(1, 2), rng.standard_normal((lanes, width, 1)))
    return fitted, estimate + sigma[:, None, None] * noise, sigma


def match(rng: np.random.Generator, fitted: Floats, wanted: Floats) -> np.ndarray:
    """For each wanted mean, the row of one of the five nearest fitted means, which are of standardised values.

    Rows with equal means stand in for each other, with Bayesian-bootstrap weights. Otherwise a few categorical
    predictors would send every gap to the same five donors.
    """
    lanes, rows = fitted.shape
    fitted = fitted.round(9)
    lane = np.arange(lanes)[:, None]
    order = np.argsort(fitted, axis=1, kind="stable")
    ranked = fitted[lane, order]
    # One search for all imputations: each is moved to a stretch of its own.
    low = ranked.min()
    high = ranked.max()
    apart = lane * (high - low + 1)
    keys = (ranked + apart).ravel()
    place = np.searchsorted(keys, wanted.clip(low, high) + apart) - lane * rows
    size = min(2 * _DONORS, rows)
    window = np.clip(place - _DONORS, 0, rows - size)[..., None] + np.arange(size)
    nearest = np.argsort(np.abs(ranked[lane[..., None], window] - wanted[..., None]), axis=-1, kind="stable")
    pick = np.take_along_axis(nearest, rng.integers(min(_DONORS, rows), size=(*wanted.shape, 1)), axis=-1)[..., 0]
    key = keys[window[..., 0] + pick + lane * rows]
    first, end = np.searchsorted(keys, key, side="left"), np.searchsorted(keys, key, side="right")
    weights = np.append(0, np.cumsum(rng.standard_exponential(len(keys))))
    target = weights[first] + rng.random(first.shape) * (weights[end] - weights[first])
    return order.ravel()[np.clip(np.searchsorted(weights, target, side="right") - 1, first, end - 1)]


def move_along_scale(rng: np.random.Generator, values: Floats, shifts: Floats, scale: Floats) -> Floats:
    """`values` + `shifts`, rounded at random to a neighbour in the sorted `scale`, so that the mean is kept.

    A value at either end stays: it may be a floor or a ceiling, which hides how far beyond it the subject is.
    """
    moved = np.where((values > scale[0]) & (values < scale[-1]), values + shifts, values)
    place = np.interp(moved, scale, np.arange(len(scale)))
    return scale[np.minimum(place + rng.random(place.shape), len(scale) - 1).astype(np.intp)]


def draw_category(
    rng: np.random.Generator, x: Floats, chosen: Floats, x_gaps: Floats, ordinal: bool, before: Drawn | None
) -> tuple[np.ndarray, Drawn]:
    """Positions among the categories, the first being the reference. The first predictor is the intercept."""
    sizes = chosen[0].sum(axis=1)
    if ordinal:
        slopes = _slope_spreads(x, sizes.sum() - sizes.max())
        steps = np.full(len(sizes) - 2, 2.0)
        x = x[..., 1:]
        x_gaps = x_gaps[..., 1:]
        spreads = np.concatenate([slopes, [_INTERCEPT_SD], steps])
    else:
        spreads = np.concatenate([np.append(_INTERCEPT_SD, _slope_spreads(x, size)) for size in sizes[1:]])
    model = Cumulative() if ordinal else Multinomial()
    drawn = draw_logit(rng, model, x, chosen, (np.zeros((len(x), len(spreads))), spreads), before)
    return draw_categories(rng, np.exp(model.log_probabilities(drawn.parameters, x_gaps))), drawn


def _slope_spreads(x: Floats, events: float) -> Floats:
    """The priors' SDs: wide for any real effect, yet a separated one stays finite.

    They narrow below 8 events a predictor, where the fitted noise would make a rare category far too common.
    """
    per_sd = max(events / max(x.shape[-1] - 1, 1) / 2, 0.25)
    return np.minimum(per_sd / np.maximum(x[0, :, 1:].std(axis=0), 0.5), _WIDEST_SD)
