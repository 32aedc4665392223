"""Expand a formula into its response and terms, by R's rules."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from imputers.core import limits
from imputers.core.arrays import Integers
from imputers.core.messages import InputError, quote
from imputers.data.study import Study
from imputers.formula.arguments import Arguments
from imputers.formula.syntax import Node, as_written, parse_tree

Term = tuple[Node, ...]  # the variables that it multiplies; the intercept has none
_Terms = list[frozenset[Node]]


@dataclass(frozen=True)
class Random:
    """(terms | group). The group `site:id` has the columns `site` and `id`, and a level for each pair that occurs."""

    terms: tuple[Term, ...]
    group: str
    columns: tuple[str, ...] = ()  # by default, the group is one column

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", self.columns or (self.group,))

    def codes(self, study: Study, rows: Integers) -> Integers:
        """The level of each of these rows, counted from 0. The study has the group's columns."""
        codes = np.zeros(len(rows), dtype=np.intp)
        for name in self.columns:
            labels = (study.subject_of_row if name == study.roles.subject else study.values(name))[rows]
            if np.isnan(labels).any():
                raise InputError(
                    f"The grouping column {quote(name)} has missing values. Fill them in the file, or remove that term."
                )
            within = np.unique(labels, return_inverse=True)[1]
            codes = np.unique(codes.astype(np.int64) * len(rows) + within, return_inverse=True)[1]
        return codes

    def text(self) -> str:
        return f"({_sum_text(self.terms)} | {':'.join(map(as_written, self.columns))})"


@dataclass(frozen=True)
class Formula:
    response: Node
    terms: tuple[Term, ...]
    randoms: tuple[Random, ...] = ()
    offset: Node | None = None

    @property
    def random(self) -> Random | None:
        """The first random term."""
        return self.randoms[0] if self.randoms else None

    @property
    def variables(self) -> tuple[Node, ...]:
        """Those of the fixed and the random terms."""
        slopes = (term for random in self.randoms for term in random.terms)
        return tuple(dict.fromkeys(variable for term in (*self.terms, *slopes) for variable in term))

    @property
    def calls_with_knots(self) -> tuple[Node, ...]:
        """Every ns(), bs(), poly() and cut()."""
        nodes = (node for outer in filter(None, (self.response, *self.variables, self.offset)) for node in outer.walk())
        return tuple(dict.fromkeys(node for node in nodes if node.is_basis or node.calls("cut")))

    @property
    def predictors(self) -> tuple[str, ...]:
        """The columns on the right side, but for the groups."""
        variables = filter(None, (*self.variables, self.offset))
        return tuple(dict.fromkeys(name for variable in variables for name in variable.columns))

    @property
    def grouping(self) -> tuple[str, ...]:
        """The columns that make the random terms' groups."""
        return tuple(dict.fromkeys(name for random in self.randoms for name in random.columns))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.response.columns, *self.predictors, *self.grouping)))

    def text(self) -> str:
        """Parses back to the same formula."""
        parts = [_sum_text(self.terms)]
        if self.offset:
            parts.append(f"offset({self.offset.text(as_written)})")
        parts += [random.text() for random in self.randoms]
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
    if len(offsets) > 1:
        raise InputError("A formula can have one offset(). Add them up inside it, as in offset(a + b).")
    randoms = tuple(random for node in specials if node.kind == "brackets" for random in _randoms(node.parts[0]))
    _refuse_repeated_effects(randoms)
    formula = Formula(response, terms, randoms, next(iter(offsets), None))
    _check_calls(formula)
    return formula


def _check_calls(formula: Formula) -> None:
    nested = [part for variable in formula.variables for part in variable.parts]
    for outer in filter(None, (formula.response, formula.offset, *nested)):
        for basis in (node for node in outer.walk() if node.is_basis):
            raise InputError(
                f"{quote(basis)} makes several columns, so it cannot be on the left or inside a function. Make it a "
                "term of its own, as in y ~ arm * ns(log(dose), 2)."
            )
    for call in formula.calls_with_knots:
        Arguments.of(call)


def _randoms(bar: Node) -> list[Random]:
    """With ||, each effect gets a term of its own, so that they are uncorrelated."""
    if str(bar.parts[0]) in ("0", "-1"):
        raise InputError(f"The random term {quote(bar)} has no effect in it. Remove it, or write 1 for an intercept.")
    groups, terms = _groups(bar.parts[1]), _terms(bar.parts[0])
    blocks = [terms] if bar.value == "|" else [(term,) for term in terms]
    return [Random(block, ":".join(group), group) for group in groups for block in blocks]


def _groups(node: Node) -> list[tuple[str, ...]]:
    """The columns of each group: a/b stands for a and a:b."""
    match node:
        case Node("name", name):
            return [(name,)]
        case Node("brackets", _, (inner,)):
            return _groups(inner)
        case Node("operator", "/" | ":" as operator, (left, right)):
            outer, inner_groups = _groups(left), _groups(right)
            joined = [tuple(dict.fromkeys((*outer[-1], *group))) for group in inner_groups]
            if operator == "/":
                return outer + joined
            if len(outer) == len(inner_groups) == 1:
                return joined
    raise InputError(
        f"A random term cannot be grouped by {quote(node)}. Name a column, as in (1 | id), or nested ones, as in "
        "(1 | site/id). Give crossed groups a term each, as in (1 | id) + (1 | rater). A condition goes inside I(), "
        "as in I(a > 1 | b > 1)."
    )


def _refuse_repeated_effects(randoms: tuple[Random, ...]) -> None:
    seen = set()
    for random in randoms:
        for term in random.terms:
            effect = (frozenset(random.columns), frozenset(term))
            if effect in seen:
                raise InputError(
                    f"The formula gives {quote(random.group)} a random {term_name(term) or 'intercept'} twice. Remove "
                    "one. An intercept and a slope that are uncorrelated are written (1 | id) + (0 + time | id)."
                )
            seen.add(effect)


def _without_specials(node: Node | None, specials: list[Node]) -> Node | None:
    """A sum without its offsets and random terms, which are added to `specials`."""
    match node:
        case Node("call", "offset") | Node("brackets", _, (Node("operator", "|" | "||"),)):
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
            case ("operator", "|" | "||", _) | ("call", "offset" | "Surv", _):
                raise InputError(
                    f"{quote(node)} cannot stand there. Surv() goes on the left; offset() and a random term in "
                    "brackets are added on the right, as in y ~ arm + (1 | id). A condition goes inside I(), as in "
                    "I(a > 1 | b > 1)."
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
            f"{quote(node)} is not a term that a formula can have. Put arithmetic or a condition inside I(), as in "
            "I(x^2) or I(a > 1 & b > 1)."
        )


def _products(first: _Terms, second: _Terms) -> _Terms:
    return _distinct([one | other for one in first for other in second])


def _distinct(terms: _Terms) -> _Terms:
    distinct = list(dict.fromkeys(terms))
    if len(distinct) > limits.COEFFICIENTS:
        raise InputError(f"The formula expands to over {limits.COEFFICIENTS} terms. Use fewer interactions.")
    return distinct
