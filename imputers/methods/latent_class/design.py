"""The predictors for every row of a study, observed or not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from imputers.arrays import Flags, Floats, Integers
from imputers.data.layout import varies_within
from imputers.data.study import Study
from imputers.formula.design import estimable
from imputers.messages import InputError, count, listing, quote
from imputers.methods.latent_class.scale import DECIMALS

Trend = Literal["linear", "curved", "free"]
Kind = Literal["intercept", "time", "curve", "arm", "covariate"]
MOST_TERMS = 60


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
    unknown: Flags  # p x rows: where a covariate had a gap, and its expected value stands in
    scatter: Floats  # p x rows: a known covariate value less its expected one
    notices: tuple[str, ...]


@dataclass(frozen=True)
class _Column:
    name: str
    kind: Kind
    raw: Floats
    centred: Floats  # spans the same space, given the columns before it, and is better conditioned


def subject_covariates(study: Study) -> list[str]:
    """The arm, and the covariates that do not change over time."""
    arm = [study.roles.arm] if study.roles.arm and len(study.arms) > 1 else []
    return arm + [name for name in study.roles.covariates if not is_time_varying(study, name)]


def is_time_varying(study: Study, name: str) -> bool:
    return bool(varies_within(study.rows[name], study.subject_of_row).any())


def build_design(study: Study, trend: Trend, membership: Sequence[str]) -> Design:
    observed, time = ~np.isnan(study.values(study.outcome)), study.times()
    structure = _time_and_arm(study, time, trend)
    structure = [column for column, kept in zip(structure, _estimable(structure, observed), strict=True) if kept]
    spanned = np.array([_standardised(column.centred, observed) for column in structure])
    departures = np.empty((0, len(time))) if trend == "linear" else _departures(study, time, spanned, observed)
    shared = departures if trend == "curved" else departures[:0]
    if trend == "free":
        structure += [_Column(f"departure {at}", "curve", row, row) for at, row in enumerate(departures, start=1)]

    covariates = [column for name in study.roles.covariates for column in _coded(study, name, "covariate")]
    _require_few(len(structure) + len(covariates), "each class")
    profile = np.vstack([spanned, departures])
    gaps = [np.isnan(column.raw) for column in covariates]
    expected = [_expected(column.raw, profile, study.subject_of_row) for column in covariates]
    filled = [
        _Column(column.name, column.kind, *[np.where(gap, mean, column.raw)] * 2)
        for column, gap, mean in zip(covariates, gaps, expected, strict=True)
    ]
    kept = _estimable(filled, observed, after=profile)
    own = _terms(structure + [column for column, keep in zip(filled, kept, strict=True) if keep], observed)
    unknown, scatter = np.zeros(own.values.shape, dtype=bool), np.zeros(own.values.shape)
    for row, at in enumerate(np.flatnonzero(kept), start=len(structure)):
        unknown[row] = gaps[at]
        scatter[row] = (filled[at].raw - expected[at]) / filled[at].raw[observed].std()
    notices = _notices(study, [column.name for column, keep in zip(filled, kept, strict=True) if not keep])
    return Design(
        own, shared, _membership(study, membership, observed), time, unknown, scatter.round(DECIMALS), notices
    )


def _time_and_arm(study: Study, time: Floats, trend: Trend) -> list[_Column]:
    clock, centred = study.roles.time or study.roles.visit or "", time - time.mean()
    ones = np.ones(len(time))
    columns = [_Column("(Intercept)", "intercept", ones, ones), _Column(clock, "time", time, centred)]
    if trend != "linear":
        columns.append(_Column(f"I({clock}^2)", "curve", time**2, centred**2))
    for arm in _coded(study, study.roles.arm, "arm") if study.roles.arm else []:
        columns += [arm, _Column(f"{arm.name}:{clock}", "arm", arm.raw * time, (arm.raw - arm.raw.mean()) * centred)]
    return columns


def _coded(study: Study, name: str, kind: Kind) -> list[_Column]:
    """A number as it is; a category as an indicator for each level but the first. Gaps stay NaN."""
    values, levels = study.values(name), study.levels(name)
    _require_few(len(levels), quote(name))
    if not levels:
        return [_Column(name, kind, values, values)]
    indicators = np.where(np.isnan(values), np.nan, values == np.arange(len(levels))[:, None])
    return [_Column(f"{name}[{level}]", kind, row, row) for level, row in zip(levels[1:], indicators[1:], strict=True)]


def _departures(study: Study, time: Floats, spanned: Floats, observed: Flags) -> Floats:
    """What a mean for each arm and visit adds to `spanned`; at irregular times, a bend at each quartile by arm."""
    arm = study.arm_of_subject[study.subject_of_row]
    if study.visits:
        cell = arm * len(study.visits) + np.arange(len(time)) % len(study.visits)
        seen = np.unique(cell[observed])
        _require_few(len(seen) // 4, "the arms and visits, four to a term,")
        candidates = (cell == seen[:, None]).astype(float)
    else:
        bends = np.maximum(time - np.quantile(time[observed], [0.25, 0.5, 0.75])[:, None], 0)
        candidates = np.vstack([bends * (arm == position) for position in range(len(study.arms))])
    both = np.vstack([spanned, candidates])
    both = both[estimable(both[:, observed].T)]
    triangle = np.linalg.qr(both[:, observed].T, mode="r")
    triangle *= np.sign(np.diag(triangle))[:, None]
    departures = np.linalg.solve(triangle.T, both)[len(spanned) :] * np.sqrt(observed.sum())
    # Where nobody was seen, the classes' curves alone speak.
    return (departures * np.isin(cell, seen) if study.visits else departures).round(DECIMALS) + 0.0


def _expected(values: Floats, profile: Floats, subjects: Integers) -> Floats:
    """A covariate's mean for that arm and time, plus the subject's mean distance from it."""
    known = ~np.isnan(values)
    if known.all():
        return values
    if not known.any():
        return np.zeros(len(values))
    mean = np.linalg.lstsq(profile[:, known].T, values[known])[0] @ profile
    totals, sizes = (np.bincount(subjects, weights) for weights in (np.where(known, values - mean, 0), known))
    return mean + (totals / np.maximum(sizes, 1))[subjects]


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


def _estimable(columns: list[_Column], used: Flags, after: Floats | None = None) -> Flags:
    earlier = [] if after is None else list(after)
    matrix = np.array([*earlier, *(_standardised(column.centred, used) for column in columns)])
    return estimable(matrix[:, used].T)[len(earlier) :]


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


def _notices(study: Study, dropped: list[str]) -> tuple[str, ...]:
    notices = []
    if dropped:
        notices.append(
            f"Left out of the imputation model, being constant or a combination of other terms: {listing(dropped)}."
        )
    for name in study.roles.covariates:
        if gaps := int(study.rows[name].isna().sum()):
            notices.append(
                f"{quote(name)} is missing in {count(gaps, 'row')}. To impute the outcome, its value there was "
                "estimated from the arm, the time and the subject's other rows. The covariate itself is not imputed."
            )
    return tuple(notices)
