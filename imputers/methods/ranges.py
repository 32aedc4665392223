"""Notices on draws outside the range that a column plainly keeps to."""

import re

import numpy as np

from imputers.arrays import Floats
from imputers.data.study import Study
from imputers.messages import Caution, quote
from imputers.methods.imputations import Imputations
from imputers.methods.log_scale import SETTING

_NEGLIGIBLE, _SERIOUS = 0.02, 0.1  # shares of a column's draws
_FEWEST_OBSERVED = 10
_CHANGE = re.compile(r"chg|change|cfb|delta|(?<![a-z])diff(erence)?(?![a-z])|improvement", re.IGNORECASE)
# The usual top of a scale, and how near to it the observed values must come.
_TOPS = {1: 0.7, 10: 10, 100: 90}


def outside_range(filled: Imputations) -> list[str]:
    study, told = filled.study, []
    for name, cells in filled.cells.items():
        observed = study.rows[name].dropna()
        if study.levels(name) or _CHANGE.search(name) or not cells.values.size or len(observed) < _FEWEST_OBSERVED:
            continue
        low, high = _plain_range(study, name, observed.to_numpy(dtype=float))
        below, above = np.mean(cells.values < low), np.mean(cells.values > high)
        if below + above < _NEGLIGIBLE:
            continue
        sides = [side for side, share in (("negative", below), (f"above {high:g}", above)) if share]
        remedy = _remedy(study, name, high, can_take_log=bool(observed.min() > 0 and below > above))
        notice = (
            f"{below + above:.0%} of the imputed values of {quote(name)} are {' or '.join(sides)}, though no observed "
            f"value is. If such values are impossible, the imputation model does not suit it: {remedy}."
        )
        told.append(Caution(notice) if below + above >= _SERIOUS else notice)
    return told


def _plain_range(study: Study, name: str, observed: Floats) -> tuple[float, float]:
    """Open at an end for which the data suggest no limit, or for which the user has given one."""
    if observed.min() < 0:
        return -np.inf, np.inf
    given = (study.roles.bounds if name == study.roles.outcome else None) or (None, None)
    tops = [top for top, near in _TOPS.items() if near <= observed.max() <= top and given[1] is None]
    return (0 if given[0] is None else -np.inf), min(tops, default=np.inf)


def _remedy(study: Study, name: str, high: float, can_take_log: bool) -> str:
    remedies = [f"tick it under {SETTING}"] if can_take_log else []
    if name == study.roles.outcome:
        remedies.append("give it the lower bound 0" if high == np.inf else f"give it the bounds 0 and {high:g}")
    remedies.append("use a method that draws observed values, such as chained with matching")
    return ", or ".join(remedies)
