"""Parse code into a tree, by R's grammar. Python's **, %, //, ~, [lists] and {dicts} are read too."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeGuard

from ...errors import InputError


@dataclass(frozen=True)
class Number:
    value: float
    typed: str = field(default="", compare=False)


@dataclass(frozen=True)
class Text:
    value: str


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    """Operators and brackets are calls, as in R. `keywords` has a name or None for each argument."""

    function: str
    arguments: tuple["Node", ...]
    keywords: tuple[str | None, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "keywords", self.keywords or (None,) * len(self.arguments))

    @property
    def name(self) -> str:
        """The function's name, without a package such as splines::."""
        return self.function.rpartition("::")[2]


Node = Number | Text | Name | Call

LIST, DICT, INDEX = "[]", "{}", "["
EVERY_ROW = Call("", ())  # This stands for the blank in x[, 1].
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
# The precedence of each operator. A higher one binds more tightly.
BINARY = {
    **dict.fromkeys(["|", "||"], 1),
    **dict.fromkeys(["&", "&&"], 2),
    **dict.fromkeys(COMPARISONS, 4),
    **dict.fromkeys(["+", "-"], 5),
    **dict.fromkeys(["*", "/", "%", "//"], 6),
    **dict.fromkeys(["%%", "%/%", "%in%"], 7),
    ":": 8,
    "^": 10,
}
UNARY = {"!": 3, "+": 9, "-": 9, "~": 9}

# Deeper nesting than this could exhaust Python's stack.
_DEEPEST = 100
LETTER = r"[^\W\d]|\.|[^\x00-\x7f\s]"
LITERALS = r"""(?P<quoted>`[^`]+`)
      | (?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?L?)"""
_TOKEN = re.compile(
    rf"""\s*(?:{LITERALS} | (?P<name>(?:(?:base|stats|splines|VGAM)::)?(?:{LETTER})(?:{LETTER}|\d)*)
      | (?P<symbol>%(?:/|\*|in)?%|[<>=!]=|\*\*|//|&&|\|\||\S))""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)", re.DOTALL)
_HINTS = {
    "=": " To compare, write ==.",
    "$": " Name a column by itself, without its table.",
    "`": " A backtick is not closed.",
    **dict.fromkeys("'\"", " A quotation is not closed."),
}


@lru_cache(maxsize=1024)
def parse(code: str) -> Node:
    parser = _ExpressionParser(code)
    node = parser.expression(0)
    parser.expect("")
    return node


def walk(node: Node) -> Iterator[Node]:
    """Yield the node and all the nodes below it, from left to right."""
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, Call):
            waiting += reversed(node.arguments)


def names_in(node: Node) -> list[str]:
    return list(dict.fromkeys(one.name for one in walk(node) if isinstance(one, Name)))


def calls_in(nodes: Iterable[Node], *functions: str) -> list[Call]:
    """List the calls of these functions anywhere in the nodes, or every call if no function is named."""
    calls = (one for node in nodes for one in walk(node) if isinstance(one, Call))
    return [call for call in calls if not functions or call.name in functions]


def is_call(node: Node, *functions: str) -> TypeGuard[Call]:
    return isinstance(node, Call) and node.name in functions


def precedence(node: Node) -> int | None:
    """Find the precedence of an operator, or None if the node is not one."""
    return (UNARY if len(node.arguments) == 1 else BINARY).get(node.function) if isinstance(node, Call) else None


def unbracketed(node: Node) -> Node:
    while isinstance(node, Call) and node.function == "(":
        node = node.arguments[0]
    return node


class _ExpressionParser:
    """A parser that works by precedence climbing. An empty symbol marks the end of the code."""

    def __init__(self, code: str) -> None:
        self.code, self.place, self.depth = code, 0, 0
        self.tokens = [(str(m.lastgroup), m[str(m.lastgroup)]) for m in _TOKEN.finditer(code.rstrip())]
        self.tokens += [("symbol", "")] * 2

    def expression(self, weakest: int) -> Node:
        """Read on until an operator whose precedence is below `weakest`."""
        self.depth += 1
        if self.depth > _DEEPEST:
            raise InputError(f"Cannot read {self.code[:60]!r}...: it is nested more than {_DEEPEST} deep.")
        left = self._operand()
        while BINARY.get(operator := self._symbol().replace("**", "^"), -1) >= weakest:
            self.place += 1
            if operator in COMPARISONS and is_call(left, *COMPARISONS):
                raise InputError(f"Cannot read {self.code!r}: join two comparisons with &, as in 0 < x & x < 1.")
            left = Call(operator, (left, self.expression(BINARY[operator] + (operator != "^"))))
        self.depth -= 1
        return left

    def expect(self, symbol: str) -> None:
        if not self._accept(symbol):
            raise self._unexpected()

    def _operand(self) -> Node:
        if (operator := self._symbol()) in UNARY:
            self.place += 1
            return Call(operator, (self.expression(UNARY[operator]),))
        node = self._atom()
        while self._accept("["):
            rows = (EVERY_ROW,) if self._accept(",") else ()
            node = Call(INDEX, (node, *rows, self.expression(0)))
            self.expect("]")
        return node

    def _atom(self) -> Node:
        if self._accept("("):
            inner = self.expression(0)
            self.expect(")")
            return Call("(", (inner,))
        if self._accept("["):
            return self._call(LIST, "]")
        if self._accept("{"):
            is_dict = self.tokens[self.place][0] == "text" and self.tokens[self.place + 1][1] == ":"
            return self._call(DICT if is_dict else "{", "}")
        kind, typed = self.tokens[self.place]
        if kind == "symbol":
            raise self._unexpected()
        self.place += 1
        if kind == "number":
            return Number(float(typed.rstrip("L")), typed)
        if kind == "text":
            return Text(_ESCAPE.sub(_unescaped, typed[1:-1]))
        return self._call(typed, ")") if self._accept("(") else Name(typed.strip("`"))

    def _call(self, function: str, closing: str) -> Call:
        arguments: list[Node] = []
        keywords: list[str | None] = []
        while not self._accept(closing):
            (kind, typed), following = self.tokens[self.place : self.place + 2]
            is_named = kind not in ("symbol", "number") and following == ("symbol", ":" if function == DICT else "=")
            self.place += 2 * is_named
            keywords.append(typed.strip("`'\"") if is_named else None)
            arguments.append(self.expression(0))
            if self._symbol() != closing:
                self.expect(",")
        return Call(function, tuple(arguments), tuple(keywords))

    def _symbol(self) -> str:
        kind, typed = self.tokens[self.place]
        return typed if kind == "symbol" else "operand"

    def _accept(self, symbol: str) -> bool:
        found = self._symbol() == symbol
        self.place += found
        return found

    def _unexpected(self) -> InputError:
        kind, typed = self.tokens[self.place]
        if not typed:
            return InputError(f"Cannot read {self.code!r}: it ends too soon. A bracket or a term is missing.")
        after = f" after {self.tokens[self.place - 1][1]}" if self.place else " at the start"
        hint = _HINTS.get(typed, "") if kind == "symbol" else " Put a name with spaces in backticks."
        return InputError(f"Cannot read {self.code!r}: {typed} cannot come{after}.{hint}")


def _unescaped(match: re.Match[str]) -> str:
    return chr(int(match[1][1:], 16)) if len(match[1]) > 1 else {"n": "\n", "t": "\t"}.get(match[1], match[1])
