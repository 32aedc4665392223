"""The families of regression model: their links, and what each needs on the formula's left side."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from imputers.core.arrays import Floats
from imputers.core.messages import InputError, listing, quote
from imputers.core.settings import label
from imputers.formula.syntax import Node
from imputers.formula.variables import LOGICAL, Variable, evaluate, numbers

Link = Literal["identity", "log", "inverse", "logit", "probit", "cloglog"]
Kind = Literal["number", "binary", "count", "positive", "proportion", "categories", "survival"]
MOST_CATEGORIES = 20


@dataclass(frozen=True)
class Family:
    title: str
    kind: Kind
    links: tuple[Link, ...]  # the default first
    ratio: str | None  # what exp(coefficient) is, under the default link


FAMILIES = {
    "linear": Family("Linear", "number", ("identity",), None),
    "logistic": Family("Logistic", "binary", ("logit", "probit", "cloglog", "log"), "Odds ratio"),
    "poisson": Family("Poisson", "count", ("log", "identity"), "Rate ratio"),
    "quasipoisson": Family("Quasi-Poisson", "count", ("log", "identity"), "Rate ratio"),
    "gamma": Family("Gamma", "positive", ("log", "inverse", "identity"), "Ratio of means"),
    "lognormal": Family("Log-normal", "positive", ("identity",), "Ratio of geometric means"),
    "beta": Family("Beta", "proportion", ("logit", "probit", "cloglog"), "Odds ratio"),
    "ordinal": Family("Ordinal", "categories", ("logit",), "Odds ratio"),
    "multinomial": Family("Multinomial", "categories", ("logit",), "Odds ratio"),
    "weibull": Family("Weibull", "survival", ("log",), "Time ratio"),
    "cox": Family("Cox", "survival", ("log",), "Hazard ratio"),
}


@dataclass(frozen=True)
class Response:
    """Data sets x rows, or 1 x rows."""

    values: Floats
    levels: tuple[str, ...] = ()
    event: Floats | None = None


def response_of(family: str, node: Node, data: Mapping[str, Variable]) -> Response:
    """The formula's left side, checked against the family. Categories that nobody has are left out."""
    kind = FAMILIES[family].kind
    if node.calls("Surv") != (kind == "survival"):
        raise InputError("Surv(time, event) on the left and the families weibull and cox go together. Change one.")
    if kind == "survival":
        event = _event(node.parts[1], data)
        return Response(_numbers_for(family, "time" if family == "cox" else "positive", node.parts[0], data), (), event)
    if family == "quasipoisson":
        return Response(_numbers_for(family, "amount", node, data))
    if kind not in ("binary", "categories"):
        return Response(_numbers_for(family, kind, node, data))
    variable = evaluate(node, data)
    used = np.unique(variable.values)
    levels = tuple(variable.levels[int(one)] if variable.levels else label(one) for one in used.tolist())
    if len(used) < 2:
        raise InputError(f"{quote(node)} is {levels[0]} in every analysed row, so there is nothing to model.")
    if len(used) > (2 if kind == "binary" else MOST_CATEGORIES):
        raise InputError(
            f"The {family} family cannot take the {len(used):,} different values of {quote(node)} "
            f"({listing(levels, most=4)}). Choose another family, or test for something, as in I({node} >= ...)."
        )
    return Response(np.searchsorted(used, variable.values).astype(float), levels)


def _numbers_for(family: str, kind: str, node: Node, data: Mapping[str, Variable]) -> Floats:
    values = numbers(node, data)
    wrong, rule = {
        "number": (False, ""),
        "count": ((values < 0) | (values % 1 != 0), "whole numbers from 0"),
        "positive": (values <= 0, "values above 0"),
        "amount": (values < 0, "values from 0"),
        "time": (values < 0, "times from 0"),
        "proportion": ((values <= 0) | (values >= 1), "values strictly between 0 and 1"),
    }[kind]
    if np.any(wrong):
        remedy = "a method that draws observed values, such as chained"
        if kind in ("positive", "time"):
            remedy += ", or 'Impute on the log scale' on the Data tab ('log_scale' in a plan)"
        raise InputError(
            f"The {family} family needs {rule}, but {quote(node)} has {values[wrong][0]:g}, observed or imputed. "
            f"Choose another family; or, if the value was imputed, {remedy}."
        )
    return values


def _event(node: Node, data: Mapping[str, Variable]) -> Floats:
    variable = evaluate(node, data)
    if variable.levels not in ((), LOGICAL, ("0", "1")) or not np.isin(variable.values, (0, 1)).all():
        example = f'"{variable.levels[-1]}"' if variable.levels else f"{variable.values.max():g}"
        raise InputError(
            f"In Surv(time, event), the event is 1 if it happened and 0 if not, but {quote(node)} has other values. "
            f"Say which is the event, as in Surv(time, {node} == {example})."
        )
    if not variable.values.any():
        raise InputError(f"Nobody has the event {quote(node)}, so there is nothing to model. Check that column.")
    return variable.values
