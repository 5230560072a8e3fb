"""A tree back to text: as R prints it, and as it stands in the names of a GEE's coefficients."""

import json
import math
import re
from dataclasses import dataclass

from .syntax import BINARY as _BINARY
from .syntax import COMPARISONS, DICT, EVERY_ROW, INDEX, LIST, UNARY, Call, Name, Node, Number, Text, unbracketed

_TIGHT_IN_R = ("/", "^", ":", "%%", "%/%")
_ARITHMETIC = ("+", "-", "*", "/", "%", "//", "^")


def r_number(value: float) -> str:
    """Fifteen significant digits, in the shorter of fixed and scientific notation."""
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    mantissa, exponent = f"{value + 0.0:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    fixed = f"{value + 0.0:.{max(len(mantissa.partition('.')[2]) - int(exponent), 0)}f}"
    return min(fixed, f"{mantissa}e{exponent}", key=len)


class Spelling:
    """R's."""

    def __call__(self, node: Node) -> str:
        if node == EVERY_ROW:
            return ""
        if isinstance(node, Number):
            return self.number(node)
        if isinstance(node, Text):
            return self.text(node.value)
        if isinstance(node, Name):
            return self.name(node.name)
        parts = self.arguments(node)
        if node.function in _BINARY and len(parts) == 2:
            return self.operator(node.function).join(parts)
        if node.function in UNARY:
            return node.function + parts[0]
        if node.function == INDEX:
            return f"{parts[0]}[{', '.join(parts[1:])}]"
        pairs = zip(node.keywords, parts, strict=True)
        if node.function == DICT:
            return "{" + ", ".join(f"{keyword!r}: {part}" for keyword, part in pairs) + "}"
        inside = ", ".join(part if keyword is None else keyword + self.operator("=") + part for keyword, part in pairs)
        brackets = {"(": f"({inside})", "{": f"{{{inside}}}", LIST: f"[{inside}]"}
        return brackets.get(node.function, f"{node.function}({inside})")

    def variable(self, node: Node) -> str:
        """A whole variable of a formula."""
        return self(node)

    def arguments(self, call: Call) -> list[str]:
        return [self(argument) for argument in call.arguments]

    def number(self, node: Number) -> str:
        return r_number(node.value)

    def text(self, value: str) -> str:
        return json.dumps(value, ensure_ascii=False)

    def name(self, name: str) -> str:
        name = {"True": "TRUE", "False": "FALSE"}.get(name, name)
        return name if re.fullmatch(r"(?:[^\W\d_]|\.(?!\d))[\w.]*", name) else f"`{name}`"

    def operator(self, symbol: str) -> str:
        return symbol if symbol in _TIGHT_IN_R else f" {symbol} "


in_r = Spelling()


@dataclass(frozen=True)
class GeeSpelling(Spelling):
    """Python's, with no needless brackets. `typed` is the formula, whose ^ and backticks are kept."""

    typed: str

    def variable(self, node: Node) -> str:
        if isinstance(node, Call) and node.function == "{":
            node = unbracketed(node.arguments[0])
        return node.name if isinstance(node, Name) else self(node)

    def arguments(self, call: Call) -> list[str]:
        return [
            f"({self(unbracketed(node))})" if _keeps_brackets(call, place) else self(unbracketed(node))
            for place, node in enumerate(call.arguments)
        ]

    def number(self, node: Number) -> str:
        return node.typed if node.typed.rstrip("L").isdecimal() else repr(node.value)

    def text(self, value: str) -> str:
        return repr(value)

    def name(self, name: str) -> str:
        if name in ("TRUE", "FALSE"):
            return name.title()
        is_plain = name.isascii() and name.isidentifier() or name.startswith(("np.", "contr."))
        return name if is_plain or "`" not in self.typed else f"`{name}`"

    def operator(self, symbol: str) -> str:
        if symbol == "^":
            return "^" if "^" in self.typed else " ** "
        return symbol if symbol in "=:" else f" {symbol} "


def _strength(node: Node) -> int | None:
    """How tightly an operator binds; None for anything else."""
    if not isinstance(node, Call):
        return None
    return (UNARY if len(node.arguments) == 1 else _BINARY).get(node.function)


def _keeps_brackets(call: Call, place: int) -> bool:
    """Brackets go where R and Python would both read the same without them."""
    argument, inner = call.arguments[place], unbracketed(call.arguments[place])
    outside, inside = _strength(call), _strength(inner)
    if inside is None or not isinstance(inner, Call):
        return False
    if outside is None:
        return call.function == INDEX and place == 0
    if call.function == "^" and place == 1 and len(inner.arguments) == 1:
        return True
    if argument is inner:
        return False
    if call.function in ("&", "|") and inner.function in COMPARISONS or call.function in ("!", ":", "%%", "%/%"):
        return True
    if inner.function not in (*_ARITHMETIC, "&", "|", "~"):
        return True
    leans_here = len(call.arguments) == 1 or place == (call.function == "^")
    return inside < outside or (inside == outside and not leans_here)
