"""The columns by which a formula tells the arms apart: the arm, or a copy of it such as TRTPN."""

import numpy as np

from imputers.core.arrays import Floats
from imputers.data.study import Study
from imputers.formula.terms import Formula


def arm_columns(study: Study, formula: Formula) -> dict[str, Floats]:
    """Each with its value in every arm."""
    arm = study.roles.arm
    if arm is None or arm in formula.response.columns:
        return {}
    names = formula.predictors
    if arm in names:
        # Beside the arm, a plain copy may be a confounded covariate, and is reported as a repeated term.
        terms = ({name for node in term for name in node.columns} for term in formula.terms)
        crossed = {name for term in terms if len(term) > 1 for name in term}
        names = tuple(name for name in names if name in crossed)
    candidates = {name: _value_by_arm(study, name) for name in names if name != arm}
    copies = {name: values for name, values in candidates.items() if values is not None}
    if arm not in formula.predictors:
        return copies
    return {arm: np.arange(len(study.arms), dtype=float)} | copies


def is_the_arm(study: Study, name: str) -> bool:
    """Or a copy of it."""
    return name == study.roles.arm or _value_by_arm(study, name) is not None


def _value_by_arm(study: Study, name: str) -> Floats | None:
    """None unless the column and the arm match one to one."""
    values = study.values(name)
    known = ~np.isnan(values)
    values, arms = values[known], study.arm_of_row[known]
    by_arm = np.full(len(study.arms), np.nan)
    by_arm[arms] = values
    are_distinct = not np.isnan(by_arm).any() and len(np.unique(by_arm)) == len(by_arm) > 1
    return by_arm if are_distinct and (by_arm[arms] == values).all() else None
