"""The conditional distribution of one random term's effects, group by group."""

from typing import NamedTuple

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers
from imputers.methods.joint.effects import Effects
from imputers.methods.joint.submodel import Submodel


class Point(NamedTuple):
    b: Floats
    inner_b: Floats | None
    eta: Floats


class Level:
    """The effects b of a term, and perhaps those of an `inner` term whose groups lie within its groups.

    A site's effect could hardly move while those of its patients stood still. So the inner effects follow as
    u − S·b for fixed u, where S = P⁻¹·T is theirs, with T = Z_inner'·weights·Z. An inner group that straddles several
    outer ones stays where it is. Densities here leave out the prior of b, and include that of the inner effects.
    """

    def __init__(self, model: Submodel, effects: Effects, inner: Effects | None = None) -> None:
        self.model, self.effects, self.inner = model, effects, inner
        if inner:
            self._parents, self._nested = nesting(inner, effects)

    def hold(self) -> None:
        """Find S, and the information H on b, for the current σ and inner D."""
        effects, inner = self.effects, self.inner
        self.information = effects.information
        if inner:
            crossed = inner.cross(effects.z[:, None]).reshape(inner.size, effects.size, 1, -1)
            totals = crossed * self._nested * inner.factor
            self._shift = inner.solve(totals)
            absorbed = np.einsum("aicg,ajcg->ijcg", totals, self._shift)
            self.information = effects.information - self._by_parent(absorbed)

    def here(self) -> Point:
        return Point(self.effects.b, self.inner.b if self.inner else None, self.model.eta)

    def moved(self, step: Floats) -> Point:
        """Where the model would be after this step of b."""
        eta = self.model.add_effects(self.model.eta.copy(), self.effects, step)
        if not self.inner:
            return Point(self.effects.b + step, None, eta)
        inner_step = -np.einsum("aicg,icg->acg", self._shift, step[..., self._parents])
        self.model.add_effects(eta, self.inner, inner_step)
        return Point(self.effects.b + step, self.inner.b + inner_step, eta)

    def go_to(self, point: Point) -> None:
        self.effects.b = point.b
        if self.inner and point.inner_b is not None:
            self.inner.b = point.inner_b
        self.model.set_eta(point.eta)

    def evaluate(self, point: Point) -> tuple[Floats, list[Floats]]:
        """Each group's log density, and the rows' scores."""
        logs, scores = self.model.evaluate(point.eta)
        if self.model.hazard:
            logs[:, self.model.hazard_rows] += self.model.survival(point.eta)
        value = self.effects.by_group(logs)
        if self.inner and point.inner_b is not None:
            value += self._by_parent(self.inner.log_prior(point.inner_b))
        return value, scores

    def gradient(self, point: Point, scores: list[Floats]) -> Floats:
        gradient = self.effects.from_rows(scores)
        if self.inner and point.inner_b is not None:
            inner = self.inner.from_rows(scores) - self.inner.pull(point.inner_b)
            gradient -= self._by_parent(np.einsum("aicg,acg->icg", self._shift, inner))
        return gradient

    def _by_parent(self, values: Floats) -> Floats:
        """Sums of the inner groups' values."""
        count, series = self.effects.count, values[..., 0].size
        places = (count * np.arange(series)[:, None] + self._parents).ravel()
        totals = np.bincount(places, values.ravel(), count * series)
        return np.asarray(totals, dtype=float).reshape(*values.shape[:-1], count)


def nesting(inner: Effects, outer: Effects) -> tuple[Integers, Flags]:
    """For each inner group: an outer group that it has rows in, and whether all its rows are there."""
    parents = outer.groups[np.unique(inner.groups, return_index=True)[1]]
    return parents, np.bincount(inner.groups, outer.groups != parents[inner.groups]) == 0


def levels_of(model: Submodel) -> list[Level]:
    """Each term with every term that is mostly nested in it; or alone, if none is."""
    levels = []
    for outer in model.effects:
        inners = [inner for inner in model.effects if inner is not outer and nesting(inner, outer)[1].mean() > 0.5]
        levels += [Level(model, outer, inner) for inner in inners] or [Level(model, outer)]
    return levels
