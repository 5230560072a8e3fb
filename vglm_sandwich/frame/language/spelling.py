"""Print a tree as text, either as R does or as it stands in the names of a GEE's coefficients."""

import json
import math
import re
from dataclasses import dataclass

from . import syntax
from .syntax import DICT, EVERY_ROW, INDEX, LIST, Call, Name, Node, Number, Text, precedence, unbracketed

_TIGHT_IN_R = ("/", "^", ":", "%%", "%/%")
_ARITHMETIC = ("+", "-", "*", "/", "%", "//", "^")


def r_number(value: float) -> str:
    """Print a number as R does: 15 significant digits, in the shorter of fixed and scientific notation."""
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    mantissa, exponent = f"{value + 0.0:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    fixed = f"{value + 0.0:.{max(len(mantissa.partition('.')[2]) - int(exponent), 0)}f}"
    return min(fixed, f"{mantissa}e{exponent}", key=len)


class Spelling:
    """Calling this prints a tree as R's deparse() does."""

    def __call__(self, node: Node) -> str:
        if node == EVERY_ROW:
            return ""
        if isinstance(node, Number):
            return self.number(node)
        if isinstance(node, Text):
            return self.text(node.value)
        if isinstance(node, Name):
            return self.name(node.name)
        parts = [self.argument(node, place) for place in range(len(node.arguments))]
        if precedence(node) is not None:
            return self.operator(node.function).join(parts) if len(parts) == 2 else node.function + parts[0]
        if node.function == INDEX:
            return f"{parts[0]}[{', '.join(parts[1:])}]"
        pairs = zip(node.keywords, parts, strict=True)
        if node.function == DICT:
            return "{" + ", ".join(f"{keyword!r}: {part}" for keyword, part in pairs) + "}"
        inside = ", ".join(part if keyword is None else keyword + self.operator("=") + part for keyword, part in pairs)
        brackets = {"(": f"({inside})", "{": f"{{{inside}}}", LIST: f"[{inside}]"}
        return brackets.get(node.function, f"{node.function}({inside})")

    def argument(self, call: Call, place: int) -> str:
        return self(call.arguments[place])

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
    """Python's spelling, with no needless brackets. `typed` is the user's formula, whose ^ and backticks are kept."""

    typed: str

    def variable(self, node: Node) -> str:
        """Print a whole variable of a formula, without the braces or backticks around it."""
        if isinstance(node, Call) and node.function == "{":
            node = unbracketed(node.arguments[0])
        return node.name if isinstance(node, Name) else self(node)

    def argument(self, call: Call, place: int) -> str:
        text = self(unbracketed(call.arguments[place]))
        return f"({text})" if _keeps_brackets(call, place) else text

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


def _keeps_brackets(call: Call, place: int) -> bool:
    """Whether an argument is printed in brackets. They are left out where neither R nor Python needs them."""
    argument, inner = call.arguments[place], unbracketed(call.arguments[place])
    outside, inside = precedence(call), precedence(inner)
    if inside is None or not isinstance(inner, Call):
        return False
    if outside is None:
        return call.function == INDEX and place == 0
    if call.function == "^" and place == 1 and len(inner.arguments) == 1:
        return True
    if argument is inner:
        return False
    if call.function in ("&", "|") and inner.function in syntax.COMPARISONS or call.function in ("!", ":", "%%", "%/%"):
        return True
    if inner.function not in (*_ARITHMETIC, "&", "|", "~"):
        return True
    groups_this_way = len(call.arguments) == 1 or place == (call.function == "^")
    return inside < outside or (inside == outside and not groups_this_way)
