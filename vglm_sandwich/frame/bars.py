"""A bar between the terms of a formula. R reads it as a logical OR, but several packages give it other meanings."""

from collections.abc import Iterator
from itertools import groupby

import pandas as pd

from ..errors import FitWarning, InputError
from .code import outermost, split, tokens, unquoted
from .language.syntax import COMPARISONS
from .tables import column, kind_of

_LOGICAL_FUNCTIONS = {"is.na", "is.nan", "is.finite", "as.logical", "xor", "grepl", "startsWith", "endsWith"}


def check_bars(right_side_text: str, table: pd.DataFrame) -> list[FitWarning]:
    """Refuse a bar between terms that are not logical, and warn of one between logicals that has no brackets.

    The text may be any R code. A bar inside a function's call, such as I(a | b), is left alone.
    """
    if "|" not in right_side_text:
        return []
    for operands in _bars(right_side_text):
        if not all(_is_logical(operand, table) for operand in operands):
            group = operands[-1] if unquoted(operands[-1]) in table.columns else "site"
            raise InputError(
                f"Cannot read the terms {right_side_text!r}: '|' has no meaning between terms here. For fixed effects, "
                f"as in fixest, write + factor({group}). For groups, as in lme4, use cluster=. For a second part of "
                "the model, as in pscl, list all the terms and use vglm's constraints= or the family's zero=. "
                "For a logical OR, write I(a | b)."
            )
    return bar_warnings(right_side_text) if len(_operands(right_side_text)) > 1 else []


def bar_warnings(right_side_text: str) -> list[FitWarning]:
    """Warn of each bar that stands where a term could. A fit that R has already made gets this, and no refusal."""
    cause = "As in R, '|' in {subjects} is a logical OR, so the model has one term and not two parts."
    terms = [repr(" | ".join(operands)) for operands in _bars(right_side_text)]
    remedy = "If you mean that, write it inside I()."
    return [FitWarning(cause, remedy, code="bar_is_logical_or", subjects=terms)] if terms else []


def _operands(code: str) -> list[str]:
    """Split code at its outermost bars. The double bar of lme4 counts as one."""
    return [operand for operand in split(code, "|") if operand]


def _bars(code: str) -> Iterator[list[str]]:
    """Yield the operands of each bar that stands where a term could."""
    if len(operands := _operands(code)) > 1:
        yield operands
    elif not _has_logical_operator(code):
        for inside in _bracketed(code):
            yield from _bars(inside)


def _bracketed(code: str) -> Iterator[str]:
    """Yield the contents of each outermost pair of round brackets, except those of a function's call."""
    runs = [list(run) for _, run in groupby(tokens(code), key=lambda token: token.depth > 0)]
    for before, inside in zip(runs[::2], runs[1::2], strict=False):
        if before[-1].text == "(" and inside[0].call is None:
            yield "".join(token.text for token in inside)


def _has_logical_operator(code: str) -> bool:
    """Whether the operator that is applied last is a comparison, & or !."""
    outer = outermost(code)
    return outer[:1] == ["!"] or not {*COMPARISONS, "&"}.isdisjoint(outer)


def _is_logical(code: str, table: pd.DataFrame) -> bool:
    outer = outermost(code)
    if _has_logical_operator(code) or "%in%" in outer and set("+-*/").isdisjoint(outer):
        return True
    if outer in (["(", ")"], ["I", "(", ")"]):
        return all(_is_logical(operand, table) for operand in _operands(code[code.index("(") + 1 : -1]))
    if outer[1:] == ["(", ")"]:
        return outer[0] in _LOGICAL_FUNCTIONS
    return unquoted(code) in table.columns and kind_of(column(table, unquoted(code))) == "bool"
