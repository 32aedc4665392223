"""Columns that mark censoring, where Surv() expects the event."""

import re
from dataclasses import replace

from imputers.formula.syntax import Node, as_written, parse_tree

_CENSORING = re.compile(r"cnsr|(?<!li)cens(?!us)")  # not licensed or census
_NEGATED = re.compile(r"(un|non|not)[\W_]?(cens|cnsr)")


def is_cnsr(column: str) -> bool:
    """ADaM's CNSR is 0 for the event, and a positive code for each reason of censoring."""
    return column.strip().casefold() == "cnsr"


def sounds_like_censoring(column: str) -> bool:
    name = column.casefold()
    return bool(_CENSORING.search(name)) and not _NEGATED.search(name)


def bare_column(node: Node) -> str | None:
    """The column, if the node takes it as it is."""
    if node.kind == "brackets" or node.calls("I"):
        return bare_column(node.parts[0])
    return node.value if node.kind == "name" else None


def event_in(column: str) -> Node:
    """The second part of Surv() for this column."""
    name = Node("name", column)
    return Node("operator", "==", (name, Node("number", "0"))) if is_cnsr(column) else name


def with_cnsr_as_censoring(formula: str) -> str:
    """Surv(AVAL, CNSR) becomes Surv(AVAL, CNSR == 0). Any other formula stays as it was typed."""
    tree = parse_tree(formula)
    response, right = tree.parts
    if not response.calls("Surv"):
        return formula
    event = response.parts[1]
    match event:
        case Node("operator", "-", (Node("number", "1"), flag)):
            event = flag  # 1 - CNSR means the same, but would fail on a code above 1
    column = bare_column(event)
    if column is None or not is_cnsr(column):
        return formula
    response = replace(response, parts=(response.parts[0], event_in(column)))
    return replace(tree, parts=(response, right)).text(as_written)
