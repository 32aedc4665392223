"""Read the arguments of ns(), bs(), poly() and cut(), which are matched by name and position as R matches them."""

import math
from dataclasses import dataclass

import numpy as np

from imputers.core import limits
from imputers.core.arrays import Floats
from imputers.core.messages import InputError, listing, quote
from imputers.formula.syntax import Node

# Those after the variable, in R's order.
_NAMES = {
    "ns": ("df", "knots", "intercept", "Boundary.knots"),
    "bs": ("df", "knots", "degree", "intercept", "Boundary.knots"),
    "poly": ("degree", "raw"),
    "cut": ("breaks", "labels", "include.lowest", "right", "dig.lab"),
}
_FLAGS = {"TRUE": True, "T": True, "FALSE": False, "F": False}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


@dataclass(frozen=True)
class Arguments:
    call: Node
    given: dict[str, Node]

    @classmethod
    def of(cls, call: Node) -> "Arguments":
        names = _NAMES[call.value]
        takes = f"After its variable, {call.value}() takes {listing(names)}, each once."
        given: dict[str, Node] = {}
        for part in (part for part in call.parts[1:] if part.kind == "argument"):
            meant = [name for name in names if name.startswith(part.value)]
            if len(meant) != 1 or meant[0] in given:
                raise InputError(f"{quote(call)} cannot take {quote(part.value)} there. {takes}")
            given[meant[0]] = part.parts[0]
        unnamed = [part for part in call.parts[1:] if part.kind != "argument"]
        free = [name for name in names if name not in (*given, "raw")]  # R takes `raw` by name only
        if len(unnamed) > len(free):
            raise InputError(f"{quote(call)} has too many arguments without a name. {takes}")
        given |= dict(zip(free, unnamed, strict=False))
        return cls(call, {name: node for name, node in given.items() if node != Node("constant", "NULL")})

    def wrong(self, name: str, rule: str) -> InputError:
        return InputError(f"In {quote(self.call)}, {name} must be {rule}.")

    def flag(self, name: str, default: bool) -> bool:
        if name not in self.given:
            return default
        if str(self.given[name]) not in _FLAGS:
            raise self.wrong(name, "TRUE or FALSE")
        return _FLAGS[str(self.given[name])]

    def whole(self, name: str, default: int, least: int, most: int = limits.COEFFICIENTS) -> int:
        if name not in self.given:
            return default
        values = self.numbers(name)
        if len(values) != 1 or not least <= values[0] <= most or values[0] % 1:
            raise self.wrong(name, f"a whole number from {least} to {most}")
        return int(values[0])

    def numbers(self, name: str) -> Floats:
        """Sorted."""
        with np.errstate(all="ignore"):
            values = _numbers(self.given[name])
        if np.isnan(values).any() or len(values) > limits.COEFFICIENTS:
            raise self.wrong(name, f"written out in at most {limits.COEFFICIENTS} numbers, as in 3 or c(2, 8)")
        return np.sort(values)

    def texts(self, name: str) -> tuple[str, ...]:
        node = self.given[name]
        parts = node.parts if node.calls("c") else (node,)
        if all(part.kind == "text" for part in parts):
            return tuple(part.value for part in parts)
        values = _numbers(node)
        if np.isnan(values).any():
            raise self.wrong(name, 'a list such as c("low", "high")')
        return tuple(f"{value:.15g}" for value in values)


def _numbers(node: Node) -> Floats:
    """NaN for whatever is not a number or a list of them."""
    match node:
        case Node("number", number) | Node("constant", "Inf" as number):
            return np.array([float(number)])
        case Node("brackets", _, (inner,)) | Node("operator", "+", (inner,)):
            return _numbers(inner)
        case Node("operator", "-", (inner,)):
            return -_numbers(inner)
        case Node("call", "c", parts):
            return np.concatenate([_numbers(part) for part in parts])
        case Node("operator", ":", (first, last)):
            return _sequence(_single(first), _single(last), 1.0 if _single(last) >= _single(first) else -1.0)
        case Node("call", "seq", (first, last, Node("argument", "by", (step,)) | step)):
            return _sequence(_single(first), _single(last), _single(step))
        case Node("operator", sign, (left, right)) if sign in _ARITHMETIC:
            one, other = _numbers(left), _numbers(right)
            if 1 in (len(one), len(other)):
                return _ARITHMETIC[sign](one, other)
    return np.array([np.nan])


def _single(node: Node) -> float:
    values = _numbers(node)
    return float(values[0]) if len(values) == 1 else math.nan


def _sequence(first: float, last: float, step: float) -> Floats:
    if not step or not 0 <= (last - first) / step <= limits.COEFFICIENTS:
        return np.array([np.nan])
    values = first + step * np.arange(math.floor((last - first) / step + 1e-10) + 1)
    return values.clip(min(first, last), max(first, last))
