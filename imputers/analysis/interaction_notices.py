"""What a reader must be told of a model with interactions."""

from itertools import chain

import pandas as pd

from imputers.analysis.effects import Effects, modifiers
from imputers.analysis.frame import Frame
from imputers.analysis.interactions import AtMeans, has_own_levels, meanings
from imputers.core.messages import Caution, listing
from imputers.data.study import Study
from imputers.formula.censoring import bare_column
from imputers.formula.terms import Formula


class AboutTests(str):
    """A remark that the bootstrap drops, since it has no Wald tests."""


def about_coefficients(frame: Frame, effects: Effects | None) -> list[str]:
    study = frame.filled.study
    notices = []
    for name in frame.arm_columns:
        if name != study.roles.arm:
            notices.append(f"{name} matches {study.roles.arm} one to one, so it is taken as the arm.")
        if not study.levels(name) and len(frame.arms) > 2 and name in map(bare_column, chain(*frame.terms)):
            notices.append(
                f"{name} has one slope, so the differences between arms are in proportion to its values. To leave "
                f"them free, put {study.roles.arm} in its place."
            )
    if effects:
        others = modifiers(study, frame.formula)
        cause = "The reference level is not the control arm"
        if others:
            cause = f"The arm interacts with {listing(others)}"
        elif has_own_levels(frame):
            cause = "The model has no intercept"
        how = "on the link scale " if effects.on_link_scale else ""
        notices.append(
            f"{cause}, so no one coefficient is the difference between arms. The headline, and by default the "
            f"comparison and the tipping point, use this, averaged {how}over the subjects: {listing(effects.arms)}."
        )
    if misleading := meanings(frame):
        labels = "; ".join(f"{name} {words}" for name, words in list(misleading.items())[:4])
        more = "; and so on" if len(misleading) > 4 else ""
        notices.append(f"In the table of coefficients, read these rows and their p-values as: {labels}{more}.")
    return notices


def about_tests(at_means: AtMeans, tests: pd.DataFrame) -> list[str]:
    notices = []
    if tested := [term for term in tests["term"] if term in at_means.names]:
        notices.append(
            f"Being in an interaction, {listing(tested)} {'has its' if len(tested) == 1 else 'have their'} Wald test "
            "at the means of the other variables: averaged over the analysed subjects, not at 0 or a reference level."
        )
    if lacking := sorted(at_means.unknowable()):
        notices.append(f"There is no Wald test of {listing(lacking)}, whose average needs a term that was left out.")
    return [AboutTests(text) for text in notices]


def unestimated(effects: pd.DataFrame) -> list[str]:
    lacking = effects["term"][effects["estimate"].isna()]
    caution = Caution(
        f"There is no estimate of {listing(lacking)}: some group that the arm interacts with has nobody in one arm, "
        "or only one kind of outcome. Merge small groups, or remove the interaction."
    )
    return [caution] if len(lacking) else []


def not_averaged(study: Study, formula: Formula) -> list[str]:
    others = modifiers(study, formula)
    caution = Caution(
        f"The arm interacts with {listing(others)}, and this model gives no overall difference between arms. The "
        "arm's own coefficient holds only at 0 or at the reference level there. Remove the interaction to get one."
    )
    return [caution] if others else []
