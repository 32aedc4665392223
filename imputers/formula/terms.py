"""Expand a formula into its response and terms, by R's rules."""

from dataclasses import dataclass

from imputers import limits
from imputers.formula.syntax import Node, parse_tree
from imputers.messages import InputError, quote

Term = tuple[Node, ...]  # the variables that it multiplies; the intercept has none
_Terms = list[frozenset[Node]]


@dataclass(frozen=True)
class Formula:
    response: Node
    terms: tuple[Term, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        variables = (self.response, *(variable for term in self.terms for variable in term))
        return tuple(dict.fromkeys(name for variable in variables for name in variable.columns))


def term_name(term: Term) -> str:
    return ":".join(map(str, term))


def parse_formula(text: str) -> Formula:
    tree = parse_tree(text) if isinstance(text, str) and text.strip() else None
    if tree is None or (tree.kind, tree.value) != ("operator", "~") or tree.parts[0].value == "~":
        raise InputError("A formula needs one ~ between the outcome and its predictors: y ~ arm + baseline.")
    response, right = tree.parts
    if not response.columns:
        raise InputError("The left side of the formula names no column. Put the outcome there.")
    expansion = _Expansion()
    terms = expansion.expand(right)
    if any(response in term for term in terms):
        raise InputError(f"{quote(response)} is on both sides of the formula. Remove it from the right.")
    ordered = [tuple(sorted(term, key=expansion.seen.index)) for term in sorted(terms, key=len)]
    if not ordered and not expansion.intercept:
        raise InputError("The formula leaves nothing to estimate. Add a term on its right side.")
    return Formula(response, ((), *ordered) if expansion.intercept else tuple(ordered))


class _Expansion:
    def __init__(self) -> None:
        self.intercept = True
        self.seen: list[Node] = []

    def expand(self, node: Node, removing: bool = False) -> _Terms:
        match node.kind, node.value, node.parts:
            case "name" | "call", _, _ if node.columns:
                self.seen.append(node)
                return [frozenset([node])]
            case "number", "0" | "1", _:
                self.intercept = (node.value == "1") != removing
                return []
            case ("brackets", _, (inner,)) | ("operator", "+", (inner,)):
                return self.expand(inner, removing)
            case "operator", "-", (inner,):
                self.expand(inner, not removing)
                return []
            case "operator", "-", (left, right):
                kept, removed = self.expand(left, removing), self.expand(right, not removing)
                return [term for term in kept if term not in removed]
            case "operator", "+" | ":" | "*", (left, right):
                first, second = self.expand(left, removing), self.expand(right, removing)
                if node.value == "+":
                    return _distinct(first + second)
                if first and second:
                    return _distinct((first + second if node.value == "*" else []) + _products(first, second))
            case "operator", "^", (base, power) if power.kind == "number" and power.value.isdigit():
                terms = crossed = self.expand(base, removing)
                # R reads x^2 as x, which is never what was meant.
                if len(terms) > 1 and int(power.value) > 0:
                    for _ in range(min(int(power.value), len(terms)) - 1):
                        crossed = _products(terms, crossed)
                    return crossed
        raise InputError(
            f"{quote(node)} is not a term that a formula can have. Put arithmetic inside I(), as in I(x^2)."
        )


def _products(first: _Terms, second: _Terms) -> _Terms:
    return _distinct([one | other for one in first for other in second])


def _distinct(terms: _Terms) -> _Terms:
    distinct = list(dict.fromkeys(terms))
    if len(distinct) > limits.COEFFICIENTS:
        raise InputError(f"The formula expands to over {limits.COEFFICIENTS} terms. Use fewer interactions.")
    return distinct
