"""Sums over each subject's rows, for many chains at once."""

import numpy as np

from imputers.core.arrays import Floats, Integers


class Groups:
    """Reorders rows so that groups of equal size form one rectangular block, which NumPy sums quickly.

    Arrays passed to `sum` have the rows in the order `rows` on their last axis; groups come in the order `members`.
    """

    def __init__(self, sorted_owners: Integers) -> None:
        names, starts, sizes = np.unique(sorted_owners, return_index=True, return_counts=True)
        order = np.argsort(sizes, kind="stable")
        self.members, self.sizes = names[order], sizes[order]
        self._blocks: list[tuple[slice, slice, int]] = []
        rows = []
        owners = []
        done = 0
        for size, first, width in zip(*np.unique(self.sizes, return_index=True, return_counts=True), strict=True):
            groups = np.arange(first, first + width)
            rows.append((starts[order[groups]] + np.arange(size)[:, None]).ravel())
            owners.append(np.tile(groups, size))
            self._blocks.append((slice(done, done + size * width), slice(first, first + width), int(size)))
            done += size * width
        self.rows, self.owner = np.concatenate(rows), np.concatenate(owners)

    def sum(self, values: Floats) -> Floats:
        leading = values.shape[:-1]
        sums = np.empty((*leading, len(self.sizes)))
        for rows, groups, size in self._blocks:
            np.add.reduce(values[..., rows].reshape(*leading, size, -1), axis=-2, out=sums[..., groups])
        return sums

    def expand(self, values: np.ndarray) -> np.ndarray:
        """Each group's value on each of its rows."""
        return values.take(self.owner, axis=-1)
