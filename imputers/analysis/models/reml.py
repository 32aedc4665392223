"""The REML criterion of  y = X·β + Z·b + e,  b ~ N(0, σ²·Λ·Λ'),  e ~ N(0, σ²·I),  and its gradient in Λ.

The effects are integrated out one grouping at a time. If a group's effects have the cross-products P with themselves
and Q with all later columns, that adds log|I + Λ'·P·Λ| to the deviance, and takes Q'·S·Q from the later columns'
cross-products, where S = Λ·(I + Λ'·P·Λ)⁻¹·Λ'. What is left at the end is [X y]'·V⁻¹·[X y]. The gradient then goes
back through the same steps by the chain rule.
"""

from dataclasses import dataclass

import numpy as np

from imputers.analysis.models.nesting import Blocks, Grouping, Nesting, by_parent
from imputers.core.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Profile:
    """With β and σ at their best for this Λ."""

    deviance: float
    gradient: Floats  # in Λ
    beta: Floats
    covariance: Floats  # of β
    variance: float  # σ²


@dataclass(frozen=True, eq=False)
class _Step:
    """The arrays have the groups on their first axis."""

    own: Floats  # P
    side: Floats  # Q
    shrink: Floats  # S
    log_determinant: float
    parents: Integers


def profile(nesting: Nesting, products: Blocks, factor: Floats, residual_df: int) -> Profile:
    """`factor` is Λ for one group of every term: columns of z x columns of z. The last shared column is y."""
    steps = []
    for grouping, parents in zip(nesting.chain, nesting.parents, strict=True):
        step, products = _integrate(products, factor[np.ix_(grouping.effects, grouping.effects)], parents)
        steps.append(step)
    if nesting.crossed:
        crossed_factor = _crossed_factor(nesting.crossed, factor)
        size = len(crossed_factor)
        as_one_group = Blocks(products.shared[None, :size], products.shared[size:, size:])
        step, products = _integrate(as_one_group, crossed_factor, np.zeros(1, dtype=np.intp))
        steps.append(step)

    weighted = products.shared
    inverse = np.linalg.inv(weighted[:-1, :-1])
    beta = inverse @ weighted[:-1, -1]
    variance = (weighted[-1, -1] - beta @ weighted[:-1, -1]) / residual_df
    deviance = sum(step.log_determinant for step in steps) - np.linalg.slogdet(inverse)[1]
    deviance += residual_df * np.log(variance)

    residual = np.append(-beta, 1)
    shared = np.outer(residual, residual) / variance
    shared[:-1, :-1] += inverse
    slope = np.zeros(factor.shape)  # in Λ·Λ'
    if nesting.crossed:
        crossed_slope, strips = _differentiate(steps.pop(), np.empty((1, 0, len(shared))), shared)
        shared = np.block([[strips[0]], [strips[0, :, size:].T, shared]])
        for grouping, places in zip(nesting.crossed, _places(nesting.crossed), strict=True):
            slope[np.ix_(grouping.effects, grouping.effects)] = crossed_slope[places].sum(axis=0)
    strips = np.empty((1, 0, len(shared)))
    for grouping, step in zip(nesting.chain[::-1], steps[::-1], strict=True):
        slope[np.ix_(grouping.effects, grouping.effects)], strips = _differentiate(step, strips, shared)
    return Profile(deviance, 2 * slope @ factor, beta, variance * inverse, variance)


def _integrate(products: Blocks, factor: Floats, parents: Integers) -> tuple[_Step, Blocks]:
    """The first effects of each strip go, and the rest of the strip is added to its parent's."""
    size = len(factor)
    ancestors = products.strips.shape[1] - size
    own, side = products.strips[:, :size, :size], products.strips[:, :size, size:]
    inner = np.eye(size) + factor.T @ own @ factor
    shrink = factor @ np.linalg.inv(inner) @ factor.T
    shrunk = shrink @ side
    strips = products.strips[:, size:, size:] - _transposed(side[..., :ancestors]) @ shrunk
    shared = products.shared - np.tensordot(side[..., ancestors:], shrunk[..., ancestors:], axes=((0, 1), (0, 1)))
    step = _Step(own, side, shrink, np.linalg.slogdet(inner)[1].sum(), parents)
    return step, Blocks(by_parent(strips, parents), shared)


def _differentiate(step: _Step, strips: Floats, shared: Floats) -> tuple[Floats, Floats]:
    """From W, the deviance's derivative in the blocks after this step: that in Λ·Λ', and in the strips before it."""
    strips, ancestors = strips[step.parents], strips.shape[1]
    with_ancestors, with_shared = step.side[..., :ancestors], step.side[..., ancestors:]
    weighted = with_ancestors @ strips  # Q·W
    weighted[..., :ancestors] += with_shared @ _transposed(strips[..., ancestors:])
    weighted[..., ancestors:] += np.tensordot(with_shared, shared, axes=1)
    spread = weighted @ _transposed(step.side)  # Q·W·Q'
    left = np.eye(step.own.shape[1]) - step.own @ step.shrink
    slope = np.sum(left @ (step.own - spread @ _transposed(left)), axis=0)
    in_own, in_side = step.shrink + step.shrink @ spread @ step.shrink, -step.shrink @ weighted
    return slope, np.block([[in_own, in_side], [_transposed(in_side[..., :ancestors]), strips]])


def _crossed_factor(crossed: list[Grouping], factor: Floats) -> Floats:
    size = sum(grouping.size for grouping in crossed)
    repeated = np.zeros((size, size))
    for grouping, places in zip(crossed, _places(crossed), strict=True):
        repeated[places] = factor[np.ix_(grouping.effects, grouping.effects)]
    return repeated


def _places(crossed: list[Grouping]) -> list[tuple[Integers, Integers]]:
    """For each grouping, the index of its groups' blocks on the diagonal: groups x effects x effects."""
    places: list[tuple[Integers, Integers]] = []
    start = 0
    for grouping in crossed:
        positions = start + np.arange(grouping.size).reshape(grouping.count, -1)
        places.append((positions[:, :, None], positions[:, None, :]))
        start += grouping.size
    return places


def _transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(1, 2)
