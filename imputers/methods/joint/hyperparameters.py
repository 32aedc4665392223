"""The priors' constants. They apply to standardised predictors and responses; the defaults are JointAI's."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from imputers.core.settings import Number, Settings

Positive = Annotated[Number, Field(ge=1e-6, le=1e6)]


@dataclass(frozen=True, kw_only=True)
class Hyperparameters(Settings):
    coefficient_sd: Positive = 100.0
    survival_sd: Positive = 31.6
    # A gamma prior for each precision, and for a gamma model's shape.
    precision_shape: Positive = 0.01
    precision_rate: Positive = 0.01
    weibull_rate: Positive = 0.01
    # A gamma prior for the diagonal of the Wishart prior that several random effects have.
    wishart_shape: Positive = 0.01
    wishart_rate: Positive = 0.001
