"""Shift imputed outcomes by arm, to ask what happens if those who left did worse or better than the method assumes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import TypeAdapter

from imputers.core.messages import InputError, listing, matching, quote, suggestion
from imputers.core.settings import Label, Number, checked
from imputers.data.study import Study
from imputers.methods.imputations import Cells, Imputations, hold_within_bounds

Gaps = Literal["all", "dropout"]
Delta = dict[Label, Number]


def shift(filled: Imputations, delta: Mapping[str, float], gaps: Gaps = "all") -> Imputations:
    """The same imputations with each arm's delta added to its imputed outcomes: all, or those after `"dropout"`."""
    if not isinstance(filled, Imputations):
        raise InputError("shift() takes the result of imputers.impute().")
    delta = checked("delta", TypeAdapter(Delta).validate_python, delta)
    return shifted(filled, delta, checked("gaps", TypeAdapter(Gaps).validate_python, gaps))


def check_delta(study: Study, arms: Mapping[str, float] | tuple[str, ...]) -> None:
    for arm in arms:
        if matching(arm, study.arms) not in study.arms:
            raise InputError(f"There is no arm {quote(arm)} to shift. {suggestion(arm, study.arms)}")
    if isinstance(arms, Mapping) and len({matching(arm, study.arms) for arm in arms}) < len(arms):
        raise InputError(f"The delta names one arm twice, among {listing(map(quote, arms))}. Give each arm once.")
    if arms and study.outcome_type != "numeric":
        raise InputError(f"A delta is added to numbers, but {quote(study.outcome)} holds categories. Remove it.")


def shifted(filled: Imputations, delta: Mapping[str, float], gaps: Gaps) -> Imputations:
    study = filled.study
    check_delta(study, delta)
    delta = {matching(arm, study.arms): amount for arm, amount in delta.items()}
    if not any(delta.values()):
        return filled
    cells = filled.cells.get(study.outcome, Cells(np.empty(0, dtype=np.intp), np.empty((filled.m, 0))))
    amounts = np.array([delta.get(arm, 0.0) for arm in study.arms])[study.arm_of_row[cells.rows]]
    if gaps == "dropout":
        seen = np.cumsum(study.rows[study.outcome].notna().to_numpy())
        last_rows = np.append(study.first_rows[1:], len(seen)) - 1
        # A row follows dropout if no value is observed between it and its subject's last row.
        amounts *= seen[cells.rows] == seen[last_rows][study.subject_of_row[cells.rows]]
    values, held = hold_within_bounds(study, cells.values + amounts)
    which = "after dropout" if gaps == "dropout" else "wherever it was missing"
    by_arm = listing(f"{amount:+g} in {arm}" for arm, amount in delta.items() if amount)
    notice = (
        f"A delta of {by_arm} was added to the imputed {study.outcome} {which}: {np.count_nonzero(amounts):,} of the "
        "values."
    )
    notices = (*filled.notices, notice, *(f"After that, {text}" for text in held))
    # A posterior knows nothing of the shift, so it can no longer stand for the result.
    return replace(filled, cells={**filled.cells, study.outcome: Cells(cells.rows, values)}, notices=notices, own=None)
