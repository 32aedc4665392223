"""The Weibull accelerated-failure-time model, signed as R's survreg: a positive coefficient means a longer life."""

import numpy as np

from imputers.analysis.models.data import Data, Fit
from imputers.analysis.models.newton import maximise
from imputers.core.arrays import Floats


def fit_weibull(data: Data) -> Fit:
    """With z = shape·(log t − x'β), a row adds event·(z + log shape) − e^z. The last parameter is log shape."""
    log_time = np.log(data.y) - data.offset

    def objective(parameters: Floats) -> tuple[float, Floats, Floats]:
        shape = np.exp(parameters[-1])
        z = shape * (log_time - data.x @ parameters[:-1])
        hazard = np.exp(z)
        slopes = np.column_stack([-shape * data.x, z])
        gradient = (data.event - hazard) @ slopes
        information = slopes.T * hazard @ slopes
        information[-1] -= gradient
        information[:-1, -1] -= gradient[:-1]
        gradient[-1] += data.event.sum()
        return data.event @ (z + parameters[-1]) - hazard.sum(), gradient, information

    return maximise(objective, np.append(np.linalg.lstsq(data.x, log_time)[0], 0))
