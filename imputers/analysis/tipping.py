"""The delta at which a term's significance changes. The imputations are reused, and only shifted."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from imputers.analysis.delta import Gaps, check_delta, shifted
from imputers.analysis.effects import Effects
from imputers.analysis.fitting import fit_model, no_fit_reason
from imputers.analysis.frame import Frame
from imputers.analysis.pooling import Estimates, Pooled, pool_any
from imputers.core.arrays import Floats
from imputers.core.messages import InputError, count, listing, matching, quote, suggestion
from imputers.core.steps import Progress, Steps, finish
from imputers.formula.model import Analysis
from imputers.methods.imputations import Imputations

_REACH = (0.25, 0.5, 1, 2, 4, 8)  # in SDs of the outcome
_HALVINGS = 10  # toward the edge of the deltas that can be fitted


@dataclass(frozen=True, eq=False)
class Tipping:
    term: str  # as it is shown
    arms: tuple[str, ...]  # one or two
    level: float
    table: pd.DataFrame  # `delta`, with two arms `other_delta`, and the pooled result there
    value: float | None  # for the first arm
    beside: float  # the second arm's delta there
    statement: str


def find_tipping_point(
    filled: Imputations,
    analysis: Analysis,
    term: str,
    arms: tuple[str, ...],
    gaps: Gaps,
    others: Mapping[str, float],
    label: str | None = None,
) -> Steps[Tipping]:
    """`analysis` is filled in, and `others` holds deltas that stay as they are in the other arms.

    `label` is what to call the term, if its name does not say enough.
    """
    study = filled.study
    check_delta(study, arms)
    formula = analysis.parsed(study)
    if (
        no_fit_reason(study, analysis)
        or study.outcome not in formula.columns
        or not len(getattr(filled.cells.get(study.outcome), "rows", ()))
    ):
        raise InputError("A tipping point needs an imputed outcome that a pooled analysis uses. Choose another run.")
    if analysis.family == "poisson" and study.outcome in formula.response.columns:
        raise InputError(
            "Counts cannot be shifted by fractions. Use the quasipoisson family, or compare runs whose deltas are "
            "whole numbers."
        )
    others = {matching(arm, study.arms): amount for arm, amount in others.items()}
    arms = tuple(dict.fromkeys(matching(arm, study.arms) for arm in arms))
    beside = [others.get(arm, 0.0) for arm in arms[1:]]

    def refit(deltas: Floats) -> Estimates:
        moved = shifted(filled, {**others, **dict(zip(arms, deltas.tolist(), strict=True))}, gaps)
        frame = Frame.of(moved, analysis)
        effects = Effects.of(frame)
        fitted = finish(fit_model(frame, {"effects": effects.derive} if effects else {}))
        known = (effects.estimates(fitted) if effects else {}) | fitted.by_name
        if term not in known:
            raise InputError(f"The analysis has no term {quote(term)}. {suggestion(term, known)}")
        return known[term]

    yield Progress(0.0, "Looking for the tipping point")
    unit = float(np.nanstd(study.values(study.outcome))) or 1.0
    is_linear = analysis.family == "linear" and not formula.randoms and study.roles.bounds is None
    is_linear &= str(formula.response) == study.outcome and study.outcome not in formula.predictors
    fits_at = _quadratic(refit, len(arms), unit) if is_linear else refit

    failures: Counter[tuple[float | None, ...]] = Counter()  # fits left out of the pooling, by deltas

    def pooled_at(*deltas: float) -> Pooled:
        try:
            estimates, variances, df = fits_at(np.array([*deltas, *beside][: len(arms)]))
        except InputError:
            if deltas == (0.0,):
                raise
            return pool_any(np.array([np.nan]), np.ones(1), 1, analysis.level)
        failures[deltas] = filled.m - len(estimates)
        return pool_any(estimates, variances, df, analysis.level)

    start = pooled_at(0.0)
    if np.isnan(start.std_error):
        raise InputError(
            f"{label or term} has no interval, so it has no tipping point. Simplify the model, or choose another term."
        )
    value, edges = yield from _root(lambda delta: _margin(pooled_at(delta), start), unit)
    axes = _axes(value or unit, len(arms), fine=is_linear)
    rows = []
    points = list(product(*axes))
    for done, deltas in enumerate(points):
        yield Progress(0.3 + 0.7 * done / len(points), "Shifting the imputations")
        rows.append(dict(zip(("delta", "other_delta"), deltas, strict=False)) | asdict(pooled_at(*deltas)))
    table = pd.DataFrame(rows).drop(columns=["riv", "fmi", "mc_error", "within", "between"])
    point = Tipping(label or term, arms, analysis.level, table, value, sum(beside), "")
    sentences = [_statement(point, start, gaps, unit), *_caveats(arms[0], others, edges)]
    if value is not None:
        pooled_at(value)  # counts the failures there
    sentences += _left_out(failures[value,], [failures[deltas] for deltas in points], filled.m)
    return replace(point, statement=" ".join(sentences))


def _quadratic(refit: Callable[[Floats], Estimates], arms: int, unit: float) -> Callable[[Floats], Estimates]:
    """In least squares an estimate is linear in the deltas and its variance quadratic, so a few fits give them all."""
    points = np.array([[0.0], [1], [-1]] if arms == 1 else [[0.0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1]])
    estimates, variances, df = zip(*(refit(unit * point) for point in points), strict=True)

    def powers(point: Floats) -> Floats:
        return np.outer(np.append(1, point), np.append(1, point))[np.triu_indices(arms + 1)]

    solve = partial(np.linalg.solve, np.array([powers(point) for point in points]))
    by_estimate, by_variance = solve(np.array(estimates)), solve(np.array(variances))
    return lambda deltas: Estimates(powers(deltas / unit) @ by_estimate, powers(deltas / unit) @ by_variance, df[0])


def _margin(pooled: Pooled, start: Pooled) -> float:
    """Above 0 where significant. A result that starts so counts on its own side only, or a step could pass over 0."""
    if not (start.ci_low > 0 or start.ci_high < 0):
        return float(np.maximum(pooled.ci_low, -pooled.ci_high))
    return pooled.ci_low if start.estimate > 0 else -pooled.ci_high


def _root(margin: Callable[[float], float], unit: float) -> Steps[tuple[float | None, list[float]]]:
    """The nearest change of sign on either side of 0, and any nearer delta past which the model cannot be fitted."""
    at_zero = margin(0.0)
    sides = [unit, -unit]
    roots: list[float] = []
    edges: list[float] = []
    for inner, outer in zip((0, *_REACH), _REACH, strict=False):
        yield Progress(0.3 * inner / _REACH[-1], "Looking for the tipping point")
        for side in tuple(sides):
            end, is_root = _search(lambda delta: margin(delta) * at_zero, side * inner, side * outer, 1e-7 * unit)
            if is_root:
                roots.append(end)
            elif end != side * outer:
                edges.append(end)
                sides.remove(side)
        if roots:
            nearest = min(roots, key=abs)
            return nearest, [edge for edge in edges if abs(edge) < abs(nearest)]
    if edges:
        raise InputError(
            "No tipping point was found, but the model cannot be fitted to some of the shifted values. Compare runs "
            "with deltas of your own instead."
        )
    return None, []


def _search(margin: Callable[[float], float], near: float, far: float, tolerance: float) -> tuple[float, bool]:
    """How far a margin that is above 0 at `near` stays so, and whether it ends in a root. NaN is a failed fit."""
    from scipy.optimize import brentq

    probe = far
    for _ in range(_HALVINGS):
        at_probe = margin(probe)
        if at_probe <= 0:
            with suppress(ValueError):  # the model cannot be fitted somewhere between
                return float(brentq(margin, near, probe, xtol=tolerance, maxiter=40, disp=False)), True
        if at_probe > 0:
            near = probe
        else:
            far = probe
        if near == far:
            break
        probe = (near + far) / 2
    return near, False


def _axes(reach: float, arms: int, fine: bool) -> list[Floats]:
    if arms == 1:
        return [np.sort(reach * np.linspace(-0.5, 2, 51 if fine else 11))]
    return [np.sort(reach * np.linspace(low, low + 3, 31 if fine else 7)) for low in (-1, -2)]


def _statement(found: Tipping, start: Pooled, gaps: Gaps, unit: float) -> str:
    significant = _margin(start, start) > 0
    where = " after dropout" if gaps == "dropout" else ""
    values, level = f"the imputed values{where} in {found.arms[0]}", f"at the {100 * (1 - found.level):.3g}% level"
    if found.value is None:
        return (
            f"No shift of {values}, up to {_REACH[-1] * unit:.3g} either way, makes {found.term} "
            f"{'lose' if significant else 'reach'} significance {level}."
        )
    return (
        f"{found.term} {'loses' if significant else 'would reach'} significance {level} when {values} are shifted by "
        f"{found.value:+.4g}, which is {abs(found.value) / unit:.2f} SDs of the outcome."
    )


def _caveats(tipped: str, deltas: Mapping[str, float], edges: list[float]) -> Iterator[str]:
    if deltas.get(tipped):
        yield f"That is in place of the run's own delta in {tipped}."
    if kept := [f"{amount:+g} in {arm}" for arm, amount in deltas.items() if amount and arm != tipped]:
        yield f"The run's delta of {listing(kept)} is kept."
    for edge in edges:
        yield f"The other way, the search stopped at {edge:+.3g}, past which the model cannot be fitted."


def _left_out(at_value: int, at_points: list[int], m: int) -> Iterator[str]:
    if at_value:
        yield (
            f"At the tipping value, the model could not be fitted to {at_value:,} of {count(m, 'imputation')}. The "
            "rest are pooled, which can bias it: try a simpler model."
        )
    if affected := np.count_nonzero(at_points):
        yield f"Failed fits are left out at {affected:,} of the {len(at_points):,} shifts that were tabulated."
