"""One factor of the joint distribution: a regression with its data and its current parameters, for all chains."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers
from imputers.formula.links import mean_and_slope
from imputers.methods.joint.densities import Density, Evaluated
from imputers.methods.joint.effects import Effects
from imputers.methods.joint.predictor import Predictor, Rows
from imputers.methods.joint.scale import Scale
from imputers.methods.joint.sequence import Spec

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
    effects: Effects | None
    prior_sd: float
    coefficients: Floats  # chains x predictors x columns
    phi: Floats
    # A marker of survival also has a row for each of the hazard's, at which its current mean enters that.
    nodes: Flags
    hazard: "Submodel | None" = None
    eta: Floats = field(init=False)  # chains x predictors x rows

    def __post_init__(self) -> None:
        self._all_used = bool(self.used.all())
        self._blocks = [slice(start, start + _ROWS_IN_CACHE) for start in range(0, len(self.used), _ROWS_IN_CACHE)]
        self.eta = self.linear(self.coefficients, self.effects.b if self.effects else None)

    def linear(self, coefficients: Floats, b: Floats | None) -> Floats:
        eta = coefficients @ self.predictor.x
        eta += self.offset
        if self.effects and b is not None:
            self.add_effects(eta, b)
        return eta

    def add_effects(self, eta: Floats, b: Floats) -> Floats:
        """Add Z·b to η, in place."""
        assert self.effects
        for rows in self._blocks:
            eta[..., rows] += self.effects.on_rows(b, rows)
        return eta

    def evaluate(
        self, eta: Floats, phi: Floats | None = None, rows: Rows = slice(None), y: Floats | None = None
    ) -> Evaluated:
        if y is None:
            y = self.y[:, rows]
        logs, scores = self.density.evaluate(y, eta, self.phi if phi is None else phi, self.extra[rows])
        if self._all_used:
            return logs, scores
        return np.where(self.used[rows], logs, 0), [np.where(self.used[rows], score, 0) for score in scores]

    def log_likelihood(self, eta: Floats) -> Floats:
        """For each chain."""
        return np.sum([self.evaluate(eta[..., rows], rows=rows)[0].sum(axis=1) for rows in self._blocks], axis=0)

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
        """Bring η up to date, and the hazard that depends on it."""
        self.eta = self.linear(self.coefficients, self.effects.b if self.effects else None)
        if self.hazard:
            self.hazard.assign(self.as_marker(self.eta), slice(None))
            self.hazard.refresh()

    def as_marker(self, eta: Floats, rows: Rows = slice(None)) -> dict[str, Floats]:
        """The underlying mean at the nodes among these rows: a log-normal's median, and an ordinal's latent value."""
        raw = self.scale.shift + self.scale.multiplier * eta[..., 0, self.nodes[rows]]
        link = {"lognormal": "log", "ordinal": "identity"}.get(self.spec.family, self.density.link)
        return {self.spec.response: mean_and_slope(link, raw)[0]}  # type: ignore[arg-type]

    def survival(self, eta: Floats) -> Floats:
        """Chains x subjects: the log likelihood of their survival, were this marker's predictor η."""
        assert self.hazard and self.effects
        logs = self.hazard.evaluate(self.hazard.eta_with(self.as_marker(eta), slice(None)))[0]
        return logs.reshape(len(logs), len(self.effects.starts), -1).sum(axis=-1)
