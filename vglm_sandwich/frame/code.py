"""Split R code into pieces and find the columns that it mentions. This works on code that `language` cannot parse."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from ..errors import InputError, suggestion
from .language.syntax import LETTER, LITERALS
from .tables import check_not_numbers_as_text, column, kind_of

_TOKEN = re.compile(rf"{LITERALS} | (?P<name>(?:{LETTER})(?:{LETTER}|\d)*) | %[^%\s]*%|:::?|[<>=!]=|\s+|.", re.VERBOSE)
FACTOR_FUNCTIONS = {"factor", "as.factor", "as_factor", "ordered", "as.ordered", "C", "relevel", "interaction", "addNA"}
_CONVERSIONS = FACTOR_FUNCTIONS | {"as.numeric", "as.integer"}


class Token(NamedTuple):
    """A name, literal, operator, bracket or run of spaces in the code.

    role: "variable", "function" or "other".
    depth: the number of brackets around it.
    call: the nearest function whose brackets enclose it, if there is one. Braces count as I().
    """

    text: str
    role: str
    depth: int
    call: str | None

    @property
    def name(self) -> str:
        return unquoted(self.text)


@lru_cache(maxsize=1024)
def tokens(code: str) -> tuple[Token, ...]:
    found = []
    calls: list[str | None] = []
    function = None
    for match in _TOKEN.finditer(code):
        text, role, after = match[0], "other", code[match.end() :].lstrip()
        if match.lastgroup in ("name", "quoted") and not re.match(r"=(?!=)|::", after):
            role = "function" if after.startswith("(") else "variable"
        if text in (")", "]", "}") and calls:
            calls.pop()
        enclosing = calls[-1] if calls else None
        found.append(Token(text, role, len(calls), enclosing))
        if text in ("(", "[", "{"):
            calls.append(function or ("I" if text == "{" else enclosing))
        if not text.isspace():
            function = text if role == "function" else None
    return tuple(found)


def split(code: str, separator: str) -> list[str]:
    """Split code at each separator that is outside all brackets and quotes."""
    pieces = [""]
    for token in tokens(code):
        if token.text == separator and token.depth == 0:
            pieces.append("")
        else:
            pieces[-1] += token.text
    return [piece.strip() for piece in pieces]


def outermost(code: str) -> list[str]:
    """List the tokens outside all brackets, without spaces. For "f(x) + 1" they are f, (, ), + and 1."""
    return [token.text for token in tokens(code) if token.depth == 0 and not token.text.isspace()]


def arguments_of(code: str, function: str) -> list[str] | None:
    """Return the arguments if the whole of `code` is one call of that function, and otherwise None."""
    is_call = outermost(code) == [function, "(", ")"]
    return split(code[code.index("(") + 1 : code.rindex(")")], ",") if is_call else None


def sides(formula: object) -> tuple[str, str]:
    pieces = split(formula, "~") if isinstance(formula, str) else []
    if len(pieces) != 2 or not all(pieces):
        raise InputError(f"A formula is text of the form 'response ~ terms', not {formula!r}.")
    return pieces[0], pieces[1]


def mentioned(code: str) -> set[str]:
    return {token.name for token in tokens(code) if token.role == "variable"}


def columns_used(code: str, table: pd.DataFrame, is_builtin: Callable[[str], bool]) -> list[str]:
    """List the columns that code uses. Each must exist, and must not hold numbers as text."""
    used: dict[str, None] = {}
    for token in tokens(code):
        if token.role != "variable" or token.name in used:
            continue
        if token.name not in table.columns:
            if is_builtin(token.name):
                continue
            raise no_such_column(token.name, table, code)
        values = column(table, token.name)
        if token.call not in _CONVERSIONS and kind_of(values) == "text":
            check_not_numbers_as_text(values)
        used[token.name] = None
    return list(used)


def no_such_column(name: str, table: pd.DataFrame, code: str) -> InputError:
    spaced = [known for known in table.columns if isinstance(known, str) and name in known and known in code]
    hint = f"Write `{spaced[0]}` in backticks." if spaced else suggestion(name, table.columns)
    return InputError(f"The data have no column {name!r}. {hint}")


def named_responses(left: str) -> list[tuple[str, str]]:
    """Give the name and the code of each argument of cbind(), or else of the whole left side."""
    named = []
    for code in arguments_of(left, "cbind") or [left]:
        match = re.match(r"(`[^`]*`|[\w.]+)\s*=(?!=)\s*(.+)", code, re.DOTALL)
        name, code = (match[1], match[2]) if match else (code, code)
        named.append((unquoted(name), code))
    return named


def unquoted(code: str) -> str:
    return code[1:-1] if code.startswith("`") and re.fullmatch(r"`[^`]*`", code) else code
