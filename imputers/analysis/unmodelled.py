"""The terms of an analysis that its imputation model lacks."""

from itertools import product

import numpy as np

from imputers.analysis.frame import Frame
from imputers.core.messages import listing, quote
from imputers.formula.syntax import Node
from imputers.formula.terms import Term, term_name


def unmodelled_terms(frame: Frame) -> list[str]:
    filled, formula, outcome = frame.filled, frame.formula, frame.filled.study.roles.outcome
    modelled = filled.modelled
    imputed = [name for name in formula.columns if name in filled.cells]
    if modelled is None or not any(np.isin(filled.cells[name].rows, frame.rows).any() for name in imputed):
        return []

    def is_modelled(term: Term) -> bool:
        others = [node for node in term if (node.kind, node.value) != ("name", outcome)]
        if not others or frozenset(map(str, others)) in modelled:
            return True
        # No model has a free effect for every combination of more variables than this, and the search would be long.
        ways = product(*map(_ways_to_model, others)) if len(others) <= 4 else ()
        return any(all(frozenset(names) in modelled for names in product(*way)) for way in ways)

    lacking = [term_name(term) for term in formula.terms if not is_modelled(term)]
    if outcome not in formula.response.columns and any(
        modelled.isdisjoint([frozenset([name]), frozenset([f"log({name})"])]) for name in formula.response.columns
    ):
        lacking.insert(0, str(formula.response))
    notices = []
    if lacking:
        notices.append(
            f"The analysis has {listing(lacking, most=20)}, which the imputation model lacks. Imputed values "
            f"reflect {'it' if len(lacking) == 1 else 'them'} only through a subject's observed values, "
            "so the estimated relation with the imputed variable may be biased toward zero."
        )
    subject = filled.study.roles.subject
    grouping = dict.fromkeys(name for one in formula.randoms if subject not in one.columns for name in one.columns)
    if groups := [quote(name) for name in grouping if frozenset([name]) not in modelled]:
        notices.append(
            f"The analysis has random effects of {listing(groups)}, which the imputation model lacks. Imputed values "
            "may differ too little between those groups, which makes their SD and some standard errors too small. "
            "Impute with the group as a categorical covariate, or with the joint model."
        )
    return notices


def _ways_to_model(node: Node) -> list[tuple[str, ...]]:
    """Sets of variables, by name, any one of which can stand for this variable."""
    ways: list[tuple[str, ...]] = [(str(node),)]
    if node.kind == "name":
        return ways
    if len(node.columns) == 1:
        ways.append((f"factor({node.columns[0]})",))  # a free effect at each value fits any curve
    if node.calls("poly") and node.learned.size <= 2:
        variable = node.parts[0]
        ways.append((str(variable), f"I({variable}^2)")[: node.learned.size])
    return ways
