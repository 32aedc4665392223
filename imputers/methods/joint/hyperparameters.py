"""The priors' constants. They apply to standardised predictors and responses."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from imputers.core.messages import InputError
from imputers.core.settings import Number, Settings

Positive = Annotated[Number, Field(ge=1e-6, le=1e6)]
JOINTAI_WISHART = {"wishart_shape": 0.01, "wishart_rate": 0.001}


@dataclass(frozen=True, kw_only=True)
class Hyperparameters(Settings):
    coefficient_sd: Positive = 100.0
    survival_sd: Positive = 31.6
    # A gamma prior for each residual precision, and for a gamma model's shape.
    precision_shape: Positive = 0.01
    precision_rate: Positive = 0.01
    weibull_rate: Positive = 0.01
    # Half-t, unless the Wishart prior's constants are given: plans that state those were run with it.
    random_effects: Literal["half_t", "wishart"] | None = None
    half_t_scale: Positive = 2.5
    # A gamma prior for the diagonal of the Wishart prior.
    wishart_shape: Positive | None = None
    wishart_rate: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        stated = [name for name in JOINTAI_WISHART if getattr(self, name) is not None]
        if self.random_effects == "half_t" and stated:
            raise InputError(f"the half-t prior has no {stated[0]}. Remove it, or set random_effects to 'wishart'.")
        if stated or self.random_effects == "wishart":
            object.__setattr__(self, "random_effects", "wishart")
            for name, default in JOINTAI_WISHART.items():
                object.__setattr__(self, name, getattr(self, name) or default)
        else:
            object.__setattr__(self, "random_effects", "half_t")

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_json().items() if value is not None}
