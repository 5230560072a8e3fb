"""A formula's design under the names, and in the order, that R and VGAM give it."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import formulaic
import numpy as np
import pandas as pd

from ..errors import InputError
from ..inference.arrays import Array
from ..inference.design import Design
from .code import split, tokens
from .formulas import RightSide
from .tables import column, kind_of

# Those whose columns and labels are known to be R's.
_FUNCTIONS = {"I", "factor", "as.factor", "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "scale",
              "poly", "offset"}  # fmt: skip


@dataclass(frozen=True, eq=False)
class ConstrainedDesigner:
    right: RightSide
    constraints: tuple[Array, ...]

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.right.variables

    @property
    def levels(self) -> Mapping[str, tuple[object, ...]]:
        return {name: tuple(levels) for name, levels in self.right.factor_levels.items()}

    def __call__(self, table: pd.DataFrame) -> Design:
        return self.assemble(*self.right.matrix(table))

    def assemble(self, x: Array, offset: Array | None) -> Design:
        every = None if offset is None else np.broadcast_to(offset, (len(self.constraints[0]), len(offset)))
        return Design.from_constraints(x, self.constraints, every)


def parse_like_r(text: str, table: pd.DataFrame, responses: Collection[str]) -> RightSide:
    right = RightSide.parse(text, table, responses)
    for token in tokens(right.text):
        if (token.role == "function" and token.text not in _FUNCTIONS) or token.text in ("{", "&", "|", "%in%"):
            raise InputError(f"The native engine does not cover {token.text} in a formula. Make it a column, or use R.")
    is_logical = bool(re.search("[<>=!]=|[<>]", text))
    for name in right.variables:
        values = column(table, name)
        is_logical |= kind_of(values) == "bool"
        if kind_of(values) == "category" and values.cat.ordered:
            raise InputError(
                f"R gives the ordered factor {name!r} polynomial contrasts, which the native engine does not "
                "cover. Use .cat.as_unordered(), or R."
            )
    terms = [{factor.expr for factor in term.factors} for term in right.formula]
    is_hierarchical = {"1"} in terms and all(term - {one} in terms for term in terms if len(term) > 1 for one in term)
    if is_logical and not is_hierarchical:
        raise InputError("The native engine codes TRUE/FALSE as R does only beside an intercept and all lower terms.")

    # R orders the variables of an interaction by where each first appears in the formula.
    written = formulaic.Formula(right.source, _ordering="none")
    order = list(dict.fromkeys(factor.expr for term in written for factor in term.factors))
    ordered = [type(term)(sorted(term.factors, key=lambda f: order.index(f.expr))) for term in right.formula]
    return replace(right, formula=formulaic.SimpleFormula(ordered), state=_state_from_every_row(right, table))


def _state_from_every_row(right: RightSide, table: pd.DataFrame) -> dict[str, Any]:
    """R's scale() and poly() see the rows that the fit will drop, and the coefficients depend on it."""
    state: dict[str, Any] = {}
    for code in {factor.expr for term in right.formula for factor in term.factors}:
        if re.search(r"\b(scale|poly)\(", code):
            alone = RightSide.parse(code, table)
            state |= alone.learn(table, alone.complete(table))[0].spec.transform_state
    return state


def r_labels(right: RightSide, table: pd.DataFrame) -> tuple[list[str], list[str | None]]:
    """R's names for the design's columns, and for their terms."""
    logical = {name for name in right.variables if kind_of(column(table, name)) == "bool"}

    def variable(code: str) -> str:
        if code in right.variables:
            return code if re.fullmatch(r"(?:[^\W\d_]|\.)[\w.]*", code) else f"`{code}`"
        tight = re.sub(r" (\*\*|/) ", lambda match: match[1].replace("**", "^"), code)
        return (
            re.sub(r"(?<=\w)=(?!=)", " = ", tight).replace("'", '"').replace("True", "TRUE").replace("False", "FALSE")
        )

    columns = []
    terms: list[str | None] = []
    for name, term in zip(right.names, right.terms, strict=True):
        if term is None:
            columns.append("(Intercept)")
            terms.append(None)
            continue
        codes = [term] if term in right.variables else split(term, ":")
        pattern = ":".join(re.escape(code.strip("`")) + r"(?:\[(?:T\.)?(.*)\])?" for code in codes)
        match = re.fullmatch(pattern, name if "(" in term else name.replace("`", ""), re.DOTALL)
        if match is None:
            raise InputError(f"The native engine cannot code the term {term} as R does. Add its lower terms, or use R.")
        pieces = []
        for code, level in zip(codes, match.groups(), strict=True):
            is_logical = code in logical or (code.startswith("I(") and re.search("[<>=!]=|[<>]", code))
            if level in ("0", "1") and code.partition("(")[2][:-1] in logical:
                level = "TRUE" if level == "1" else "FALSE"
            if code.startswith("poly(") and right.terms.count(term) == 1:
                level = ""
            pieces.append(variable(code.strip("`")) + ("TRUE" if is_logical and level is None else level or ""))
        columns.append(":".join(pieces))
        terms.append(":".join(variable(code.strip("`")) for code in codes))
    return columns, terms
