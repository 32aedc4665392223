"""Multiple imputation for trials with missed visits.

The names in ``__all__`` are the public interface; the sub-modules may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from imputers.analysis.analyse import analyse
    from imputers.analysis.delta import shift
    from imputers.analysis.pooling import pool
    from imputers.api import run_plan
    from imputers.core.messages import InputError
    from imputers.data.read import read_table
    from imputers.data.study import Study
    from imputers.methods.chained.method import Chained
    from imputers.methods.comparators import LOCF, ObservedOnly
    from imputers.methods.copula.method import Copula
    from imputers.methods.joint.method import Joint
    from imputers.methods.latent_class.method import LatentClass
    from imputers.methods.linear_prediction import LinearPrediction
    from imputers.methods.linear_regression.method import LinearRegression
    from imputers.methods.markov.method import Markov
    from imputers.methods.normal.method import Normal
    from imputers.methods.protocol import impute
    from imputers.priors.files import read_priors
    from imputers.priors.prior import VisitPrior

__version__ = "0.2.0"
__all__ = [
    "LOCF",
    "Chained",
    "Copula",
    "InputError",
    "Joint",
    "LatentClass",
    "LinearPrediction",
    "LinearRegression",
    "Markov",
    "Normal",
    "ObservedOnly",
    "Study",
    "VisitPrior",
    "analyse",
    "impute",
    "pool",
    "read_priors",
    "read_table",
    "run_plan",
    "shift",
]

# Loaded on first use, so that `trialfill --help` does not wait for NumPy and pandas.
_HOMES = {
    "Chained": "methods.chained.method",
    "Copula": "methods.copula.method",
    "InputError": "core.messages",
    "Joint": "methods.joint.method",
    "LOCF": "methods.comparators",
    "LatentClass": "methods.latent_class.method",
    "LinearPrediction": "methods.linear_prediction",
    "LinearRegression": "methods.linear_regression.method",
    "Markov": "methods.markov.method",
    "Normal": "methods.normal.method",
    "ObservedOnly": "methods.comparators",
    "Study": "data.study",
    "VisitPrior": "priors.prior",
    "analyse": "analysis.analyse",
    "impute": "methods.protocol",
    "pool": "analysis.pooling",
    "read_priors": "priors.files",
    "read_table": "data.read",
    "run_plan": "api",
    "shift": "analysis.delta",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'imputers' has no attribute {name!r}")
    return getattr(import_module(f"imputers.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
