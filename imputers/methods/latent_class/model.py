"""What the sampler is given, and what it updates.

    z_ij = x_ij'β_k + b_ij'θ + v_ij'γ_i + σ_k·AsymmetricLaplace(τ),   k = C_i
    γ_i ~ N(0, diag φ_k²),   P(C_i = k) ∝ exp(w_i'δ_k)

Shapes: L lanes (chains and quantile levels, side by side), K classes, n subjects, N observed rows,
p class terms, r shared terms, q random effects, s membership terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.sampling.groups import Groups


@dataclass(frozen=True, eq=False)
class Priors:
    own_precision: Floats  # K·p x K·p, for all classes' β together
    shared_sd: float
    scale: tuple[float, float]  # σ is inverse gamma with this shape and scale
    effect: tuple[float, float]  # and so is φ²
    one_effect_variance: bool  # for intercept and slope together
    membership_sd: float


@dataclass(frozen=True, eq=False)
class Observations:
    """The observed rows, in the order of `groups`. Subjects with none are left out: they say nothing."""

    groups: Groups
    z: Floats  # N; a censored row holds its limit
    censored: Integers  # rows
    side: Floats  # for each of those, 1 if the value is at or below its limit and −1 if at or above
    x: Floats  # p x N
    b: Floats  # r x N
    v: Floats  # q x N, the first being ones
    w: Floats  # s x n

    @cached_property
    def x_pairs(self) -> tuple[Floats, Integers]:
        """The product of each distinct pair of class terms, and for p x p pairs their places among those."""
        first, second = np.tril_indices(len(self.x))
        positions = np.empty((len(self.x), len(self.x)), dtype=np.intp)
        positions[first, second] = positions[second, first] = np.arange(len(first))
        return self.x[first] * self.x[second], positions

    @cached_property
    def b_cells(self) -> tuple[Integers, Floats]:
        """Each row's cell, and cells x r: the shared terms repeat for every subject of an arm and visit."""
        distinct, cells = np.unique(self.b.T, axis=0, return_inverse=True)
        return cells.ravel(), distinct

    def times_effects(self, values: Floats) -> list[Floats]:
        """v·values for each random effect, sparing the multiplication by ones."""
        return [values, *(values * slope for slope in self.v[1:])]

    def effect_sums(self, values: Floats) -> list[Floats]:
        """Σ_j v_ij·values_ij, for each random effect."""
        return [self.groups.sum(part) for part in self.times_effects(values)]

    def effect_products(self, weights: Floats) -> list[list[Floats]]:
        """The lower triangle of Σ_j weight_ij·v_ij·v_ij'."""
        return [self.effect_sums(part)[: row + 1] for row, part in enumerate(self.times_effects(weights))]

    def effects_on_rows(self, effects: Sequence[Floats] | Floats) -> Floats:
        """v_ij'γ_i, from q arrays with the subjects last."""
        total = self.groups.expand(effects[0])
        for slope, effect in zip(self.v[1:], effects[1:], strict=True):
            total += slope * self.groups.expand(effect)
        return total


@dataclass(eq=False)
class State:
    """Every array has the lanes first."""

    level: Floats  # τ: L x 1
    own: Floats  # β: L x K x p
    shared: Floats  # θ: L x r
    scale: Floats  # σ: L x K
    effect_variance: Floats  # φ²: L x K x (q, or 1 if they share one)
    membership: Floats  # δ: L x K x s
    classes: Integers  # C: L x n
    effects: Floats  # γ: L x q x n
    latent: Floats  # z at the censored rows: L x their number

    def lanes(self, chosen: Integers | Sequence[int]) -> "State":
        return State(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @staticmethod
    def join(states: Sequence["State"]) -> "State":
        return State(*(np.concatenate([getattr(state, field.name) for state in states]) for field in fields(State)))

    def completed(self, data: Observations) -> Floats:
        """z, with the latent values at the censored rows: L x N."""
        z = np.empty((len(self.level), data.z.shape[-1]))
        z[:] = data.z
        z[:, data.censored] = self.latent
        return z

    def fitted(self, data: Observations) -> Floats:
        """x'β + b'θ + v'γ: L x N."""
        own = pick(self.own @ data.x, data.groups.expand(self.classes))
        return own + self.shared @ data.b + data.effects_on_rows(self.effects.transpose(1, 0, 2))


def pick(by_class: Floats, classes: Integers) -> Floats:
    """From L x K x items, each item's entry for its own class."""
    lanes, count, items = by_class.shape
    return by_class.take((classes + count * np.arange(lanes)[:, None]) * items + np.arange(items))
