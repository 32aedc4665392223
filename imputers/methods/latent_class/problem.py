"""A study, made ready for the sampler."""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.data.study import Study
from imputers.methods.latent_class.design import Design, Kind
from imputers.methods.latent_class.model import Observations, Priors
from imputers.methods.latent_class.scale import DECIMALS, OutcomeScale
from imputers.sampling.groups import Groups

# Weak priors, in SDs of the outcome for an SD of the term: a part common to the classes, and each class's own.
_COMMON_SD = 5.0
_OWN_SD: dict[Kind, float] = {"intercept": 2.0, "time": 0.75, "curve": 0.3, "arm": 0.5, "covariate": 0.5}
_TIED_SD = 0.02
# φ² is exponential with mean 1. An inverse gamma piles up near 0, where chains stick (Chung et al. 2013).
_EFFECT_PRIOR = (-1.0, 0.0, 1.0)
_MEMBERSHIP_SD = 2.5
# As if five more subjects were in each class, which keeps one from emptying (Frühwirth-Schnatter 2011).
_SHARE_POWER = 5.0


@dataclass(frozen=True, eq=False)
class Problem:
    design: Design
    scale: OutcomeScale
    paper_priors: bool
    data: Observations
    rows: Integers  # the study's row for each of the data's
    subject_of_row: Integers
    arm_of_row: Integers
    period_of_row: Integers  # the visit, or the quarter of the irregular times
    effect_terms: np.ndarray  # v for every row of the study
    slope_unit: float  # of time

    @classmethod
    def of(cls, study: Study, design: Design, is_logit: bool, slope: bool, paper_priors: bool) -> "Problem":
        outcome = study.values(study.outcome)
        low, high = study.roles.limits
        observed = np.flatnonzero(design.used)
        scale = OutcomeScale.of(outcome[observed], (low, high), is_logit, standardise=not paper_priors)
        groups = Groups(study.subject_of_row[observed])
        rows = observed[groups.rows]
        origin, unit = (0.0, 1.0) if paper_priors else (design.time[rows].mean(), design.time[rows].std() or 1.0)
        v = np.array([np.ones(len(outcome)), ((design.time - origin) / unit).round(DECIMALS)][: 1 + slope])
        censored = np.flatnonzero((outcome[rows] <= low) | (outcome[rows] >= high))
        data = Observations(
            groups,
            z=scale.to_model(outcome[rows]),
            censored=censored,
            side=np.where(outcome[rows[censored]] <= low, 1.0, -1.0),
            x=design.own.values.take(rows, axis=1),
            b=design.shared.take(rows, axis=1),
            v=v.take(rows, axis=1),
            w=design.membership.values.take(groups.members, axis=1),
            time=design.time[rows],
        )
        edges = study.visit_times[1:] if study.visits else np.quantile(design.time[rows], [0.25, 0.5, 0.75])
        subjects = study.subject_of_row
        periods = np.searchsorted(edges, design.time, side="right")
        return cls(design, scale, paper_priors, data, rows, subjects, study.arm_of_row, periods, v, unit)

    @property
    def deviance_unit(self) -> float:
        """What takes a deviance from the standardised outcome to the data's units."""
        return 2 * (len(self.data.z) - len(self.data.censored)) * np.log(self.scale.spread)

    def to_outcome(self, z: Floats, rows: Integers | slice) -> Floats:
        """From the model's scale, for these rows of the study."""
        constant = self.design.constant[rows]
        return np.where(np.isnan(constant), self.scale.to_outcome(z), constant)

    def priors(self, classes: int, tie_arms: bool = False) -> Priors:
        """With `tie_arms`, all classes have nearly the same arm effects.

        Starts use that. Otherwise a class could be the low group of one arm and the high group of another.
        """
        terms = self.design.own
        if self.paper_priors:
            precision = np.kron(np.eye(classes), terms.to_raw.T @ terms.to_raw)
            return Priors(precision, 1.0, (1.0, 1.0), (10.0, 0.1, 0.0), True, np.eye(classes) / 1.5**2, share_power=0)
        own = np.array([_TIED_SD if tie_arms and kind == "arm" else _OWN_SD[kind] for kind in terms.kinds])
        covariance = np.kron(np.ones((classes, classes)), _COMMON_SD**2 * np.eye(len(own)))
        covariance += np.kron(np.eye(classes), np.diag(own**2))
        precision = np.linalg.inv(covariance)
        # Any two classes' δ differ with the same SD, so that no label is special.
        contrasts = 2 * (np.eye(classes) - 1 / classes) / _MEMBERSHIP_SD**2
        return Priors(precision, 1.0, (1.0, 0.02), _EFFECT_PRIOR, False, contrasts, _SHARE_POWER)
