"""The predictors for every row of a study, observed or not."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Literal

import numpy as np

from imputers.core.arrays import Flags, Floats
from imputers.core.messages import InputError, quote
from imputers.data.study import Study
from imputers.formula.design import estimable
from imputers.methods.latent_class.covariates import Unknown, fill_covariate
from imputers.methods.latent_class.scale import DECIMALS

Trend = Literal["linear", "curved", "free"]
Kind = Literal["intercept", "time", "curve", "arm", "covariate"]
MOST_TERMS = 60
# A term in time must be this far from the earlier ones, or it would be fitted to the jitter of visit dates.
_LEAST_NEW = 0.02


@dataclass(frozen=True, eq=False)
class Terms:
    """Standardised columns (terms x rows), and the matrix that turns their coefficients into the data's units."""

    names: tuple[str, ...]
    kinds: tuple[Kind, ...]
    values: Floats
    to_raw: Floats


@dataclass(frozen=True, eq=False)
class Design:
    own: Terms  # each class has its coefficients for these
    shared: Floats  # r x rows: what each arm and visit adds to every class's curve
    membership: Terms  # s x subjects
    time: Floats  # rows
    used: Flags  # the rows that the model is fitted to
    constant: Floats  # rows: the value that everyone has at that time, or NaN
    beyond: Flags  # the rows well outside the times at which their arm was seen
    unknown: dict[int, Unknown]  # by class term
    dropped: tuple[str, ...]


@dataclass(frozen=True)
class _Column:
    name: str
    kind: Kind
    raw: Floats
    centred: Floats  # spans the same space, given the columns before it, and is better conditioned


def subject_covariates(study: Study) -> list[str]:
    """The arm, and the covariates that do not change over time."""
    arm = [study.roles.arm] if study.roles.arm and len(study.arms) > 1 else []
    return arm + list(study.baseline_covariates)


def build_design(study: Study, trend: Trend, membership: Sequence[str]) -> Design:
    time = study.times()
    constant = _constant_visits(study)
    used = ~np.isnan(study.values(study.outcome)) & np.isnan(constant)
    held = _within_observed_times(study, time, used)
    structure = _time_and_arm(study, time, held, used, trend)
    structure = list(compress(structure, _estimable(structure, used, tolerance=_LEAST_NEW)))
    spanned = np.array([_standardised(column.centred, used) for column in structure])
    departures = spanned[:0] if trend == "linear" else _departures(study, held, spanned, used)
    if trend == "free":
        structure += [_Column(f"departure {at}", "curve", row, row) for at, row in enumerate(departures, start=1)]

    profile = np.vstack([spanned, departures])
    covariates, unknown, fading = _covariates(study, profile, used)
    clock = next((column for column in structure if column.kind == "time"), None)
    if clock and trend != "linear":
        covariates += [_times(column, clock, used) for column in fading]
    _require_few(len(structure) + len(covariates), "each class")
    kept = _estimable(covariates, used, after=profile)
    own = _terms([*structure, *compress(covariates, kept)], used)
    dropped = [column.name for column, keep in zip(covariates[: len(unknown)], kept, strict=False) if not keep]
    terms = len(structure) + np.cumsum(kept) - 1
    return Design(
        own,
        departures if trend == "curved" else departures[:0],
        _membership(study, membership, used),
        time,
        used,
        constant,
        beyond=np.abs(time - held) > 0.1 * np.ptp(time[used]),
        unknown={int(term): gaps for term, gaps, keep in zip(terms, unknown, kept, strict=False) if keep and gaps},
        dropped=tuple(dropped),
    )


def _constant_visits(study: Study) -> Floats:
    """On the rows of a time at which everyone has the same value, as change has at baseline, that value; else NaN.

    No class could fit such rows, and they would pass for a class of their own.
    """
    by_time = study.rows[study.outcome].groupby(study.times())
    low, high, size = (by_time.transform(name).to_numpy(dtype=float) for name in ("min", "max", "count"))
    constant = (low == high) & (size >= max(5, len(study.subjects) / 2))
    return np.where(constant & np.any(size[~constant]), low, np.nan)


def _within_observed_times(study: Study, time: Floats, used: Flags) -> Floats:
    """Each row's time, held within the range at which its arm was seen, so that no curve is extrapolated."""
    arm = study.arm_of_row
    held = time.copy()
    for position in np.unique(arm[used]):
        seen = time[used & (arm == position)]
        held[arm == position] = time[arm == position].clip(seen.min(), seen.max())
    return held


def _time_and_arm(study: Study, time: Floats, held: Floats, used: Flags, trend: Trend) -> list[_Column]:
    ones = np.ones(len(time))
    middle = time[used].mean()
    clock = _Column(study.clock, "time", time, time - middle)
    columns = [_Column("(Intercept)", "intercept", ones, ones), clock]
    if trend != "linear":
        columns.append(_Column(f"I({clock.name}^2)", "curve", time**2, (held - middle) ** 2))
    for arm in _coded(study, study.roles.arm, "arm") if study.roles.arm else []:
        columns += [arm, _times(arm, clock, used)]
    return columns


