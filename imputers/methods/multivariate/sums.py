"""All that the parameters' draws need to know of a set of subjects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.methods.multivariate.margins import Pieces, margins_of


@dataclass(frozen=True, eq=False)
class Sums:
    """A subject's features are f = (h's basis by visit, x)."""

    products: Floats  # lanes x arms x visits x d x d: Σ f·f' over those still in at each visit
    sizes: Integers  # lanes x slopes: how many values lie on each piece

    def of_residuals(self, slopes: Floats, coefficients: Floats) -> Floats:
        """Σ r·r' from Σ f·f', since r = Θ'·f."""
        lanes, arms, visits, _ = slopes.shape
        from_basis = (slopes[..., None] * np.eye(visits)[:, None, :]).reshape(lanes, arms, -1, visits)
        theta = np.concatenate([from_basis, np.repeat(-coefficients[:, None], arms, axis=1)], axis=2)
        halfway = self.products.reshape(lanes, arms, -1, theta.shape[2]) @ theta
        return theta.swapaxes(2, 3)[:, :, None] @ halfway.reshape(lanes, arms, visits, -1, visits)


@dataclass(frozen=True, eq=False)
class Subjects:
    """Some of the study's subjects."""

    who: Integers
    arm: Integers
    reach: Integers
    arms: int  # in the study
    visits: int

    @cached_property
    def margin(self) -> Integers:
        return margins_of(self.arm, self.visits)

    @cached_property
    def kinds(self) -> Integers:
        """Which of the arms x last visits each has."""
        return self.arm * self.visits + self.reach - 1

    @cached_property
    def _order(self) -> Integers:
        return np.argsort(self.kinds, kind="stable")

    @cached_property
    def _groups(self) -> list[tuple[int, int, slice]]:
        """An arm, a last visit, and where those who have both stand in the order."""
        ends = np.searchsorted(self.kinds[self._order], np.arange(self.arms * self.visits + 1)).tolist()
        present: list[int] = np.unique(self.kinds).tolist()
        return [(kind // self.visits, kind % self.visits, slice(ends[kind], ends[kind + 1])) for kind in present]

    @cached_property
    def _followed(self) -> tuple[Integers, Integers]:
        """The values up to each one's last, among subjects x visits; and their margins."""
        cells = np.flatnonzero(np.arange(self.visits) < self.reach[:, None])
        return cells, self.margin.take(cells)

    def sums(self, pieces: Pieces, w: Floats, x: Floats, others: Sums | None = None) -> Sums:
        """Theirs, with any `others`' added. `w` and `x` are theirs too, and each has every lane or one for all."""
        products, sizes = self._products(pieces, w, x), self._sizes(pieces, w)
        if others:
            products += others.products
            sizes += others.sizes
        return Sums(products, sizes)

    def _products(self, pieces: Pieces, w: Floats, x: Floats) -> Floats:
        lanes, split = max(len(w), len(x)), self.visits * pieces.size
        size = split + x.shape[-1]
        by_visit = np.broadcast_to(w, (lanes, *w.shape[1:])).transpose(2, 0, 1).take(self._order, axis=2)
        # The basis is written in place, and as one block of memory: otherwise NumPy would make a copy of it.
        features = np.empty((size, lanes, len(self.who)))
        pieces.basis(by_visit.reshape(self.visits, -1), out=features[:split].reshape(self.visits, pieces.size, -1))
        features[split:] = x.transpose(2, 0, 1).take(self._order, axis=2)
        products = np.zeros((lanes, self.arms, self.visits, size, size))
        for arm, last, members in self._groups:
            own = features[..., members].swapaxes(0, 1)
            np.matmul(own, own.swapaxes(1, 2), out=products[:, arm, last])
        for visit in reversed(range(self.visits - 1)):
            products[:, :, visit] += products[:, :, visit + 1]
        return products

    def _sizes(self, pieces: Pieces, w: Floats) -> Integers:
        cells, margin = self._followed
        slopes = self.arms * self.visits * pieces.size
        places = pieces.places(w.reshape(len(w), -1).take(cells, axis=1), margin)
        places += slopes * np.arange(len(w))[:, None]
        return np.bincount(places.ravel(), minlength=len(w) * slopes).reshape(len(w), -1)
