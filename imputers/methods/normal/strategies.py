"""What is assumed after dropout (Carpenter, Roger and Kenward 2013), and for whom."""

from collections.abc import Mapping
from typing import Literal, get_args

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.core.messages import InputError, listing, matching, quote, suggestion
from imputers.data import columns, layout
from imputers.data.study import Study
from imputers.sampling.gaps import Gaps

Strategy = Literal["mar", "j2r", "cr", "cir"]
STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)
MAR, J2R, CR, CIR = range(4)
TITLES = {
    "mar": "Missing at random",
    "j2r": "Jump to reference",
    "cr": "Copy reference",
    "cir": "Copy increments in reference",
}


def assumed_means(own: Floats, control: Floats, reach: Integers, strategy: Integers) -> Floats:
    """Lanes x subjects x visits, from the subject's means in their own arm and in control."""
    after = np.arange(own.shape[-1]) >= reach[:, None]
    # Before any visit the arms are alike, by randomisation.
    lead = (own - control)[:, np.arange(len(reach)), np.maximum(reach - 1, 0)] * (reach > 0) * (strategy == CIR)
    as_control = (after & (strategy != MAR)[:, None]) | (strategy == CR)[:, None]
    return np.where(as_control, control + lead[..., None], own)


def after_dropout(
    values: Floats,
    means: Floats,
    precisions: Floats,
    arm: Integers,
    reach: Integers,
    strategy: Integers,
    rng: np.random.Generator | None = None,
) -> Floats:
    """`values`, complete up to each subject's last visit, with the later visits drawn; without `rng`, their means.

    Under a reference-based strategy, later visits depend on earlier residuals as they do in the control arm.
    """
    gaps = Gaps(np.arange(values.shape[-1]) >= reach[:, None], np.where(strategy == MAR, arm, 0))
    return means + gaps.fill(values - means, precisions, rng)


def reasons(study: Study, column: str) -> np.ndarray:
    """Each subject's one value in the column, as text; None where it is empty."""
    column = matching(column, study.rows.columns)
    layout.require_columns(study.rows, [column])
    if column in (*study.roles.covariates, study.outcome):
        raise InputError(
            f"The column {quote(column)} chooses the strategy, so it is known only after dropout and cannot also be "
            "in the model. Remove it from the covariates and the formula."
        )
    texts = columns.labels(study.rows[column])
    mixed = layout.varies_within(texts, study.subject_of_row)
    if mixed.any():
        raise InputError(
            f"The column {quote(column)} chooses one strategy for each subject, but has several values for "
            f"{listing(study.subjects[np.unique(study.subject_of_row[mixed])])}. Keep one value per subject; "
            "their other rows can be empty."
        )
    found = np.full(len(study.subjects), None, dtype=object)
    found[study.subject_of_row[texts.notna()]] = texts.dropna().to_numpy()
    return found


def named_strategy(reason: str | None) -> Strategy | None:
    """A value that is itself a strategy's name, as rbmi's tables have them."""
    name = (reason or "").casefold().replace("jr", "j2r")
    return next((strategy for strategy in STRATEGIES if strategy == name), None)


def strategy_of_subject(
    study: Study, default: Strategy, column: str | None, by_value: Mapping[str, Strategy]
) -> Integers:
    """Positions in STRATEGIES. The control arm is its own reference, so it is always MAR."""
    values = reasons(study, column) if column else [None] * len(study.subjects)
    known = sorted(set(filter(None, values)))
    by_value = {matching(value, known): strategy for value, strategy in by_value.items()}
    for value in by_value:
        if value not in known:
            raise InputError(f"The column {quote(column)} has no value {quote(value)}. {suggestion(value, known)}")
    chosen = [STRATEGIES.index(by_value.get(value or "") or named_strategy(value) or default) for value in values]
    return np.where(study.arm_of_subject == 0, MAR, chosen)
