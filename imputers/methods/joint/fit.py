"""What the joint model learned."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from imputers.core.arrays import Floats
from imputers.methods.joint.spec import Sequence
from imputers.sampling.diagnostics import posterior_table


@dataclass(frozen=True, eq=False)
class JointFit:
    sequence: Sequence
    coefficients: dict[str, Floats]  # chains x sweeps
    others: dict[str, Floats]
    covariates: dict[str, Floats]  # all parameters of their models
    curves: pd.DataFrame

    @property
    def draws(self) -> dict[str, Floats]:
        return self.coefficients | self.others | self.covariates

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"posterior": posterior_table(self.draws)} | ({"curves": self.curves} if len(self.curves) else {})
