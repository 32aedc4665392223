"""What a term means when it is also part of an interaction, and its effect at the means of the others."""

from dataclasses import dataclass

import numpy as np

from imputers.analysis.frame import Frame
from imputers.core.arrays import Floats
from imputers.core.messages import listing
from imputers.formula.syntax import Node
from imputers.formula.terms import Term, term_name
from imputers.formula.variables import Variable, evaluate

Factors = dict[Node, int | None]  # a column of the design: its variables, each with its level if it has levels


def partners(frame: Frame, term: Term) -> list[Node]:
    """The other variables of the interactions that contain this term."""
    higher = (other for other in frame.terms if term and set(term) < set(other))
    return list(dict.fromkeys(node for other in higher for node in other if node not in term))


def meanings(frame: Frame) -> dict[str, str]:
    """For each column of the design whose name alone would mislead, the words that should follow it."""
    variables = frame.variables(frame.formula.predictors, frame.rows, slice(1))
    arm = set(frame.arm_columns)
    with_arm = [node for term in frame.terms for node in term if arm & set(node.columns) and set(node.columns) - arm]
    references = {node: _at_reference(node, variables) for term in frame.terms for node in term}
    own_levels = has_own_levels(frame)
    by_column = {}
    for name, term in zip(frame.first.names, frame.first.terms, strict=True):
        is_arm = len(term) == 1 and arm >= set(term[0].columns)
        words = []
        if held := [references[node] for node in partners(frame, term)]:
            words.append(f"where {listing(held)}")
        if is_arm and with_arm:
            words.append(f"apart from {listing(dict.fromkeys(with_arm))}")
        if is_arm and own_levels:
            words.append("(that arm's own level, not a difference)")
        if words:
            by_column[name] = " ".join(words)
    return by_column


def _at_reference(node: Node, variables: dict[str, Variable]) -> str:
    if not node.is_basis:
        return f"{node} is {(*evaluate(node, variables).levels, '0')[0]}"
    origin = node.learned.origin
    return f"every column of {node} is 0" if origin is None else f"{node.parts[0]} is {origin:g}"


def has_own_levels(frame: Frame) -> bool:
    """Without an intercept, each arm can have a coefficient that is not a difference from control."""
    alone = (factors[0] for factors in frame.first.factors if len(factors) == 1)
    return any(frame.arm_columns.keys() >= set(node.columns) and level == 0 for node, level in alone)


def has_other_reference(frame: Frame) -> bool:
    """A copy of three or more arms may have an active arm as its reference level."""
    nodes = (node for term in frame.terms for node in term if frame.arm_columns.keys() >= set(node.columns))
    by_arm = (evaluate(node, frame.arm_columns) for node in nodes)
    return any(len(variable.levels) > 2 and variable.values[0, 0] != 0 for variable in by_arm)


@dataclass(frozen=True, eq=False)
class AtMeans:
    """The coefficients of the terms in an interaction, as they would be with the other variables centred."""

    frame: Frame
    terms: list[Term]  # of each effect
    signs: Floats  # effects x columns of the design

    @classmethod
    def of(cls, frame: Frame) -> "AtMeans | None":
        """For the terms that get a Wald test: those with several coefficients."""
        columns = frame.first.codings
        terms, signs = [], []
        for term in frame.terms:
            of_term = [column for column in columns if tuple(column) == term]
            if not partners(frame, term) or len(of_term) * frame.blocks < 2:
                continue
            # Without an intercept a main effect has every level, but its test is still of their differences.
            if len(term) == 1:
                of_term = [column for column in of_term if column[term[0]] != 0]
            nested = {node for column in of_term for node, level in column.items() if level == 0}
            terms += [term] * len(of_term)
            signs += [[_sign(effect, nested, column) for column in columns] for effect in of_term]
        return cls(frame, terms, np.array(signs)) if terms else None

    @property
    def names(self) -> list[str]:
        """The term of each row that `combinations` gives."""
        return [term_name(term) for term in self.terms] * self.frame.blocks

    def combinations(self, sets: slice) -> Floats:
        """Data sets x effects x coefficients. Imputed covariates have their own means in each data set."""
        return self.frame.over_coefficients(self._over_columns(sets))

    def unknowable(self) -> set[str]:
        """The terms whose average needs a coefficient that was left out, as when an arm has nobody at a site."""
        lacking = self.frame.unknowable(self._over_columns(slice(1))[0])
        return {term_name(term) for term, flag in zip(self.terms, lacking, strict=True) if flag}

    def _over_columns(self, sets: slice) -> Floats:
        frame = self.frame
        data = frame.variables(frame.formula.predictors, frame.rows, sets)
        nodes = {node for factors in frame.first.factors for node, _ in factors}
        values = {node: evaluate(node, data).values for node in nodes}
        terms = frame.first.terms
        weights = np.zeros((max(map(len, values.values())), *self.signs.shape))
        for effect, column in np.argwhere(self.signs):
            product = np.ones((1, 1))
            for variable, (node, level) in zip(terms[column], frame.first.factors[column], strict=True):
                if variable not in self.terms[effect]:
                    product = product * (values[node] if level is None else values[node] == level)
            weights[:, effect, column] = self.signs[effect, column] * product.mean(axis=1)
        return weights


def _sign(effect: Factors, nested: set[Node], column: Factors) -> float:
    """How a column enters an effect, which is a slope in each number and a step from each reference level.

    A `nested` variable has a coefficient at every level, so the effect is taken at its level.
    """
    sign = 1.0
    for node, level in effect.items():
        if node not in column:
            sign *= node in nested
        elif node in nested:
            sign *= column[node] == level
        elif level is not None:
            sign *= (column[node] == level) - (column[node] == 0)
    return sign
