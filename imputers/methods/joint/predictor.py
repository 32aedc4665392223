"""A model's standardised design matrix, whose columns follow the imputed values that they are made of."""

from collections.abc import Collection, Mapping

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers
from imputers.core.messages import InputError, quote
from imputers.formula.design import design_matrix, estimable
from imputers.formula.syntax import Node
from imputers.formula.terms import Term
from imputers.formula.variables import Variable, compute, evaluate

Rows = Integers | slice


class Predictor:
    """`x` is chains x columns x rows, or 1 x ... if nothing in it changes.

    A `basis` (columns x rows) comes first, as it is. It, or cutpoints, can stand in for the intercept.
    """

    def __init__(
        self,
        terms: tuple[Term, ...],
        data: Mapping[str, Variable],
        changing: Collection[str],
        used: Flags,
        keep_intercept: bool,
        basis: Floats | None = None,
    ) -> None:
        _refuse_changing_factors(terms, changing)
        if not keep_intercept:
            terms = tuple(dict.fromkeys(((), *terms)))
        design = design_matrix(terms, data, len(used))
        independent = estimable(design.matrix[0, used])
        self.dropped = [name for name, keep in zip(design.names, independent, strict=True) if not keep]
        self.unlearnable = (
            list(np.array(design.names)[estimable(design.matrix[0]) & ~independent]) if self.dropped else []
        )
        kept = np.flatnonzero(independent & np.array([keep_intercept or bool(term) for term in design.terms]))
        raw, self.first = design.matrix[..., kept].swapaxes(1, 2), 0 if basis is None else len(basis)
        self.names = [design.names[at] for at in kept]
        self._factors = [design.factors[at] for at in kept]
        self.made_of = [{name for node, _ in factors for name in node.columns} for factors in self._factors]
        self.has_intercept = keep_intercept and () in terms
        varies = np.ptp(raw[0][:, used], axis=1) > 0
        self.centres = raw[0][:, used].mean(axis=1) * varies * (() in terms)
        self.spreads = np.where(varies, raw[0][:, used].std(axis=1), 1.0)
        self._origins = self.centres / self.spreads
        self.x = (raw - self.centres[:, None]) / self.spreads[:, None]
        if basis is not None:
            self.x = np.concatenate([np.broadcast_to(basis, (len(raw), *basis.shape)), self.x], axis=1)
        self.x = np.ascontiguousarray(self.x)
        self.data = {name: Variable(variable.values.copy(), variable.levels) for name, variable in data.items()}
        # For each column that changes: the product of its fixed factors, and the others.
        self._parts: dict[int, tuple[Floats, list[tuple[Node, int | None]]]] = {}
        self.columns_of: dict[str, list[int]] = {name: [] for name in data if name in changing}
        for column, factors in enumerate(self._factors):
            moving = [(node, level) for node, level in factors if any(name in changing for name in node.columns)]
            fixed = np.ones(len(used))
            for node, level in (factor for factor in factors if factor not in moving):
                fixed = fixed * _coded(evaluate(node, data), level)[0]
            if moving:
                self._parts[column] = (fixed / self.spreads[column], moving)
            for name in {name for node, _ in moving for name in node.columns if name in changing}:
                self.columns_of[name].append(column)

    @property
    def changing_columns(self) -> list[int]:
        return [self.first + column for column in self._parts]

    def is_linear_in(self, name: str) -> bool:
        nodes = (node for column in self.columns_of.get(name, ()) for node, _ in self._parts[column][1])
        return all(node.kind == "name" for node in nodes if name in node.columns)

    def columns_with(self, values: Mapping[str, Floats], rows: Rows) -> dict[int, Floats]:
        """The columns of `x` that these values alter, at these rows. Where a term is undefined it is NaN."""
        found = {}
        for column in sorted({column for name in values for column in self.columns_of.get(name, ())}):
            fixed, moving = self._parts[column]
            product = fixed[rows]
            for node, level in moving:
                if node.kind == "name":
                    factor = self._variable(node.value, values, rows)
                else:
                    factor = compute(node, {name: self._variable(name, values, rows) for name in node.columns})
                product = product * _coded(factor, level)
            found[self.first + column] = product - self._origins[column]
        return found

    def _variable(self, name: str, values: Mapping[str, Floats], rows: Rows) -> Variable:
        known = self.data[name]
        return Variable(values[name] if name in values else known.values[:, rows], known.levels)

    def assign(self, values: Mapping[str, Floats], rows: Rows) -> None:
        for column, found in self.columns_with(values, rows).items():
            self.x[:, column, rows] = found
        for name in values.keys() & self.columns_of.keys():
            self.data[name].values[:, rows] = values[name]

    def at(self, data: Mapping[str, Variable], size: int) -> Floats:
        """The named columns x `size` new rows."""
        # factor() finds its levels in the values that it is given, so the model's own come too.
        joined = {
            name: Variable(np.append(one.values[0], self.data[name].values[0])[None], one.levels)
            for name, one in data.items()
        }
        raw = np.ones((len(self._factors), size))
        for column, factors in zip(raw, self._factors, strict=True):
            for node, level in factors:
                column *= _coded(compute(node, joined), level)[0, :size]
        return (raw - self.centres[:, None]) / self.spreads[:, None]

    def to_raw(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """From ... x columns: the named columns' coefficients in their own units, and the constant left over."""
        raw = coefficients[..., self.first :] / self.spreads
        return raw, -raw @ self.centres


def _coded(variable: Variable, level: int | None) -> Floats:
    return variable.values if level is None else (variable.values == level) + 0 * variable.values


def _refuse_changing_factors(terms: tuple[Term, ...], changing: Collection[str]) -> None:
    for node in (node for term in terms for node in term):
        if "factor(" in str(node) and any(name in changing for name in node.columns):
            raise InputError(f"{quote(node)} has missing values. Mark that column as categorical, and remove factor().")
