"""The conditional normal given each subject's pattern of gaps.

For residuals r ~ N(0, Ω⁻¹) with missing part m and observed part o:  r_m | r_o ~ N(−Ω_mm⁻¹·Ω_mo·r_o, Ω_mm⁻¹).
Patterns with equally many gaps are solved in one batch, so the loops are over the number of gaps alone.
"""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class _Batch:
    subjects: Integers
    pattern_of_subject: Integers
    kinds: Integers  # patterns
    visits: Integers  # patterns x gaps

    def conditional(self, precisions: Floats) -> tuple[Floats, Floats]:
        """Ω_mm⁻¹ and the rows Ω_m· for each lane and pattern."""
        rows = precisions[:, self.kinds[:, None], self.visits]
        inner = np.take_along_axis(rows, self.visits[None, :, None, :], axis=-1)
        return 1 / inner if inner.shape[-1] == 1 else np.linalg.inv(inner), rows


class Gaps:
    """`missing` is subjects x visits. `kinds` says which of several precision matrices each subject has.

    Residuals are lanes x subjects x visits, and precisions lanes x kinds x visits x visits. A lane is a chain or
    an imputation.
    """

    def __init__(self, missing: Flags, kinds: Integers | None = None) -> None:
        self.missing = missing
        if kinds is None:
            kinds = np.zeros(len(missing), dtype=np.intp)
        sizes = missing.sum(axis=1)
        self._batches = []
        for size in np.unique(sizes[sizes > 0]):
            subjects = np.flatnonzero(sizes == size)
            keys = np.column_stack([kinds[subjects], np.nonzero(missing[subjects])[1].reshape(-1, size)])
            patterns, which = np.unique(keys, axis=0, return_inverse=True)
            self._batches.append(_Batch(subjects, which.ravel(), patterns[:, 0], patterns[:, 1:]))

    def fill(self, residuals: Floats, precisions: Floats, rng: np.random.Generator | None = None) -> Floats:
        """The residuals with each gap drawn; without `rng`, with its conditional mean."""
        filled = np.where(self.missing, 0.0, residuals)
        for batch in self._batches:
            covariance, rows = batch.conditional(precisions)
            which = batch.pattern_of_subject
            values = -np.einsum("lngt,lnt->lng", (covariance @ rows)[:, which], filled[:, batch.subjects])
            if rng:
                roots = np.linalg.cholesky(covariance)[:, which]
                values += np.einsum("lngh,lnh->lng", roots, rng.standard_normal(values.shape))
            filled[:, batch.subjects[:, None], batch.visits[which]] = values
        return filled

    def uncertainty(self, precision: Floats) -> tuple[Floats, float]:
        """For one precision matrix, summed over subjects: the gaps' conditional covariance, and its log determinant."""
        total = np.zeros(precision.shape)
        log_determinant = 0.0
        for batch in self._batches:
            covariance = batch.conditional(precision[None, None])[0][0]
            sizes = np.bincount(batch.pattern_of_subject)
            np.add.at(total, (batch.visits[:, :, None], batch.visits[:, None, :]), sizes[:, None, None] * covariance)
            log_determinant += sizes @ np.linalg.slogdet(covariance)[1]
        return total, log_determinant
