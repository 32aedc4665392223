"""The methods that a plan can name."""

from collections.abc import Mapping

from imputers.core.messages import InputError, quote, suggestion
from imputers.methods.chained.method import Chained
from imputers.methods.comparators import LOCF, ObservedOnly
from imputers.methods.copula.method import Copula
from imputers.methods.joint.method import Joint
from imputers.methods.latent_class.method import LatentClass
from imputers.methods.linear_prediction import LinearPrediction
from imputers.methods.linear_regression.method import LinearRegression
from imputers.methods.markov.method import Markov
from imputers.methods.normal.method import Normal
from imputers.methods.protocol import Method

_ALL: tuple[type[Method], ...] = (
    LinearRegression,
    LatentClass,
    Copula,
    Normal,
    Chained,
    Markov,
    Joint,
    LOCF,
    LinearPrediction,
    ObservedOnly,
)
METHODS = {method.name: method for method in _ALL}


def method_from_json(given: object) -> Method:
    if isinstance(given, Method):
        return given
    if not isinstance(given, Mapping) or not isinstance(given.get("name"), str):
        raise InputError('give the method by its "name", as in {"name": "linear_regression"}.')
    name = given["name"]
    if name not in METHODS:
        raise InputError(f"this version has no method {quote(name)}. {suggestion(name, METHODS)}")
    return METHODS[name].from_json({key: value for key, value in given.items() if key != "name"})
