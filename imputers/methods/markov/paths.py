"""Subjects' paths through the states. `states` is subjects x visits, with −1 for a gap."""

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers
from imputers.sampling.multinomial import draw_categories

GAP_KINDS = ("forward", "backward", "intermittent", "initial")


def gap_kinds(states: Integers) -> Integers:
    """For each gap its position in GAP_KINDS; −1 where the state is known."""
    seen = states >= 0
    before = np.logical_or.accumulate(seen, axis=1)
    after = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    return np.select([seen, before & after, before, after], [-1, 2, 0, 1], 3)


def contradicting(states: Integers, allowed: Flags) -> Flags:
    """The subjects whose records no allowed path joins."""
    fits = _fits(states, len(allowed))
    possible = fits[:, 0]
    for visit in range(1, states.shape[1]):
        possible = (possible @ allowed) & fits[:, visit]
    return possible.sum(axis=1) == 0


def draw_paths(rng: np.random.Generator, states: Integers, first: Floats, transitions: Floats) -> Integers:
    """Lanes x subjects x visits, by forward filtering and backward sampling: exact for every kind of gap.

    `first` is lanes x states x subjects; `transitions` is lanes x (visits − 1) x from x to x subjects.
    """
    fits = _fits(states, first.shape[1]).transpose(1, 2, 0)
    filtered = [_normalised(first * fits[0])]
    for visit in range(1, states.shape[1]):
        filtered.append(_normalised(np.einsum("lfn,lftn->ltn", filtered[-1], transitions[:, visit - 1]) * fits[visit]))
    path = [draw_categories(rng, filtered[-1])]
    for visit in reversed(range(states.shape[1] - 1)):
        onward = np.take_along_axis(transitions[:, visit], path[-1][:, None, None], axis=2)[:, :, 0]
        path.append(draw_categories(rng, _normalised(filtered[visit] * onward)))
    return np.stack(path[::-1], axis=-1)


def _fits(states: Integers, size: int) -> Flags:
    """Subjects x visits x states."""
    return (states[..., None] == np.arange(size)) | (states < 0)[..., None]


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=1, keepdims=True)
