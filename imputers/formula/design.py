"""Build a formula's design matrix, with R's treatment contrasts."""

from collections.abc import Mapping
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from imputers.core import limits
from imputers.core.arrays import Flags, Floats
from imputers.core.messages import InputError
from imputers.formula.syntax import Node
from imputers.formula.terms import Term
from imputers.formula.variables import Variable, evaluate


class Design(NamedTuple):
    names: list[str]
    matrix: Floats  # data sets x rows x coefficients; 1 x ... if no predictor was imputed
    factors: list[list[tuple[Node, int | None]]]  # what each column is the product of: variables, or their levels

    @property
    def terms(self) -> list[Term]:
        return [tuple(node for node, _ in factors) for factors in self.factors]


def design_matrix(
    terms: tuple[Term, ...], data: Mapping[str, Variable], rows: int, given: Mapping[Node, Variable] | None = None
) -> Design:
    """The variables in `given` are not computed from the data."""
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
            codings.append(_coding(variables[node], contrasts))
        if len(names) + prod(map(len, codings)) > limits.COEFFICIENTS:
            raise InputError(
                f"The model has over {limits.COEFFICIENTS} coefficients. "
                "Remove interactions, or a categorical column with many levels."
            )
        # The first variable's levels change fastest, as in R.
        for reversed_levels in product(*reversed(codings)):
            parts = list(zip(term, reversed(reversed_levels), strict=True))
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


def _coding(variable: Variable, contrasts: bool) -> list[int | None]:
    if not variable.levels:
        return [None]
    # A lone level is kept, to be reported as a constant.
    return list(range(int(contrasts and len(variable.levels) > 1), len(variable.levels)))


def _name(node: Node, variable: Variable, level: int | None) -> str:
    return str(node) if level is None else f"{node}[{variable.levels[level]}]"
