"""Read a linear hypothesis from text that uses the coefficients' printed names, or from a matrix."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion
from .arrays import Array

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?(?=$|[\s=,;+\-*/])")
_SYMBOL = re.compile(r"==|[=,;+\-*/]")

Token = tuple[str, Any]


def positions_of(wanted: str | Sequence[str] | None, names: Sequence[str]) -> list[int]:
    """Find the positions of the wanted names among `names`. None stands for all of them."""
    if wanted is None:
        return list(range(len(names)))
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    for name in wanted:
        if name not in names:
            raise InputError(f"There is no coefficient {name!r}. {suggestion(name, names)}")
    if not wanted or len(set(wanted)) < len(wanted):
        raise InputError("Name at least one coefficient, and each only once.")
    return [names.index(name) for name in wanted]


def read_hypothesis(hypothesis: Any, delta: Any, names: Sequence[str]) -> tuple[Array, Array, str]:
    """Turn a hypothesis into M beta = delta. Return the (q, p) M, the (q,) delta and a description."""
    if isinstance(hypothesis, list | tuple) and hypothesis and all(isinstance(h, str) for h in hypothesis):
        hypothesis = ", ".join(hypothesis)
    if isinstance(hypothesis, str):
        if delta is not None:
            raise InputError("delta goes with a matrix. In text, write the value after '='.")
        rows = np.array(_restrictions(hypothesis, names))
        return rows[:, :-1], -rows[:, -1], hypothesis
    if isinstance(hypothesis, tuple) and len(hypothesis) == 2 and delta is None and np.ndim(hypothesis[0]) == 2:
        hypothesis, delta = hypothesis
    if isinstance(hypothesis, pd.Series):
        hypothesis = hypothesis.to_frame().T
    if isinstance(hypothesis, pd.DataFrame):
        positions_of(list(hypothesis.columns), names)
        hypothesis = hypothesis.reindex(columns=names, fill_value=0)
    try:
        matrix = np.atleast_2d(np.asarray(hypothesis, dtype=float))
        values = np.broadcast_to(np.ravel(0.0 if delta is None else delta).astype(float), len(matrix))
    except (TypeError, ValueError):
        raise InputError("A hypothesis is text, or a matrix M with one value of delta for each row.") from None
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or not len(matrix):
        raise InputError(f"M must have a column for each of the {len(names)} coefficients, not shape {matrix.shape}.")
    if not (np.isfinite(matrix).all() and np.isfinite(values).all()):
        raise InputError("M and delta must be finite.")
    return matrix, values, "M beta = delta"


@lru_cache(maxsize=8)
def _patterns(names: tuple[str, ...]) -> list[tuple[re.Pattern[str], int]]:
    """Pair a pattern for each name with its position. Names can hold operators, so the longest is tried first."""
    return [
        (re.compile(r"\s*".join(map(re.escape, "".join(name.split()))) + r"(?=$|[\s=,;+\-*/])"), j)
        for j, name in sorted(enumerate(names), key=lambda item: -len(item[1]))
    ]


def _tokens(text: str, names: Sequence[str]) -> list[Token]:
    patterns = _patterns(tuple(names))
    tokens: list[Token] = []
    rest = text.strip()
    while rest:
        found = [(match, j) for pattern, j in patterns if (match := pattern.match(rest))]
        if found:
            # If two names differ only in their spaces, the one that is spelt exactly wins.
            match, j = next((item for item in found if item[0][0] == names[item[1]]), found[0])
            tokens.append(("name", j))
        elif match := _NUMBER.match(rest):
            tokens.append(("number", float(match[0])))
        elif match := _SYMBOL.match(rest):
            tokens.append((match[0][0].replace(";", ","), None))
        else:
            word = re.split(r"\s[=+\-*/]|[=;]|,\s", rest)[0].strip()
            raise InputError(f"There is no coefficient {word!r}. {suggestion(word, names)}")
        rest = rest[match.end() :].lstrip()
    return tokens


def _split(tokens: list[Token], separator: str) -> list[list[Token]]:
    cuts = [-1, *(j for j, (kind, _) in enumerate(tokens) if kind == separator), len(tokens)]
    return [tokens[start + 1 : end] for start, end in pairwise(cuts)]


def _restrictions(text: str, names: Sequence[str]) -> list[Array]:
    """Turn the text into rows (a, c), each of which says that a' beta + c = 0."""
    rows = []
    for statement in _split(_tokens(text, names), ","):
        sides = [_linear_form(side, len(names), text) for side in _split(statement, "=")]
        rows += sides if len(sides) == 1 else [left - right for left, right in pairwise(sides)]
    return rows


def _linear_form(tokens: list[Token], p: int, text: str) -> Array:
    """Turn one side of an equation into the multipliers of the p coefficients, followed by the constant."""
    unreadable = f"Cannot read the hypothesis {text!r}. Write linear equations such as 'a = b, 2 * c - d = 1'."
    form, factor, position = np.zeros(p + 1), 1.0, p
    operator: str | None = "*"
    for kind, value in [*tokens, ("+", 0)]:  # The added sign ends the last term.
        if kind in "+-":
            if operator is None:
                form[position] += factor
                factor, position, operator = 1.0, p, "*"
            factor *= -1 if kind == "-" else 1
        elif kind in "*/" and operator is None:
            operator = kind
        elif kind == "number" and operator is not None and (operator == "*" or value != 0):
            factor, operator = factor * value if operator == "*" else factor / value, None
        elif kind == "name" and operator == "*" and position == p:
            position, operator = value, None
        else:
            raise InputError(unreadable)
    if not tokens or tokens[-1][0] not in ("name", "number"):
        raise InputError(unreadable)
    return form
