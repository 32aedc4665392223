"""Turn a formula's text into a tree. Nothing here, or downstream, evaluates text as code."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from imputers.core import limits
from imputers.core.messages import InputError, listing, matching, quote

BASES = ("ns", "bs", "poly")  # each makes several columns
FUNCTIONS = ("I", "log", "log2", "log10", "exp", "sqrt", "abs", "factor", "cut", *BASES, "offset", "Surv")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_CONSTANTS = ("TRUE", "FALSE", "T", "F", "Inf", "NULL")
_LISTS = ("c", "seq")
_PLAIN_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    rf"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<argument>{_PLAIN_NAME}\s*=(?!=))
    |(?P<name>(?:splines::(?=[nb]s\s*\())?{_PLAIN_NAME}|`[^`]+`)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<symbol><=|>=|==|!=|\|\||&&|[-+*/:^()<>~|&!,]))""",
    re.VERBOSE,
)
# As in R: higher binds tighter.
_BINDING = {"~": 1, "|": 2, "||": 2, "&": 3, **dict.fromkeys(COMPARISONS, 5)}
_BINDING |= {"+": 6, "-": 6, "*": 7, "/": 7, ":": 8, "^": 10}
_PREFIX_BINDING = {"!": 4, "+": 9, "-": 9}


@dataclass(frozen=True)
class Node:
    """An "argument" is `value = part`. A "column" is the one of its part, a basis, that `value` numbers."""

    kind: Literal["number", "name", "text", "constant", "call", "argument", "column", "operator", "brackets"]
    value: str
    parts: tuple["Node", ...] = ()
    learned: Any = field(default=None, compare=False, repr=False)  # a call's basis or intervals, from `with_knots`

    def __str__(self) -> str:
        return self.text(str)

    def text(self, name: Callable[[str], str]) -> str:
        """Spaced as R prints it, so that a term has one name however it was typed. `name` writes a column."""
        parts = [part.text(name) for part in self.parts]
        match self.kind, parts:
            case "call" | "brackets", _:
                return f"{self.value}({', '.join(parts)})"
            case "argument", [only]:
                return f"{self.value} = {only}"
            case "column", [only]:
                return f"{only}[{self.value}]"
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
    def is_basis(self) -> bool:
        return self.kind == "call" and self.value in BASES

    def walk(self) -> Iterator["Node"]:
        """Itself, and everything inside it."""
        yield self
        for part in self.parts:
            yield from part.walk()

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
        self.setting_of: str | None = None  # the function whose settings, such as knots, are being read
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
        if self.kind == "argument":
            return InputError(
                f"The formula has an unexpected {quote(self.token)}. Test for equality with ==. Only cut, "
                f"{listing(BASES)} take named arguments, after their variable, as in ns(week, df = 2)."
            )
        if self.token == "&&":
            return InputError("A formula cannot use &&. Write a single &, as in I(a > 1 & b > 1).")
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
        if token is None or kind == "argument" or (kind == "symbol" and token not in ("(", *_PREFIX_BINDING)):
            raise self.unexpected()
        if token == "(":
            return Node("brackets", "", self.bracketed(depth, 1))
        self.advance()
        if kind == "symbol":
            return Node("operator", token, (self.expression(_PREFIX_BINDING[token], depth + 1),))
        if kind == "number":
            return Node("number", token)
        if kind == "text":
            return Node("text", token[1:-1])
        if self.setting_of:
            return self.setting(token, depth)
        if self.token != "(":
            return Node("name", token.strip("`"))
        token = token.removeprefix("splines::")
        if token in ("cut", *BASES):
            return self.call_with_settings(token, depth)
        if token not in FUNCTIONS:
            raise InputError(f"A formula cannot call {quote(token)}. It can use {listing(FUNCTIONS)}.")
        return Node("call", token, self.bracketed(depth, 2 if token == "Surv" else 1))

    def call_with_settings(self, function: str, depth: int) -> Node:
        self.advance()
        variable = self.expression(_BINDING["~"], depth + 1)
        self.setting_of = function
        settings = self.arguments(",", depth)
        self.setting_of = None
        return Node("call", function, (variable, *settings))

    def setting(self, token: str, depth: int) -> Node:
        if token in _LISTS and self.token == "(":
            return Node("call", token, self.arguments("(", depth))
        if token not in _CONSTANTS:
            raise InputError(
                f"{self.setting_of}() takes one variable, and then settings that are written out, so it cannot use "
                f"{quote(token)} there. Give numbers, as in 3 or c(2, 8), or TRUE or FALSE."
            )
        return Node("constant", token)

    def arguments(self, opening: str, depth: int) -> tuple[Node, ...]:
        """Those from here to the closing bracket."""
        parts: list[Node] = []
        while self.token == ("," if parts else opening):
            self.advance()
            name = self.token.rstrip("=").strip() if self.token and self.kind == "argument" else None
            if name:
                self.advance()
            value = self.expression(_BINDING["~"], depth + 1)
            parts.append(Node("argument", name, (value,)) if name else value)
        if self.token != ")":
            raise self.unexpected()
        self.advance()
        return tuple(parts)

    def bracketed(self, depth: int, size: int) -> tuple[Node, ...]:
        parts = []
        for closing in [","] * (size - 1) + [")"]:
            self.advance()
            parts.append(self.expression(_BINDING["~"], depth + 1))
            if self.token != closing:
                raise self.unexpected() if size == 1 else InputError("Write Surv(time, event), with two parts.")
        self.advance()
        return tuple(parts)
