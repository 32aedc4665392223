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
from imputers.sampling.gaussian import TinyCholesky
from imputers.sampling.groups import Groups


@dataclass(frozen=True, eq=False)
class Priors:
    own_precision: Floats  # K·p x K·p, for all classes' β together
    shared_sd: float
    scale: tuple[float, float]  # σ is inverse gamma with this shape and scale
    effect: tuple[float, float, float]  # log φ² has the log density −a·log φ² − b/φ² − c·φ², with these a, b and c
    one_effect_variance: bool  # for intercept and slope together
    membership_precision: Floats  # K x K, among the classes' δ for each term
    share_power: float  # δ's prior is multiplied by this power of each class's mean probability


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
    time: Floats  # N

    @cached_property
    def x_pairs(self) -> tuple[Floats, Integers]:
        """The product of each distinct pair of class terms, and for p x p pairs their places among those."""
        first, second = np.tril_indices(len(self.x))
        positions = np.empty((len(self.x), len(self.x)), dtype=np.intp)
        positions[first, second] = positions[second, first] = np.arange(len(first))
        return self.x[first] * self.x[second], positions

    @cached_property
    def split_pairs(self) -> tuple[Floats, Floats]:
        """The same products of the terms' deviations within subjects (x N), and of the subjects' means (x n)."""
        means = self.groups.sum(self.x) / self.groups.sizes
        within, (first, second) = self.x - self.groups.expand(means), np.tril_indices(len(self.x))
        return within[first] * within[second], means[first] * means[second]

    @cached_property
    def b_cells(self) -> tuple[Integers, Floats]:
        """Each row's cell, and cells x r: the shared terms repeat for every subject of an arm and visit."""
        distinct, cells = np.unique(self.b.T, axis=0, return_inverse=True)
        return cells.ravel(), distinct

    @cached_property
    def uncensored_sizes(self) -> Integers:
        return self.groups.sizes - np.bincount(self.groups.owner[self.censored], minlength=len(self.groups.sizes))

    def of_subjects(self, chosen: Integers) -> "Observations":
        rows = np.argsort(self.groups.owner, kind="stable")
        rows = rows[np.isin(self.groups.owner[rows], chosen)]
        groups = Groups(self.groups.owner[rows])
        rows, sides = rows[groups.rows], np.zeros(len(self.z))
        sides[self.censored] = self.side
        censored = np.flatnonzero(sides[rows])
        x, b, v = (terms.take(rows, axis=1) for terms in (self.x, self.b, self.v))
        w = self.w.take(groups.members, axis=1)
        return Observations(groups, self.z[rows], censored, sides[rows[censored]], x, b, v, w, self.time[rows])

    def times_effects(self, values: Floats) -> list[Floats]:
        """v·values for each random effect, sparing the multiplication by ones."""
        return [values, *(values * slope for slope in self.v[1:])]

    def effect_sums(self, values: Floats) -> list[Floats]:
        """Σ_j v_ij·values_ij, for each random effect."""
        return [self.groups.sum(part) for part in self.times_effects(values)]

    def effect_products(self, weights: Floats) -> list[list[Floats]]:
        """The lower triangle of Σ_j weight_ij·v_ij·v_ij'."""
        return [self.effect_sums(part)[: row + 1] for row, part in enumerate(self.times_effects(weights))]

    def shared_products(self, weights: Floats) -> Floats:
        """Σ weight·b·b': L x r x r."""
        cells, distinct = self.b_cells
        by_cell = np.stack([np.bincount(cells, lane, len(distinct)) for lane in weights])
        return (distinct.T * by_cell[:, None]) @ distinct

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

    def variances_by_effect(self, data: Observations) -> list[Floats]:
        """φ²: q of L x K x 1."""
        return [
            self.effect_variance[..., effect % self.effect_variance.shape[-1], None] for effect in range(len(data.v))
        ]

    def residuals_by_class(self, data: Observations) -> Floats:
        """z − x'β_k − b'θ, with a censored row at its limit: L x K x N."""
        return (data.z - self.shared @ data.b)[:, None] - self.own @ data.x

    def fitted(self, data: Observations) -> Floats:
        """x'β + b'θ + v'γ: L x N."""
        own = pick(self.own @ data.x, data.groups.expand(self.classes))
        return own + self.shared @ data.b + data.effects_on_rows(self.effects.transpose(1, 0, 2))


def effect_factor(products: Sequence[Sequence[Floats]], ratios: Sequence[Floats]) -> TinyCholesky:
    """Of M_i = A_i + diag(c/φ²), which is c times γ_i's conditional precision. `ratios` is c/φ² for each effect."""
    return TinyCholesky([[*row[:-1], row[-1] + ratio] for row, ratio in zip(products, ratios, strict=True)])


def pick(by_class: Floats, classes: Integers) -> Floats:
    """From L x K x items, each item's entry for its own class."""
    lanes, count, items = by_class.shape
    return by_class.take((classes + count * np.arange(lanes)[:, None]) * items + np.arange(items))
