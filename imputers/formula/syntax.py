"""Turn a formula's text into a tree. Nothing here, or downstream, evaluates text as code."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from imputers.core import limits
from imputers.core.messages import InputError, listing, matching, quote

FUNCTIONS = ("I", "log", "log2", "log10", "exp", "sqrt", "abs", "factor", "offset", "Surv")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_PLAIN_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    rf"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<name>{_PLAIN_NAME}|`[^`]+`)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<symbol><=|>=|==|!=|[-+*/:^()<>~|,]))""",
    re.VERBOSE,
)
# As in R: higher binds tighter.
_BINDING = {"~": 1, "|": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, ":": 6, "^": 8}
_SIGN_BINDING = 7


@dataclass(frozen=True)
class Node:
    kind: Literal["number", "name", "text", "call", "operator", "brackets"]
    value: str
    parts: tuple["Node", ...] = ()

    def __str__(self) -> str:
        return self.text(str)

    def text(self, name: Callable[[str], str]) -> str:
        """Spaced as R prints it, so that a term has one name however it was typed. `name` writes a column."""
        parts = [part.text(name) for part in self.parts]
        match self.kind, parts:
            case "call" | "brackets", _:
                return f"{self.value}({', '.join(parts)})"
            case "operator", [only]:
                return f"{self.value}{only}"
            case "operator", [left, right]:
                return f"{left}{self.value}{right}" if self.value in "^/:" else f"{left} {self.value} {right}"
            case "text", _:
                return f"'{self.value}'" if '"' in self.value else f'"{self.value}"'
        return name(self.value) if self.kind == "name" else self.value

    def spelled_as(self, columns: Sequence[str]) -> "Node":
        value = matching(self.value, columns) if self.kind == "name" else self.value
        return Node(self.kind, value, tuple(part.spelled_as(columns) for part in self.parts))

    def calls(self, function: str) -> bool:
        return (self.kind, self.value) == ("call", function)

    @property
    def columns(self) -> tuple[str, ...]:
        if self.kind == "name":
            return (self.value,)
        return tuple(dict.fromkeys(name for part in self.parts for name in part.columns))


def as_written(column: str) -> str:
    """A column's name as a formula needs it: in backticks if it is odd."""
    return column if re.fullmatch(_PLAIN_NAME, column) else f"`{column}`"


def parse_tree(text: str) -> Node:
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"The formula is over {limits.FORMULA_LENGTH:,} characters long. Shorten it.")
    parser = _Parser(text.strip())
    tree = parser.expression(0, depth=0)
    if parser.token is not None:
        raise parser.unexpected()
    return tree


class _Parser:
    """Precedence climbing over tokens that are read one at a time, so the first fault is the one named."""

    def __init__(self, text: str) -> None:
        self.text, self.position, self.operators = text, 0, 0
        self.kind: str | None = None
        self.token: str | None = None
        self.previous: str | None = None
        self.advance()

    def advance(self) -> None:
        self.previous = self.token
        if self.position == len(self.text):
            self.kind = self.token = None
            return
        match = _TOKEN.match(self.text, self.position)
        if match is None:
            raise InputError(
                f"The formula cannot be read from {quote(self.text[self.position :].strip())} on. "
                "Put a column name that has spaces or symbols between backticks, like `this one`."
            )
        self.kind = match.lastgroup
        self.token = match.group().strip()
        self.position = match.end()

    def unexpected(self) -> InputError:
        if self.token is None:
            return InputError("The formula ends too soon. Add the missing term or closing bracket.")
        after = f" after {quote(self.previous)}" if self.previous else ""
        return InputError(
            f"The formula has an unexpected {quote(self.token)}{after}. Join terms with +, "
            "and put a column name that has spaces or symbols between backticks, like `this one`."
        )

    def expression(self, binding: int, depth: int) -> Node:
        if depth > limits.FORMULA_DEPTH:
            raise InputError(f"The formula is nested over {limits.FORMULA_DEPTH} deep. Simplify it.")
        left = self.operand(depth)
        while self.kind == "symbol" and self.token and _BINDING.get(self.token, 0) > binding:
            operator = self.token
            self.operators += 1
            if self.operators > limits.FORMULA_OPERATORS:
                raise InputError(f"The formula has over {limits.FORMULA_OPERATORS} operators. Simplify it.")
            self.advance()
            # A power groups to the right, all else to the left.
            right = self.expression(_BINDING[operator] - (operator == "^"), depth + 1)
            left = Node("operator", operator, (left, right))
        return left

    def operand(self, depth: int) -> Node:
        kind, token = self.kind, self.token
        if token is None or (kind == "symbol" and token not in ("(", "-", "+")):
            raise self.unexpected()
        if token == "(":
            return Node("brackets", "", self.bracketed(depth, 1))
        self.advance()
        if kind == "symbol":
            return Node("operator", token, (self.expression(_SIGN_BINDING, depth + 1),))
        if kind == "number":
            return Node("number", token)
        if kind == "text":
            return Node("text", token[1:-1])
        if self.token != "(":
            return Node("name", token.strip("`"))
        if token not in FUNCTIONS:
            raise InputError(f"A formula cannot call {quote(token)}. It can use {listing(FUNCTIONS)}.")
        return Node("call", token, self.bracketed(depth, 2 if token == "Surv" else 1))

    def bracketed(self, depth: int, size: int) -> tuple[Node, ...]:
        parts = []
        for closing in [","] * (size - 1) + [")"]:
            self.advance()
            parts.append(self.expression(_BINDING["~"], depth + 1))
            if self.token != closing:
                raise self.unexpected() if size == 1 else InputError("Write Surv(time, event), with two parts.")
        self.advance()
        return tuple(parts)
