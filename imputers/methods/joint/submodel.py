"""One factor of the joint distribution: a regression with its data and its current parameters, for all chains."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers
from imputers.formula.links import mean_and_slope
from imputers.methods.joint.densities import Density, Evaluated, Normal
from imputers.methods.joint.effects import Effects
from imputers.methods.joint.predictor import Predictor, Rows
from imputers.methods.joint.scale import Scale
from imputers.methods.joint.spec import Spec, slope_of
from imputers.methods.joint.survival import Baseline

_ROWS_IN_CACHE = 6_000


@dataclass(eq=False)
class Submodel:
    spec: Spec
    density: Density
    scale: Scale
    predictor: Predictor
    rows: Integers  # the study's row behind each of the model's
    subjects: Integers
    y: Floats  # chains x rows, or 1 x rows
    extra: Floats
    offset: Floats
    used: Flags  # the rows in the likelihood
    effects: list[Effects]  # for each random term
    prior_precision: Floats  # chains x columns
    shrunk: Flags  # the columns whose prior precision is itself sampled
    coefficients: Floats  # chains x predictors x columns
    phi: Floats
    # A marker of survival also has a row for each of the hazard's, at which its current mean enters that.
    nodes: Flags
    moment: float  # if its slope enters, each such row is followed by another, this much later
    baseline: Baseline | None  # of a Cox model
    hazard: "Submodel | None" = None
    eta: Floats = field(init=False)  # chains x predictors x rows

    def __post_init__(self) -> None:
        self.is_normal = isinstance(self.density, Normal)
        self.all_used = bool(self.used.all())
        self.hazard_rows = np.flatnonzero(self.nodes)[:: 2 if self.moment else 1]
        self._blocks = [slice(start, start + _ROWS_IN_CACHE) for start in range(0, len(self.used), _ROWS_IN_CACHE)]
        self.eta = self.linear(self.coefficients)
        self.weigh(np.eye(self.density.predictors)[..., None] * self.used)

    def linear(self, coefficients: Floats, moved: Effects | None = None, b: Floats | None = None) -> Floats:
        """η, with `b` in place of the effects of the term `moved`."""
        eta = coefficients @ self.predictor.x
        eta += self.offset
        for effects in self.effects:
            self.add_effects(eta, effects, b if effects is moved and b is not None else effects.b)
        return eta

    def add_effects(self, eta: Floats, effects: Effects, b: Floats) -> Floats:
        """Add Z·b to η, in place."""
        for rows in self._blocks:
            eta[..., rows] += effects.on_rows(b, rows)
        return eta

    def evaluate(
        self, eta: Floats, phi: Floats | None = None, rows: Rows = slice(None), y: Floats | None = None
    ) -> Evaluated:
        if y is None:
            y = self.y[:, rows]
        logs, scores = self.density.evaluate(y, eta, self.phi if phi is None else phi, self.extra[rows])
        if self.all_used:
            return logs, scores
        return np.where(self.used[rows], logs, 0), [np.where(self.used[rows], score, 0) for score in scores]

    def log_likelihood(self, eta: Floats, phi: Floats | None = None) -> Floats:
        """For each chain, survival included."""
        total = np.sum([self.evaluate(eta[..., rows], phi, rows)[0].sum(axis=1) for rows in self._blocks], axis=0)
        return total + self.survival(eta).sum(axis=1) if self.hazard else total

    def weigh(self, weights: Floats) -> None:
        """Fix a quadratic approximation to each row's log density, about where the chains are. For the warm-up only."""
        for effects in self.effects:
            effects.weigh(weights)
        self.factorise()
        if self.effects and not self.is_normal:
            self._weights, self._about = weights, np.broadcast_to(self.eta.mean(axis=0), self.eta.shape)
            # The mean score is a better guide than the score at the mean.
            self._bias = np.nan_to_num(self._scores(self.eta) - self._scores(self._about)).mean(axis=1, keepdims=True)

    def factorise(self) -> None:
        """To follow any change of the weights or of σ."""
        for effects in self.effects:
            effects.factorise(np.exp(self.phi) if self.is_normal else np.ones((len(self.phi), 1)))

    def working_scores(self) -> list[Floats]:
        """Those of the quadratic approximation, at the current η."""
        if self.is_normal:
            return self.evaluate(self.eta)[1]
        away = np.einsum("kln,cln->kcn", self._weights, self.eta - self._about)
        return list(self._scores(self._about) + self._bias - away)

    def _scores(self, eta: Floats) -> Floats:
        return np.array(self.evaluate(eta)[1][: self.density.predictors])

    def eta_with(self, values: Mapping[str, Floats], rows: Rows) -> Floats:
        """At these rows, were some predictors to have these values."""
        eta = self.eta[..., rows]
        for column, found in self.predictor.columns_with(values, rows).items():
            eta = eta + self.coefficients[..., column, None] * (found - self.predictor.x[:, column, rows])[..., None, :]
        return eta

    def assign(self, values: Mapping[str, Floats], rows: Rows) -> None:
        """`refresh` must follow."""
        self.predictor.assign(values, rows)

    def refresh(self) -> None:
        self.set_eta(self.linear(self.coefficients))

    def set_eta(self, eta: Floats) -> None:
        """The hazard that depends on it follows."""
        self.eta = eta
        if self.hazard:
            self.hazard.assign(self.as_marker(eta), slice(None))
            self.hazard.refresh()

    def as_marker(self, eta: Floats, rows: Rows = slice(None)) -> dict[str, Floats]:
        """The underlying mean at the nodes among these rows: a log-normal's median, and an ordinal's latent value."""
        raw = self.scale.shift + self.scale.multiplier * eta[..., 0, self.nodes[rows]]
        mean = mean_and_slope(self.spec.link_of_centre, raw)[0]
        name = self.spec.response
        if not self.moment:
            return {name: mean}
        return {name: mean[..., ::2], slope_of(name): (mean[..., 1::2] - mean[..., ::2]) / self.moment}

    def survival(self, eta: Floats) -> Floats:
        """Chains x `hazard_rows`: the log likelihood of survival, were this marker's predictor η."""
        assert self.hazard
        return self.hazard.evaluate(self.hazard.eta_with(self.as_marker(eta), slice(None)))[0]
