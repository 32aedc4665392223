"""Arrange random terms so that a mixed model's equations can be solved group by group.

Groupings that nest, such as subjects in sites, form a chain from the finest to the coarsest. Their effects meet only
those of the groups that contain them. Any other grouping is crossed, and its effects share one dense block.
"""

from dataclasses import dataclass

import numpy as np

from imputers.analysis.models.data import RandomTerm, by_group
from imputers.core.arrays import Floats, Integers
from imputers.core.memory import require_memory
from imputers.core.messages import InputError

_MOST_CROSSED = 1_000  # the time of a fit grows as the cube of their number


@dataclass(frozen=True, eq=False)
class Grouping:
    """The random terms that divide the rows in one way."""

    groups: Integers  # of each row
    count: int
    effects: Integers  # its columns of z

    @property
    def size(self) -> int:
        return self.count * len(self.effects)


@dataclass(frozen=True, eq=False)
class Blocks:
    """A symmetric matrix over the nested effects and the shared columns, without its zeros."""

    # For each of the finest groups: its own and its ancestors' effects x those, and then the shared columns.
    strips: Floats
    shared: Floats


@dataclass(frozen=True, eq=False)
class Nesting:
    chain: list[Grouping]
    crossed: list[Grouping]
    parents: list[Integers]  # for each grouping of the chain, each group's group in the next

    @classmethod
    def of(cls, terms: tuple[RandomTerm, ...]) -> "Nesting":
        chain: list[Grouping] = []
        crossed: list[Grouping] = []
        for grouping in sorted(_groupings(terms), key=lambda one: -one.size):
            fits = all(nests(grouping.groups, one.groups) or nests(one.groups, grouping.groups) for one in chain)
            (chain if fits else crossed).append(grouping)
        chain.sort(key=lambda one: -one.count)
        if (size := sum(one.size for one in crossed)) > _MOST_CROSSED:
            raise InputError(
                f"Beside its largest grouping, the model has {size:,} crossed random effects, and can have "
                f"{_MOST_CROSSED:,}. Remove a crossed term or its slope, or nest the groups, as in (1 | site/id)."
            )
        outer = [*(one.groups for one in chain[1:]), np.zeros_like(chain[0].groups)]
        return cls(chain, crossed, [_parents(one.groups, groups) for one, groups in zip(chain, outer, strict=True)])

    def products(self, z: Floats, fixed: Floats) -> Blocks:
        """The cross-products of the nested effects, the crossed ones and the `fixed` columns, in that order."""
        nested = z[:, np.concatenate([one.effects for one in self.chain])]
        width = sum(one.size for one in self.crossed) + fixed.shape[1]
        cells = self.chain[0].count * nested.shape[1] * (nested.shape[1] + width) + 2 * width**2
        require_memory(8 * 8 * cells, "The random effects", "Use fewer random terms or slopes")
        everyone = np.zeros(len(z), dtype=np.intp)
        shared = [*((one.groups, z[:, one.effects]) for one in self.crossed), (everyone, fixed)]
        strips = np.hstack([_products(self.chain[0].groups, nested, *other) for other in [(everyone, nested), *shared]])
        return Blocks(
            strips.reshape(self.chain[0].count, nested.shape[1], -1),
            np.block([[_products(*one, *other) for other in shared] for one in shared]),
        )


def nests(inner: Integers, outer: Integers) -> bool:
    """Whether each inner group lies within one outer group."""
    return bool((_parents(inner, outer)[inner] == outer).all())


def by_parent(values: Floats, parents: Integers) -> Floats:
    order = np.argsort(parents, kind="stable")
    return by_group(values[order], parents[order])


def _parents(inner: Integers, outer: Integers) -> Integers:
    parents = np.zeros(inner.max() + 1, dtype=np.intp)
    parents[inner] = outer
    return parents


def _groupings(terms: tuple[RandomTerm, ...]) -> list[Grouping]:
    groupings: list[Grouping] = []
    for term in terms:
        effects = term.effects
        for same in [one for one in groupings if nests(one.groups, term.groups) and nests(term.groups, one.groups)]:
            groupings.remove(same)
            effects = np.concatenate([same.effects, effects])
        groupings.append(Grouping(term.groups, int(term.groups.max()) + 1, effects))
    return groupings


def _products(groups: Integers, columns: Floats, other_groups: Integers, others: Floats) -> Floats:
    """A'·B, where A repeats the columns for each of the groups and is 0 outside that group's rows; and B likewise."""
    counts = (int(groups.max()) + 1, int(other_groups.max()) + 1)
    if counts == (1, 1):
        return columns.T @ others
    pairs = groups * counts[1] + other_groups
    products = np.empty((counts[0], columns.shape[1], counts[1], others.shape[1]))
    for i, j in np.ndindex(columns.shape[1], others.shape[1]):
        products[:, i, :, j] = np.bincount(pairs, columns[:, i] * others[:, j], counts[0] * counts[1]).reshape(counts)
    return products.reshape(counts[0] * columns.shape[1], -1)