def _times(column: _Column, clock: _Column, used: Flags) -> _Column:
    centred = (column.raw - column.raw[used].mean()) * clock.centred
    return _Column(f"{column.name}:{clock.name}", column.kind, column.raw * clock.raw, centred)


def _covariates(
    study: Study, profile: Floats, used: Flags
) -> tuple[list[_Column], list[Unknown | None], list[_Column]]:
    """The columns with their gaps filled; what is unknown of each; and those whose effect may fade over time."""
    columns, unknown, fading = [], [], []
    for name in study.roles.covariates:
        coded = _coded(study, name, "covariate")
        for column in coded:
            filled, gaps = fill_covariate(column.raw, profile, study.subject_of_row, used)
            columns.append(_Column(column.name, column.kind, filled, filled))
            unknown.append(gaps)
        # A factor with many levels, such as the site, would need too many terms.
        if len(coded) == 1 and name in study.baseline_covariates:
            fading.append(columns[-1])
    return columns, unknown, fading


def _coded(study: Study, name: str, kind: Kind) -> list[_Column]:
    """A number as it is; a category as an indicator for each level but the first. Gaps stay NaN."""
    values = study.values(name)
    levels = study.levels(name)
    _require_few(len(levels), quote(name))
    if not levels:
        return [_Column(name, kind, values, values)]
    indicators = np.where(np.isnan(values), np.nan, values == np.arange(len(levels))[:, None])
    return [_Column(f"{name}[{level}]", kind, row, row) for level, row in zip(levels[1:], indicators[1:], strict=True)]


def _departures(study: Study, time: Floats, spanned: Floats, observed: Flags) -> Floats:
    """What a mean for each arm and visit adds to `spanned`; at irregular times, a bend at each quartile by arm."""
    if study.visits:
        cell = study.cell_of_row
        seen = np.unique(cell[observed])
        _require_few(len(seen) // 4, "the arms and visits, four to a term,")
        candidates = (cell == seen[:, None]).astype(float)
    else:
        bends = np.maximum(time - np.quantile(time[observed], [0.25, 0.5, 0.75])[:, None], 0)
        candidates = np.vstack([bends * (study.arm_of_row == position) for position in range(len(study.arms))])
    both = np.vstack([spanned, candidates])
    both = both[estimable(both[:, observed].T, 1e-10 if study.visits else _LEAST_NEW)]
    triangle = np.linalg.qr(both[:, observed].T, mode="r")
    triangle *= np.sign(np.diag(triangle))[:, None]
    departures = np.linalg.solve(triangle.T, both)[len(spanned) :] * np.sqrt(observed.sum())
    # Where nobody was seen, the classes' curves alone speak.
    return (departures * np.isin(cell, seen) if study.visits else departures).round(DECIMALS) + 0.0


def _membership(study: Study, names: Sequence[str], observed: Flags) -> Terms:
    study = study.including(names)
    ones = np.ones(len(study.subjects))
    columns = [_Column("(Intercept)", "intercept", ones, ones)]
    for column in (column for name in names for column in _coded(study, name, "covariate")):
        values = column.raw[study.first_rows]
        if not np.isnan(values).all():
            columns.append(
                _Column(column.name, column.kind, *[np.where(np.isnan(values), np.nanmean(values), values)] * 2)
            )
    _require_few(len(columns), "class membership")
    seen = np.bincount(study.subject_of_row, observed) > 0
    return _terms([column for column, kept in zip(columns, _estimable(columns, seen), strict=True) if kept], seen)


def _standardised(values: Floats, used: Flags) -> Floats:
    if np.ptp(values[used]) <= 1e-12 * np.abs(values[used]).max():
        return np.ones(len(values))
    return (values - values[used].mean()) / values[used].std()


def _estimable(columns: list[_Column], used: Flags, after: Floats | None = None, tolerance: float = 1e-10) -> Flags:
    earlier = [] if after is None else list(after)
    matrix = np.array([*earlier, *(_standardised(column.centred, used) for column in columns)])
    return estimable(matrix[:, used].T, tolerance)[len(earlier) :]


def _terms(columns: list[_Column], used: Flags) -> Terms:
    values = np.array([_standardised(column.centred, used) for column in columns])
    raw = np.array([column.raw[used] for column in columns]).T
    sizes = np.linalg.norm(raw, axis=0)
    to_raw = np.linalg.lstsq(raw / sizes, values[:, used].T, rcond=1e-15)[0] / sizes[:, None]
    return Terms(tuple(c.name for c in columns), tuple(c.kind for c in columns), values.round(DECIMALS), to_raw)


def _require_few(terms: int, what: str) -> None:
    if terms > MOST_TERMS:
        raise InputError(
            f"The latent-class model would need over {MOST_TERMS} terms for {what}. "
            "Use fewer covariates or levels, or a linear trend."
        )
