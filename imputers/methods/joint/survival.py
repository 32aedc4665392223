"""The times at which a hazard is needed, and the spline for the log of its baseline."""

import numpy as np

from imputers.core.arrays import Floats

# The 15-point Gauss-Kronrod rule on [−1, 1], from the middle outward.
_NODES = (
    0.0,
    0.207784955007898,
    0.405845151377397,
    0.586087235467691,
    0.741531185599394,
    0.864864423359769,
    0.949107912342759,
    0.991455371120813,
)
_WEIGHTS = (
    0.209482141084728,
    0.204432940075299,
    0.190350578064785,
    0.169004726639268,
    0.140653259715526,
    0.104790010322250,
    0.063092092629979,
    0.022935322010529,
)
# As shares of a subject's follow-up: its end, where the event counts, then the nodes of the cumulative hazard.
SHARES = np.concatenate([[1.0], (1 - np.array(_NODES[:0:-1])) / 2, (1 + np.array(_NODES)) / 2])
WEIGHTS = np.concatenate([[0.0], _WEIGHTS[:0:-1], _WEIGHTS]) / 2


class Baseline:
    """Cubic B-splines with inner knots at the tertiles of follow-up. The hazard is per `unit` of time."""

    def __init__(self, follow_up: Floats, unit: float) -> None:
        self.end, self.unit = float(follow_up.max()), unit
        inner = np.unique(np.quantile(follow_up, [1 / 3, 2 / 3]))
        self._knots = np.concatenate([[0] * 4, inner[(inner > 0) & (inner < self.end)], [self.end] * 4])

    def basis(self, times: Floats) -> Floats:
        """Splines x times. They sum to 1."""
        from scipy.interpolate import BSpline

        return BSpline.design_matrix(np.minimum(times, self.end), self._knots, 3).toarray().T
