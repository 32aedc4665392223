"""Fix what ns(), bs(), poly() and cut() learn from data, so that a coefficient means the same in every imputation."""

from dataclasses import replace

import numpy as np

from imputers.core.arrays import Integers
from imputers.core.messages import InputError, quote
from imputers.data.study import Study
from imputers.formula.arguments import Arguments
from imputers.formula.bases import polynomial, spline
from imputers.formula.intervals import intervals
from imputers.formula.syntax import Node
from imputers.formula.terms import Formula, Term
from imputers.formula.variables import Variable, as_numbers, compute

_MAKERS = {"ns": spline, "bs": spline, "poly": polynomial, "cut": intervals}


def with_knots(formula: Formula, study: Study, rows: Integers) -> Formula:
    """An equal formula that can be computed at any values. Its knots come from the observed values in these rows."""
    attended = _attended(formula, study, rows)

    def fixed(node: Node) -> Node:
        node = replace(node, parts=tuple(map(fixed, node.parts)))
        if node.kind != "call" or node.value not in _MAKERS:
            return node
        variable = node.parts[0]
        used = attended if node.is_basis else rows  # cut() needs a category for every row
        data = {name: Variable(study.values(name)[None, used], study.levels(name)) for name in variable.columns}
        values = as_numbers(variable, compute(variable, data))
        observed = values[np.isfinite(values)]
        if not len(observed):
            raise InputError(f"No analysed row has an observed value for {quote(node)}. Remove that term.")
        return replace(node, learned=_MAKERS[node.value](Arguments.of(node), observed))

    def all_fixed(terms: tuple[Term, ...]) -> tuple[Term, ...]:
        return tuple(tuple(map(fixed, term)) for term in terms)

    return Formula(
        fixed(formula.response),
        all_fixed(formula.terms),
        tuple(replace(random, terms=all_fixed(random.terms)) for random in formula.randoms),
        fixed(formula.offset) if formula.offset else None,
    )


def _attended(formula: Formula, study: Study, rows: Integers) -> Integers:
    """Over several visits, the rows with a response. A missed visit has a row in the grid, but none in a long file."""
    if not study.visits or len(rows) <= len(study.subjects) or not formula.calls_with_knots:
        return rows
    return rows[~np.isnan([study.values(name)[rows] for name in formula.response.columns]).any(axis=0)]
