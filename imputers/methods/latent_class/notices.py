"""What a reader of a latent-class result must be told."""

from collections.abc import Sequence

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.core.messages import Caution, count, listing, quote
from imputers.data.study import Study
from imputers.data.visits import visit_name
from imputers.methods.latent_class.chains import Chain
from imputers.methods.latent_class.design import Design
from imputers.methods.latent_class.fit import ClassesFit
from imputers.methods.log_scale import logged_columns
from imputers.sampling.diagnostics import ess_and_rhat

MOST_RHAT = 1.1
_TINY_SHARE, _TINY_SIZE = 0.03, 5
_POOR_SEPARATION = 0.6


def about_gaps(study: Study, gaps: Integers, after_last: np.ndarray) -> list[str]:
    """`after_last` marks the study's rows that follow their subject's last value."""
    missing = np.isnan(study.values(study.outcome))
    notices = [f"Missing values imputed in {study.outcome}: {len(gaps):,} of {missing.sum():,}."]
    if len(gaps) < missing.sum():
        notices[0] += " The others lie before a subject's first value or after their last, and stay empty."
    if not missing.any():
        return [f"{study.outcome} has no missing values, so nothing was imputed."]
    if (dropout := after_last[gaps].sum()) > len(gaps) / 2:
        notices.append(
            f"Most of those values ({dropout / len(gaps):.0%}) follow dropout, but this method is meant for "
            "intermittent "
            "missing values. Its random effects miss serial correlation, which biases the result if leaving depends on "
            "recent values."
        )
    unseen = np.bincount(study.subject_of_row, ~missing) == 0
    if unseen[study.subject_of_row[gaps]].any():
        notices.append(
            f"{count(int(unseen.sum()), 'subject has', 'subjects have')} no outcome at any visit "
            f"({listing(study.subjects[unseen])}). Their class and values are drawn from their covariates alone."
        )
    return notices + _empty_cells(study, gaps)


def _empty_cells(study: Study, gaps: Integers) -> list[str]:
    if not study.visits:
        return []
    cell = study.cell_of_row
    empty = np.setdiff1d(cell[gaps], cell[~np.isnan(study.values(study.outcome))])
    places = [
        f"{study.arms[at // len(study.visits)]} at {visit_name(study.visits[at % len(study.visits)])}" for at in empty
    ]
    if not places:
        return []
    return [f"Nobody was observed in {listing(places)}. Values there rest on the fitted trend alone."]


def about_design(study: Study, design: Design, gaps: Integers) -> list[str]:
    notices = []
    if study.shape == "irregular" and (beyond := int(design.beyond[gaps].sum())):
        notices.append(
            f"{count(beyond, 'missing value lies', 'missing values lie')} well outside the times at which the "
            "subject's arm was observed. Values there rest on the fitted trend alone."
        )
    if len(times := np.unique(design.time[~np.isnan(design.constant)])):
        names = [
            study.visits[int(np.searchsorted(study.visit_times, time))] if study.visits else f"{time:g}"
            for time in times
        ]
        notices.append(
            f"Everyone has the same value at {listing(map(visit_name, names))}. The model was fitted without it, "
            "and a missing value there gets that value."
        )
    if design.dropped:
        notices.append(
            "Left out of the imputation model, being constant or a combination of other terms: "
            f"{listing(design.dropped)}."
        )
    for name in study.roles.covariates:
        if name not in study.baseline_covariates and (missing := int(study.rows[name].isna().sum())):
            notices.append(
                f"{quote(name)} is missing in {count(missing, 'row')}. To impute the outcome, its value there was "
                "estimated from the arm, the time and the subject's other rows. The covariate itself is not imputed."
            )
    return notices


def about_classes(fit: ClassesFit) -> list[str]:
    sizes = np.bincount(fit.classes, minlength=fit.count)
    how = f", chosen by ICL from 1 to {len(fit.compared)}" if len(fit.compared) > 1 else ""
    notices = [
        f"The model has {count(fit.count, 'class', 'classes')}{how}"
        + (f", of {listing(sizes)} subjects." if fit.count > 1 else ".")
    ]
    for number, size in enumerate(sizes, start=1):
        if fit.count > 1 and size < max(_TINY_SIZE, _TINY_SHARE * sizes.sum()):
            state = f"has only {count(int(size), 'subject')}" if size else "is empty"
            notices.append(f"Class {number} {state}, so its curve is poorly known. Consider fewer classes.")
    if fit.separation < _POOR_SEPARATION:
        notices.append(
            f"The classes overlap (entropy {fit.separation:.2f}), so do not read a subject's likeliest class as a fact."
        )
    unsettled = fit.posterior[fit.posterior["rhat"] > MOST_RHAT]
    if len(unsettled):
        worst = unsettled.loc[unsettled["rhat"].idxmax()]
        caution = Caution(
            f"The chains have not converged: R-hat is over {MOST_RHAT} for {count(len(unsettled), 'parameter')}, and "
            f"{worst['rhat']:.2f} for '{worst['term']}'. Raise the iterations ('sweeps') and the burn-in, or use fewer "
            "classes."
        )
        notices.append(caution)
    return notices


def about_bounds(study: Study, values: Floats) -> list[str]:
    observed = study.rows[study.outcome].dropna()
    as_given = np.exp if study.outcome in logged_columns(study) else float
    return [
        f"{np.mean(values == bound):.1%} of the imputed values are on the bound {as_given(bound):g}, and "
        f"{np.mean(observed == bound):.1%} of the observed ones."
        for bound in study.roles.limits
        if (values == bound).any()
    ]


def about_paper_draw(other_levels: Sequence[Chain]) -> list[str]:
    notices = [
        "The paper's draw adds Laplace noise to a quantile that is already random. With skewed errors that shifts the "
        "imputed values, which biases the pooled result. Prefer the residual draw."
    ]
    # The mean scale does not depend on the labels, which differ between levels.
    unsettled = [
        f"{chain.draws.level[0, 0]:.3g}"
        for chain in other_levels
        if ess_and_rhat(np.sum(chain.shares * chain.draws.scale, axis=1)[None])[1] > MOST_RHAT
    ]
    if unsettled:
        notices.append(
            Caution(
                f"The chain has not converged at the quantile level {listing(unsettled)}. Raise the iterations "
                "('sweeps')."
            )
        )
    return notices
