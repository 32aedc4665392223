"""A visit's transitions as the rows of a multinomial logit, with one row for all subjects who are alike."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from imputers.core.arrays import Floats, Integers
from imputers.sampling.logits import Multinomial


@dataclass(frozen=True, eq=False)
class Tally:
    subjects: Integers  # those who count at this visit
    row: Integers  # for each of them
    leaders: Integers  # a subject of each row
    x: Floats  # lanes (or 1) x predictors x rows

    @classmethod
    def of(cls, subjects: Integers, x: Floats, previous: Integers) -> "Tally":
        """`x` is lanes x everyone x predictors. `previous` is everyone's recorded state before, or −1."""
        own = x[:, subjects]
        # What is imputed differs between lanes and iterations, so such a subject has a row alone.
        alone = (previous[subjects] < 0) | (own != own[0]).any(axis=(0, 2))
        keys = pd.DataFrame(np.column_stack([np.where(alone, -1 - subjects, previous[subjects]), own[0]]))
        row = keys.groupby(list(keys), sort=False).ngroup().to_numpy(dtype=np.intp)
        first = np.unique(row, return_index=True)[1]
        return cls(subjects, row, subjects[first], np.ascontiguousarray(own[:, first].swapaxes(1, 2)))

    def logit(self, previous: Integers, now: Integers, offsets: Floats) -> tuple[Multinomial, Floats, Floats]:
        """The model, its design and its counts, from states that are lanes x everyone.

        `offsets` is from x to, and not 0 for a forbidden transition. That is left out, as is a pair with a gap.
        """
        lanes, size = len(now), offsets.shape[1]
        _, width, rows = self.x.shape
        start = previous.take(self.leaders, axis=1)
        design = np.empty((lanes, width + size, rows))
        design[:, :width] = self.x
        design[:, width:] = start[:, None] == np.arange(size)[:, None]

        end = now.take(self.subjects, axis=1)
        cells = (np.arange(lanes)[:, None] * (size + 1) + end + 1) * rows + self.row
        counts = np.bincount(cells.ravel(), minlength=lanes * (size + 1) * rows).reshape(lanes, size + 1, rows)
        counts = counts[:, 1:] * (start[:, None] >= 0).astype(float)
        if not offsets.any():
            return Multinomial(), design.swapaxes(1, 2), counts
        by_row = offsets.T @ design[:, width:]
        return Multinomial(by_row), design.swapaxes(1, 2), counts * (by_row == 0)
