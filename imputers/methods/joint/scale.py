"""Between a response's own units and the model's, so that the priors mean the same in any units."""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Floats
from imputers.formula.families import FAMILIES, Link


@dataclass(frozen=True, eq=False)
class Scale:
    """The model sees (y − centre) / unit, after a log if `logs`; or a category's position among `distinct`.

    The linear predictor in the response's own units is shift + multiplier × the model's.
    """

    centre: float = 0.0
    unit: float = 1.0
    logs: bool = False
    distinct: Floats | None = None
    shift: float = 0.0
    multiplier: float = 1.0

    @classmethod
    def of(cls, family: str, link: Link, observed: Floats) -> "Scale":
        if FAMILIES[family].kind in ("binary", "categories"):
            return cls(distinct=np.unique(observed))
        if family == "gamma":
            mean = float(observed.mean())
            multiplier = {"identity": mean, "inverse": 1 / mean}.get(link, 1.0)
            return cls(unit=mean, shift=np.log(mean) * (link == "log"), multiplier=multiplier)
        if family not in ("linear", "lognormal", "weibull"):
            return cls()
        values = observed if family == "linear" else np.log(observed)
        centre = float(values.mean())
        unit = 1.0 if family == "weibull" else float(values.std())
        return cls(centre, unit, family != "linear", None, centre, unit)

    def to_model(self, values: Floats) -> Floats:
        if self.distinct is not None:
            return np.searchsorted(self.distinct, values) * 1.0
        return ((np.log(values) if self.logs else values) - self.centre) / self.unit

    def from_model(self, values: Floats) -> Floats:
        if self.distinct is not None:
            return self.distinct[values.astype(np.intp)]
        plain = self.centre + self.unit * values
        return np.exp(np.minimum(plain, 200)) if self.logs else plain
