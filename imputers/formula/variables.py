"""Compute a formula's variables, such as log(x) or I(y <= -8), for many completed data sets at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from imputers.core.arrays import Floats
from imputers.core.messages import InputError, matching, quote, suggestion
from imputers.core.settings import label
from imputers.formula.syntax import COMPARISONS, Node

LOGICAL = ("FALSE", "TRUE")
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
}


@dataclass(frozen=True)
class Variable:
    """`values` is data sets x rows, or 1 x rows if all agree. Categories are positions among `levels`."""

    values: Floats
    levels: tuple[str, ...] = ()


def evaluate(node: Node, data: Mapping[str, Variable]) -> Variable:
    variable = compute(node, data)
    if not np.isfinite(variable.values).all():
        for cut in (part for part in node.walk() if part.calls("cut")):
            cut.learned.require_codes(cut, compute(cut.parts[0], data).values, "imputed")
        raise InputError(
            f"{quote(node)} is undefined for some observed or imputed values, as the log of zero or a "
            "division by zero is. If imputed values are the cause, tick the column under 'Impute on the log scale' on "
            "the Data tab ('log_scale' in a plan), or give the outcome bounds that rule them out. Otherwise change "
            "the formula."
        )
    return variable


def compute(node: Node, data: Mapping[str, Variable]) -> Variable:
    """With NaN wherever a part is undefined. A whole basis gives the variable that its columns are made from."""
    match node.kind, node.value, node.parts:
        case "name", name, _:
            return data[name]
        case "number", number, _:
            return Variable(np.array([[float(number)]]))
        case ("brackets", _, (inner,)) | ("call", "I", (inner,)) | ("operator", "+", (inner,)):
            return compute(inner, data)
        case "call", "factor", (inner,):
            return _factor(node, evaluate(inner, data))
        case "call", "cut", (inner, *_):
            return Variable(node.learned.code(compute(inner, data).values), node.learned.levels)
        case "call", _, (inner, *_) if node.is_basis:
            return Variable(compute(inner, data).values)
        case "column", number, (basis,):
            return Variable(basis.learned.column(compute(basis, data).values, int(number)))
        case "operator", "&" | "|" | "!" as operator, parts:
            return _logical(operator, [_truth(part, compute(part, data)) for part in parts])
        case "operator", "||", _:
            raise InputError(f"{quote(node)} cannot be computed. Write a single |, as in I(a > 1 | b > 1).")
        case "operator", "-", (inner,):
            return Variable(-as_numbers(inner, compute(inner, data)))
        case "operator", "==" | "!=", (left, right) if _is_category_test(left, right, data):
            return _category_test(node, compute(left, data), right.value)
        case "operator" | "call", operation, parts if operation in _OPERATIONS:
            given = [as_numbers(part, compute(part, data)) for part in parts]
            with np.errstate(all="ignore"):
                values = _OPERATIONS[operation](*given)
                values = np.where(np.isfinite(sum(given, values)), values, np.nan)
            return Variable(values, LOGICAL if operation in COMPARISONS else ())
    raise InputError(f"{quote(node)} cannot be computed. Use numbers, columns and + - * / ^ there.")


def numbers(node: Node, data: Mapping[str, Variable]) -> Floats:
    return as_numbers(node, evaluate(node, data))


def as_numbers(node: Node, variable: Variable) -> Floats:
    if variable.levels not in ((), LOGICAL):
        raise InputError(
            f"{quote(node)} holds categories, but the formula needs numbers there. Use a numeric column, "
            f'or test for one category, as in I({node} == "{variable.levels[-1]}").'
        )
    return variable.values


def _is_category_test(left: Node, right: Node, data: Mapping[str, Variable]) -> bool:
    return right.kind in ("text", "number") and compute(left, data).levels not in ((), LOGICAL)


def _category_test(node: Node, variable: Variable, level: str) -> Variable:
    level = matching(level, variable.levels)
    if level not in variable.levels:
        raise InputError(f"In {quote(node)}, there is no such category. {suggestion(level, variable.levels)}")
    matches = _OPERATIONS[node.value](variable.values, variable.levels.index(level))
    return Variable(np.where(np.isnan(variable.values), np.nan, matches), LOGICAL)


def _truth(node: Node, variable: Variable) -> Floats:
    """1 or 0. As in R, any number but 0 is true. A file's column of TRUE and FALSE comes as categories."""
    levels = [level.upper() for level in variable.levels]
    if not levels or not set(levels) <= set(LOGICAL):
        return np.abs(np.sign(as_numbers(node, variable)))
    true = [code for code, level in enumerate(levels) if level == "TRUE"]
    return np.where(np.isnan(variable.values), np.nan, np.isin(variable.values, true))


def _logical(operator: str, truths: list[Floats]) -> Variable:
    """As in R, one side can settle the result though the other is undefined."""
    if operator == "!":
        return Variable(1 - truths[0], LOGICAL)
    left, right = truths
    decisive = float(operator == "|")
    return Variable(np.where((left == decisive) | (right == decisive), decisive, left * right), LOGICAL)


def _factor(node: Node, variable: Variable) -> Variable:
    if variable.levels:
        return variable
    distinct = np.unique(variable.values)
    if any(len(np.unique(values)) < len(distinct) for values in variable.values):
        raise InputError(
            f"{quote(node)} would make categories of imputed numbers. Remove factor(), or mark the column as "
            "categorical ('levels' in a plan)."
        )
    codes = np.searchsorted(distinct, variable.values)
    return Variable(codes.astype(float), tuple(label(value) for value in distinct.tolist()))
