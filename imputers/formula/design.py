"""Build a formula's design matrix, with R's treatment contrasts."""

from collections.abc import Mapping
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from imputers.core import limits
from imputers.core.arrays import Flags, Floats
from imputers.core.messages import InputError, quote
from imputers.formula.syntax import Node
from imputers.formula.terms import Term
from imputers.formula.variables import Variable, evaluate

Factor = tuple[Node, int | None]


class Design(NamedTuple):
    names: list[str]
    matrix: Floats  # data sets x rows x coefficients; 1 x ... if no predictor was imputed
    # What each column is the product of: variables, their levels, or columns of their bases.
    factors: list[list[Factor]]

    @property
    def codings(self) -> list[dict[Node, int | None]]:
        """Each column's variables, with the level or the number of the basis's column, which is never 0."""
        return [dict(map(_whole, factors)) for factors in self.factors]

    @property
    def terms(self) -> list[Term]:
        return [tuple(coding) for coding in self.codings]


def design_matrix(
    terms: tuple[Term, ...], data: Mapping[str, Variable], rows: int, given: Mapping[Node, Variable] | None = None
) -> Design:
    """The variables in `given` are not computed from the data. Any knots have been fixed by `with_knots`."""
    variables = dict(given or {})
    variables |= {node: evaluate(node, data) for term in terms for node in term if node not in variables}
    names: list[str] = []
    columns: list[Floats] = []
    factors = []
    # Without an intercept, the first categorical variable keeps all its levels.
    spans_constant = () in terms
    for position, term in enumerate(terms):
        codings = []
        for node in term:
            contrasts = spans_constant and _margin_is_spanned(term, node, terms[:position])
            spans_constant |= bool(variables[node].levels)
            codings.append(_coding(node, variables[node], contrasts))
        if len(names) + prod(map(len, codings)) > limits.COEFFICIENTS:
            raise InputError(
                f"The model has over {limits.COEFFICIENTS} coefficients. "
                "Remove interactions, or a categorical column with many levels."
            )
        for node in (node for node in term if node.is_basis):
            variables |= _columns_of_basis(node, variables[node])
        # The first variable's levels change fastest, as in R.
        for reversed_parts in product(*reversed(codings)):
            parts = list(reversed(reversed_parts))
            names.append(":".join(_name(node, variables[node], level) for node, level in parts) or "(Intercept)")
            column = np.ones((1, rows))
            for node, level in parts:
                values = variables[node].values
                column = column * (values if level is None else values == level)
            columns.append(column)
            factors.append(parts)
    return Design(names, np.stack(np.broadcast_arrays(*columns), axis=-1), factors)


def estimable(design: Floats, tolerance: float = 1e-10) -> Flags:
    """Which columns of rows x coefficients are not combinations of those before them."""
    orthonormal = np.empty(design.T.shape)
    kept = np.zeros(design.shape[1], dtype=bool)
    for position, column in enumerate(design.T):
        basis = orthonormal[: kept.sum()]
        remainder = column - (basis @ column) @ basis
        remainder -= (basis @ remainder) @ basis  # twice, for accuracy
        length = np.linalg.norm(remainder)
        if length > tolerance * np.linalg.norm(column):
            kept[position] = True
            orthonormal[len(basis)] = remainder / length
    return kept


def _margin_is_spanned(term: Term, node: Node, earlier: tuple[Term, ...]) -> bool:
    """Whether the term without this variable is in the model already, so that its reference level can go."""
    margin = set(term) - {node}
    return not margin or any(margin <= set(other) for other in earlier)


def _coding(node: Node, variable: Variable, contrasts: bool) -> list[Factor]:
    if node.is_basis:
        return [(column, None) for column in _column_nodes(node)]
    if not variable.levels:
        return [(node, None)]
    # A lone level is kept, to be reported as a constant.
    return [(node, level) for level in range(int(contrasts and len(variable.levels) > 1), len(variable.levels))]


def _column_nodes(basis: Node) -> list[Node]:
    return [Node("column", str(number + 1), (basis,)) for number in range(basis.learned.size)]


def _columns_of_basis(basis: Node, variable: Variable) -> dict[Node, Variable]:
    columns = {node: basis.learned.column(variable.values, int(node.value)) for node in _column_nodes(basis)}
    if not all(np.abs(values).max() < limits.MAGNITUDE for values in columns.values()):
        raise InputError(f"The values of {quote(basis)} are too large. Lower its degree, or rescale the variable.")
    return {node: Variable(values) for node, values in columns.items()}


def _whole(factor: Factor) -> Factor:
    node = factor[0]
    return (node.parts[0], int(node.value)) if node.kind == "column" else factor


def _name(node: Node, variable: Variable, level: int | None) -> str:
    return str(node) if level is None else f"{node}[{variable.levels[level]}]"
