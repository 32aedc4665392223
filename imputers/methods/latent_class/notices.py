"""What a reader of a latent-class result must be told."""

from collections.abc import Sequence

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.core.messages import Caution, count, listing, quote
from imputers.data.study import Study
from imputers.data.visits import visit_name
from imputers.methods.latent_class.chains import OTHER_SOLUTION, Chain, apart
from imputers.methods.latent_class.choice import least_size
from imputers.methods.latent_class.design import Design
from imputers.methods.latent_class.fit import ClassesFit
from imputers.methods.latent_class.median import MOST_SWEEPS
from imputers.methods.log_scale import logged_columns
from imputers.sampling.diagnostics import ess_and_rhat

MOST_RHAT = 1.05
_MOST_RHAT_ALONE = 1.1  # of a single chain, whose halves are compared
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
    return [*notices, *_about_choice(fit), *_about_convergence(fit)]


def _about_choice(fit: ClassesFit) -> list[str]:
    choice, used, notices = fit.choice, fit.median.criteria, []
    reasons = {
        "small": f"would leave a class with fewer than {least_size(fit.problem):.0f} subjects",
        "unstable": "could be formed in several ways that fit about equally well",
        "vague": (
            "have a class whose course the chains cannot pin down, as when nearly all its values are on a bound. Set "
            "the number of classes to see them"
        ),
    }
    for key, reason in reasons.items():
        if numbers := sorted(number for number, why in choice.passed_over.items() if why == key):
            notices.append(
                f"Models with {listing(numbers)} classes have a lower ICL, but were not used: they {reason}."
            )
    if alike := [number for number, why in choice.passed_over.items() if why == "alike"]:
        notices.append(
            f"The data fit about as well with {listing(alike)} classes as with {used.classes}, so do not read the "
            "number of classes as a finding."
        )
    if choice.fewer and choice.fewer.icl < used.icl:
        notices.append(
            f"The data do not support {used.classes} classes: the ICL is {used.icl - choice.fewer.icl:,.0f} lower with "
            f"{choice.fewer.classes}. Do not read these classes as distinct groups, or choose their number by ICL."
        )
    return notices


def _about_convergence(fit: ClassesFit) -> list[str]:
    most = MOST_RHAT if len(fit.median.chains) > 1 else _MOST_RHAT_ALONE
    unsettled = fit.posterior[fit.posterior["rhat"] > most]
    if not len(unsettled):
        return []
    worst = unsettled.loc[unsettled["rhat"].idxmax()]
    text = (
        f"The chains have not converged: R-hat is over {most} for {count(len(unsettled), 'parameter')}, and "
        f"{worst['rhat']:.2f} for '{worst['term']}'."
    )
    if (share := apart(fit.median.chains)) > OTHER_SOLUTION:
        text += (
            f" They found different sets of {fit.count} classes, which place {share:.0%} of the subjects differently. "
            "The imputations draw on all of them, but the classes' summaries mix them. Use fewer classes."
        )
    elif fit.median.criteria.sweeps < MOST_SWEEPS:
        text += " Leave the iterations ('sweeps') empty, so that the chains run until they converge."
    else:
        text += " Use fewer classes or a simpler trend, or set more iterations ('sweeps')."
    return [Caution(text)]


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
        if ess_and_rhat(np.sum(chain.shares * chain.draws.scale, axis=1)[None])[1] > _MOST_RHAT_ALONE
    ]
    if unsettled:
        notices.append(
            Caution(
                f"The chain has not converged at the quantile level {listing(unsettled)}. Raise the iterations "
                "('sweeps')."
            )
        )
    return notices
