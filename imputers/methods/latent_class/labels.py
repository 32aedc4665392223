"""The classes' labels are arbitrary. These match one set of classes to another."""

from dataclasses import replace

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.methods.latent_class.model import State


def best_order(reference: Floats, probabilities: Floats) -> Integers:
    """The order of the classes in which their members overlap most with the reference's (both K x n)."""
    overlap = reference @ probabilities.T
    order = overlap.argmax(axis=1)
    if len(set(order.tolist())) == len(order):
        return order
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    return linear_sum_assignment(overlap, maximize=True)[1].astype(np.intp)


def disagreement(first: Floats, second: Floats) -> float:
    """The share of subjects whom two sets of probabilities (K x n) place differently, whatever their labels."""
    return float(np.abs(first - second[best_order(first, second)]).sum(axis=0).mean() / 2)


def relabelled(state: State, orders: Integers) -> State:
    """`orders` is L x K, or 1 x K for all lanes."""
    lanes = np.arange(len(state.level))[:, None]
    orders = np.broadcast_to(orders, state.scale.shape)
    membership = state.membership[lanes, orders]
    return replace(
        state,
        own=state.own[lanes, orders],
        scale=state.scale[lanes, orders],
        effect_variance=state.effect_variance[lanes, orders],
        membership=membership - membership[:, :1],
        classes=orders.argsort(axis=1)[lanes, state.classes],
    )
