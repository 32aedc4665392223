"""Each arm against control over all subjects, for a model in which no one coefficient is that."""

from dataclasses import dataclass

import numpy as np

from imputers.analysis.fitting import Fitted, average_df
from imputers.analysis.frame import Frame
from imputers.analysis.interactions import has_other_reference, has_own_levels
from imputers.analysis.means import Means, has_means
from imputers.analysis.models.data import Fits
from imputers.analysis.pooling import Estimates
from imputers.core.arrays import Floats
from imputers.data.study import Study
from imputers.data.visits import visit_name
from imputers.formula.arms import arm_columns
from imputers.formula.terms import Formula


def modifiers(study: Study, formula: Formula) -> list[str]:
    """The columns that share a term with the arm."""
    arm = set(arm_columns(study, formula))
    terms = ([name for node in term for name in node.columns] for term in formula.terms)
    return list(dict.fromkeys(name for names in terms if arm & set(names) for name in names if name not in arm))


@dataclass(frozen=True, eq=False)
class Effects:
    """The difference of adjusted means at the last visit analysed, or else that of the average linear predictors."""

    means: Means
    on_link_scale: bool

    @classmethod
    def of(cls, frame: Frame) -> "Effects | None":
        study = frame.filled.study
        if not frame.arms_of_columns:
            return None
        if not modifiers(study, frame.formula) and not has_own_levels(frame) and not has_other_reference(frame):
            return None
        return cls(Means.of(frame), not has_means(frame))

    @property
    def _compared(self) -> list[int]:
        """Positions among the arms. One that the model merges with control, as I(arm == "C") does, has no effect."""
        told_apart = {arm for arms in self.means.frame.arms_of_columns.values() for arm in arms}
        return [at for at, arm in enumerate(self.means.arms) if arm in told_apart]

    @property
    def arms(self) -> dict[str, str]:
        """Each effect's name, and the arm that it is of."""
        frame, control, visit = self.means.frame, self.means.arms[0], self.means.visits[-1]
        others = [self.means.arms[at] for at in self._compared]
        what = "Adjusted risk difference" if frame.family == "logistic" else "Adjusted difference"
        if self.on_link_scale:
            what = "Average effect"
        where = ""
        if not frame.formula.response.calls("Surv"):
            places = {"scheduled": f" at {visit_name(visit)}", "irregular": " over all times", "single": ""}
            where = places[frame.filled.study.shape]
        categories = [""]
        if frame.family == "multinomial":
            categories = [f" on {frame.formula.response}[{level}]" for level in frame.response.levels[1:]]
        return {f"{what}{category} ({arm} vs {control}{where})": arm for category in categories for arm in others}

    def combinations(self, sets: slice) -> Floats:
        """On the link scale: data sets x effects x coefficients."""
        frame, weights = self.means.frame, self.means.weights[-1]
        averages = [weights @ self.means.design(arm, sets) for arm in (0, *self._compared)]
        differences = np.stack([average - averages[0] for average in averages[1:]], axis=1)
        differences[:, frame.unknowable(differences[0])] = np.nan
        return frame.over_coefficients(differences)

    def derive(self, fits: Fits, sets: slice) -> tuple[Floats, ...]:
        if not self.on_link_scale:
            last = [at - len(self.means.arms) for at in self._compared]
            return tuple(part[:, last] for part in self.means.derive(fits, sets))
        weights = self.combinations(sets)
        coefficients = slice(weights.shape[-1])
        values = (weights @ fits.estimates[:, coefficients, None])[..., 0]
        variances = np.sum(weights @ fits.covariances[:, coefficients, coefficients] * weights, axis=-1)
        return values, variances, fits.own_df(weights)

    def estimates(self, fitted: Fitted) -> dict[str, Estimates]:
        """`fitted` has derived them as "effects"."""
        values, variances, own_df = fitted.derived["effects"]
        df = average_df(own_df, fitted.arm_df)
        if fitted.arm_separates:
            variances = np.full(variances.shape, np.nan)
        return {name: Estimates(values[:, at], variances[:, at], df[at]) for at, name in enumerate(self.arms)}
