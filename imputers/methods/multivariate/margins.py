"""The rising, piecewise linear map h from a value w to its normal score, one for each arm and visit.

With one piece the margin is normal. `slopes` is lanes x arms x visits x pieces.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from imputers.core.arrays import Floats, Integers


def margins_of(arm: Integers, visits: int) -> Integers:
    """Subjects x visits: which of the arms x visits maps each value has."""
    return arm[:, None] * visits + np.arange(visits)


@dataclass(frozen=True)
class Pieces:
    """Joined at fixed values of w, with h(0) = 0."""

    size: int

    @cached_property
    def edges(self) -> Floats:
        # Stretched toward the tails, where selection bends the map most.
        return 1.3 * ndtri(np.arange(self.size + 1) / self.size)

    def basis(self, w: Floats, out: Floats | None = None) -> Floats:
        """How much of each piece lies between 0 and w: h(w) = slopes · basis. Pieces come before w's last axis."""
        low, high = self.edges[:-1, None], self.edges[1:, None]
        lengths = np.maximum(w[..., None, :], low, out=out)
        np.minimum(lengths, high, out=lengths)
        lengths -= np.minimum(np.maximum(0, low), high)
        return lengths

    def places(self, w: Floats, margin: Integers) -> Integers:
        """Where each value's piece stands among a lane's flattened slopes."""
        piece = np.zeros(w.shape, dtype=np.int8)
        for edge in self.edges[1:-1]:
            piece += w > edge
        return margin * self.size + piece

    @cached_property
    def _anchors(self) -> tuple[Floats, Floats]:
        """A finite point on each piece, its upper end if it has one; and the basis there."""
        ends = np.append(self.edges[1:-1], self.edges[-2] if self.size > 1 else 0)
        return ends, self.basis(ends)

    def maps(self, slopes: Floats) -> "Maps":
        ends, basis = self._anchors
        by_piece = slopes.reshape(-1, self.size)
        at_ends = by_piece @ basis
        intercepts = (at_ends - by_piece * ends).reshape(len(slopes), -1)
        joins = at_ends.T[:-1].reshape(self.size - 1, len(slopes), slopes[0, ..., 0].size)
        return Maps(self, slopes.reshape(len(slopes), -1), intercepts, joins)


@dataclass(frozen=True, eq=False)
class Maps:
    """Values have the lanes on their first axis, and `margin` says which map serves along the other axes."""

    pieces: Pieces
    slopes: Floats  # lanes x places
    intercepts: Floats
    joins: Floats  # (pieces − 1) x lanes x margins: the scores at which pieces meet

    def forward(self, w: Floats, margin: Integers) -> Floats:
        intercepts, slopes = self._lines(self.pieces.places(w, margin))
        return intercepts + slopes * w

    def forward_fixed(self, w: Floats, places: Integers) -> Floats:
        """For values that all lanes share."""
        scores = self.slopes.take(places, axis=1)
        scores *= w
        scores += self.intercepts.take(places, axis=1)
        return scores

    def inverse(self, scores: Floats, margin: Integers) -> Floats:
        piece = np.zeros(scores.shape, dtype=np.int8)
        for join in self.joins:
            piece += scores > join.take(margin, axis=1)
        intercepts, slopes = self._lines(margin * self.pieces.size + piece)
        return (scores - intercepts) / slopes

    def _lines(self, places: Integers) -> tuple[Floats, Floats]:
        lanes, size = self.slopes.shape
        flat = places + size * np.arange(lanes).reshape(lanes, *[1] * (places.ndim - 1))
        return self.intercepts.take(flat), self.slopes.take(flat)
