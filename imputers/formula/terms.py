"""Expand a formula into its response and terms, by R's rules."""

from collections.abc import Sequence
from dataclasses import dataclass

from imputers.core import limits
from imputers.core.messages import InputError, quote
from imputers.formula.syntax import Node, as_written, parse_tree

Term = tuple[Node, ...]  # the variables that it multiplies; the intercept has none
_Terms = list[frozenset[Node]]


@dataclass(frozen=True)
class Random:
    """(terms | group)"""

    terms: tuple[Term, ...]
    group: str


@dataclass(frozen=True)
class Formula:
    response: Node
    terms: tuple[Term, ...]
    random: Random | None = None
    offset: Node | None = None

    @property
    def predictors(self) -> tuple[str, ...]:
        """The columns on the right side, but for the group."""
        terms = (*self.terms, *(self.random.terms if self.random else ()), (self.offset,) if self.offset else ())
        return tuple(dict.fromkeys(name for term in terms for variable in term for name in variable.columns))

    @property
    def columns(self) -> tuple[str, ...]:
        group = [self.random.group] if self.random else []
        return tuple(dict.fromkeys((*self.response.columns, *self.predictors, *group)))

    def text(self) -> str:
        """Parses back to the same formula."""
        parts = [_sum_text(self.terms)]
        if self.offset:
            parts.append(f"offset({self.offset.text(as_written)})")
        if self.random:
            parts.append(f"({_sum_text(self.random.terms)} | {as_written(self.random.group)})")
        return f"{self.response.text(as_written)} ~ {' + '.join(parts)}"


def _sum_text(terms: tuple[Term, ...]) -> str:
    written = [":".join(node.text(as_written) for node in term) for term in terms if term]
    return " + ".join(written if () in terms else ["0", *written]) or "1"


def term_name(term: Term) -> str:
    return ":".join(map(str, term))


def parse_formula(text: str, columns: Sequence[str] = ()) -> Formula:
    """Names take the spelling of the `columns` that they match."""
    tree = parse_tree(text).spelled_as(columns) if isinstance(text, str) and text.strip() else None
    if tree is None or (tree.kind, tree.value) != ("operator", "~") or tree.parts[0].value == "~":
        raise InputError("A formula needs one ~ between the outcome and its predictors: y ~ arm + baseline.")
    response, right = tree.parts
    if not response.columns:
        raise InputError("The left side of the formula names no column. Put the outcome there.")
    specials: list[Node] = []
    terms = _terms(_without_specials(right, specials))
    if any(response in term for term in terms):
        raise InputError(f"{quote(response)} is on both sides of the formula. Remove it from the right.")
    offsets = [node.parts[0] for node in specials if node.calls("offset")]
    bars = [node.parts[0].parts for node in specials if node.kind == "brackets"]
    if len(offsets) > 1 or len(bars) > 1 or any(group.kind != "name" for _, group in bars):
        raise InputError(
            "A formula can have one offset() and one random term with one grouping column, as in (time | id)."
        )
    randoms = [Random(_terms(left), group.value) for left, group in bars]
    return Formula(response, terms, next(iter(randoms), None), next(iter(offsets), None))


def _without_specials(node: Node | None, specials: list[Node]) -> Node | None:
    """A sum without its offsets and random terms, which are added to `specials`."""
    match node:
        case Node("call", "offset") | Node("brackets", _, (Node("operator", "|"),)):
            specials.append(node)
            return None
        case Node("operator", "+" | "-" as sign, (left, right)):
            parts = (_without_specials(left, specials), _without_specials(right, specials) if sign == "+" else right)
            return Node("operator", sign, tuple(filter(None, parts))) if any(parts) else None
    return node


def _terms(node: Node | None) -> tuple[Term, ...]:
    expansion = _Expansion()
    terms = expansion.expand(node) if node else []
    ordered = [tuple(sorted(term, key=expansion.seen.index)) for term in sorted(terms, key=len)]
    if not ordered and not expansion.intercept:
        raise InputError("The formula leaves nothing to estimate. Add a term on its right side.")
    return ((), *ordered) if expansion.intercept else tuple(ordered)


class _Expansion:
    def __init__(self) -> None:
        self.intercept = True
        self.seen: list[Node] = []

    def expand(self, node: Node, removing: bool = False) -> _Terms:
        match node.kind, node.value, node.parts:
            case ("operator", "|", _) | ("call", "offset" | "Surv", _):
                raise InputError(
                    f"{quote(node)} cannot stand there. Surv() goes on the left; offset() and a random term in "
                    "brackets are added on the right, as in y ~ arm + (1 | id)."
                )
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
