"""The latent class as a variable of the analysis. It is drawn anew in each imputation, so pooling allows for doubt."""

from dataclasses import replace

import numpy as np
import pandas as pd

from imputers.core.messages import Caution, InputError, listing, quote
from imputers.formula.model import CLASS, Analysis
from imputers.methods.imputations import Cells, Imputations
from imputers.methods.latent_class.fit import ClassesFit

NO_CLASSES = (
    f"The formula uses {CLASS}, which only the latent-class method draws. Use that method, or remove it from the "
    "formula."
)


def with_classes(filled: Imputations, analysis: Analysis) -> Imputations:
    """If the analysis asks for it, with the class as a column that is missing for everyone and imputed."""
    study = filled.study
    if not analysis.uses_classes(study) or CLASS in study.rows:
        return filled
    if not isinstance(filled.fit, ClassesFit):
        raise InputError(NO_CLASSES)
    if filled.fit.count == 1:
        raise InputError(
            f"The model has only one class, so {CLASS} is the same for everyone. Remove it from the formula, or set "
            "the number of classes."
        )
    levels = pd.Index([str(k) for k in range(1, filled.fit.count + 1)])
    column = pd.Categorical.from_codes(np.full(len(study.rows), -1), levels)
    drawn = Cells(np.arange(len(study.rows)), filled.fit.drawn[:, study.subject_of_row])
    study = replace(study, rows=study.rows.assign(**{CLASS: column}))
    return replace(filled, study=study, cells={**filled.cells, CLASS: drawn})


def cautions(filled: Imputations, analysis: Analysis) -> list[str]:
    study = filled.study
    if not analysis.uses_classes(study) or not isinstance(filled.fit, ClassesFit):
        return []
    formula, notices = analysis.parsed(study), list[str]()
    if study.outcome in formula.response.columns:
        notices.append(
            Caution(
                f"The classes were formed from {study.outcome} itself, so they differ in it by construction. Read "
                "their terms as a description, and not their p-values."
            )
        )
    if study.roles.arm in formula.predictors and CLASS in formula.predictors:
        notices.append(
            Caution(
                "A subject's class comes from values measured after randomisation, and treatment may affect it. A "
                "difference between arms that is adjusted for the class is not the effect of treatment."
            )
        )
    known = (CLASS, study.outcome, study.roles.subject, *filled.fit.membership)
    if others := [name for name in formula.columns if name not in known and not study.is_time_varying(name)]:
        notices.append(
            Caution(
                f"The classes were drawn without {listing(map(quote, others))} among their predictors, which can "
                "weaken the relation that the analysis finds (Bray et al. 2015). Add them to what predicts the class "
                "('membership')."
            )
        )
    return notices
