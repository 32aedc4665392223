"""Notices on draws outside the range that a column plainly keeps to."""

import re

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.core.messages import Caution, listing, quote
from imputers.data.study import Study
from imputers.methods.imputations import Imputations
from imputers.methods.log_scale import SETTING, logged_columns

_NEGLIGIBLE, _SERIOUS = 0.02, 0.1  # shares of a column's draws
_FEWEST_OBSERVED = 10
# Not gas_exchange or dischg_score, but index_change and IndexChange.
_CHANGE = re.compile(
    r"(?<!dis)chg|(?<!ex)change|indexchange|cfb|delta|(?<![a-z])diff(erence)?(?![a-z])|improvement", re.IGNORECASE
)
# The usual top of a scale, and how near to it the observed values must come.
_TOPS = {1: 0.7, 10: 10, 100: 90}
_PILE_SHARE, _PILE_SIZE = 0.05, 5
_SKEWED, _RELATED = 1, 0.3  # a skewness, and a correlation with the outcome
_FAR, _FAR_SHARE = 3, 0.05  # times the largest observed value, and such draws' share of the sum of all


def outside_range(filled: Imputations) -> list[str]:
    study = filled.study
    notices = []
    for name, cells in filled.cells.items():
        if study.levels(name) or _CHANGE.search(name) or not cells.values.size:
            continue
        observed = _observed(study, name)
        if len(observed) < _FEWEST_OBSERVED:
            continue
        low, high = _plain_range(study, name, observed)
        below, above = np.mean(cells.values < low), np.mean(cells.values > high)
        if below + above < _NEGLIGIBLE:
            continue
        under = "negative" if low == 0 else f"below {low:g}"
        sides = [side for side, share in ((under, below), (f"above {high:g}", above)) if share]
        can_take_log = bool(low == 0 and observed.min() > 0 and below > above)
        notice = (
            f"{below + above:.0%} of the imputed values of {quote(name)} are {' or '.join(sides)}, though no observed "
            "value is. If such values are impossible, the imputation model does not suit it: "
            f"{_remedy(study, name, low, high, can_take_log)}."
        )
        notices.append(Caution(notice) if below + above >= _SERIOUS else notice)
    return notices


def unsound_logs(filled: Imputations) -> list[str]:
    """After imputing on the log scale. A log that is linear in a skewed covariate explodes at its large values."""
    study = filled.study
    notices = []
    for name in logged_columns(study):
        if name not in filled.cells or not filled.cells[name].values.size:
            continue
        draws = filled.cells[name].values
        largest = np.nanmax(study.values(name))
        skewed = _raw_and_skewed(study, name)
        if draws[draws > _FAR * largest].sum() >= _FAR_SHARE * draws.sum():
            remedies = []
            if skewed:
                remedies.append(f"tick {listing(map(quote, skewed))} too under {SETTING}")
            if name == study.roles.outcome:
                remedies.append("give it an upper bound")
            remedies.append("use a method that draws observed values, such as chained with matching")
            notices.append(
                f"Transformed back from the log scale, imputed values of {quote(name)} reach {draws.max():.3g}, far "
                f"above the largest observed value, {largest:.3g}. They can distort the result: "
                f"{', or '.join(remedies)}."
            )
        elif alike := [other for other in skewed if _follows_log(study, name, other)]:
            names = listing(map(quote, alike))
            notices.append(
                f"{quote(name)} is imputed on the log scale, but from the raw, skewed values of {names}. That can "
                f"make its imputed values far too large. Tick {names} too under {SETTING}."
            )
    return [Caution(text) for text in notices]


def _observed(study: Study, name: str) -> Floats:
    """A baseline value counts once, not once a visit."""
    values = study.values(name)[study.first_rows if name in study.baseline_covariates else slice(None)]
    return values[~np.isnan(values)]


def _raw_and_skewed(study: Study, beside: str) -> list[str]:
    """The other covariates that could go on the log scale, and seem to belong there."""
    others = [name for name in study.roles.covariates if name not in (beside, *logged_columns(study))]
    return [name for name in others if not study.levels(name) and _is_positive_and_skewed(_observed(study, name))]


def _is_positive_and_skewed(values: Floats) -> bool:
    # The log of two values is only another coding of them.
    if len(np.unique(values)) < 3 or values.min() <= 0:
        return False
    return bool(np.mean(((values - values.mean()) / values.std()) ** 3) > _SKEWED)


def _follows_log(study: Study, name: str, covariate: str) -> bool:
    """Whether the column's log rises with the covariate's log, as with its own baseline, more than with it raw."""
    own, other = study.values(name), study.values(covariate)
    both = ~np.isnan(own + other)
    own, other = own[both], other[both]
    if len(own) < _FEWEST_OBSERVED or not np.ptp(own) or not np.ptp(other):
        return False
    logged, raw = np.corrcoef([np.log(own), np.log(other), other])[0, 1:]
    return bool(logged > max(raw, _RELATED))


def _plain_range(study: Study, name: str, observed: Floats) -> tuple[float, float]:
    """Open at an end for which the data suggest no limit, or for which the user has given one."""
    low, high = -np.inf, np.inf
    distinct, sizes = np.unique(observed, return_counts=True)
    if distinct[0] >= 0:
        low = 0
        high = min((top for top, near in _TOPS.items() if near <= distinct[-1] <= top), default=np.inf)
    if _starts_with_pile(sizes):
        low = distinct[0]
    if _starts_with_pile(sizes[::-1]):
        high = distinct[-1]
    given = (study.roles.bounds if name == study.roles.outcome else None) or (None, None)
    return (low if given[0] is None else -np.inf), (high if given[1] is None else np.inf)


def _starts_with_pile(sizes: Integers) -> bool:
    """A tail thins out toward its last value, and a scale's end does not."""
    return bool(len(sizes) > 1 and sizes[0] >= max(_PILE_SIZE, _PILE_SHARE * sizes.sum(), sizes[1] / 2))


def _remedy(study: Study, name: str, low: float, high: float, can_take_log: bool) -> str:
    remedies = []
    if can_take_log:
        remedies.append(f"tick {listing(['it', *map(quote, _raw_and_skewed(study, name))])} under {SETTING}")
    if name == study.roles.outcome:
        remedies.append(f"give it the {_bounds(low, high)}")
    remedies.append("use a method that draws observed values, such as chained with matching")
    return ", or ".join(remedies)


def _bounds(low: float, high: float) -> str:
    if high == np.inf:
        return f"lower bound {low:g}"
    if low == -np.inf:
        return f"upper bound {high:g}"
    return f"bounds {low:g} and {high:g}"
