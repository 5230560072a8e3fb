"""Expand the +, -, :, *, /, ^ and %in% of a formula's right side into terms (Wilkinson and Rogers, 1973)."""

import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import pandas as pd

from ..errors import FitWarning, InputError
from .bars import check_bars
from .language.spelling import in_r
from .language.syntax import Call, Name, Node, Number, Text, is_call, parse, unbracketed

# A wider design is almost surely a mistake, such as an identifier that is used as a factor.
MOST_COLUMNS = 2000

# A term is the variables that are multiplied together, in the order written.
Term = tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class RightSide:
    """The right side of a formula, expanded into its terms.

    variables: all that are mentioned, in order. As in R, even a removed one needs a value in each row used.
    warnings: those about how the text was read. They join the frame's when the right side is learnt.
    """

    text: str
    has_intercept: bool
    terms: tuple[Term, ...]
    offsets: tuple[Node, ...]
    variables: tuple[Node, ...]
    warnings: tuple[FitWarning, ...]

    @classmethod
    def parse(cls, text: str, table: pd.DataFrame, responses: Collection[str] = ()) -> "RightSide":
        """Expand the text. A dot stands for every column but the responses."""
        tree, warnings = parse(text), tuple(check_bars(text, table))
        expansion = _Expansion(text, table, responses)
        terms = sorted(expansion.terms(tree, adds=True), key=len)
        offsets = tuple(node for node in expansion.variables if is_call(node, "offset"))
        if {term for term in terms if set(term) & set(offsets)} != {(offset,) for offset in offsets}:
            raise InputError(f"An offset can only be added to the other terms, and is not in {text!r}.")
        kept = tuple(term for term in terms if term[0] not in offsets)
        return cls(text, expansion.has_intercept, kept, offsets, tuple(expansion.variables), warnings)

    def in_order_of_mention(self) -> tuple[Term, ...]:
        """Return the terms with their variables in R's order, which is that of first mention in the formula."""
        places = {variable: j for j, variable in enumerate(self.variables)}
        return tuple(tuple(sorted(term, key=places.__getitem__)) for term in self.terms)


class _Expansion:
    """The expansion of one right side. It records the intercept and the variables as it meets them."""

    def __init__(self, text: str, table: pd.DataFrame, responses: Collection[str]) -> None:
        self.text, self.table, self.responses = text, table, responses
        self.has_intercept = True
        self.variables: dict[Node, None] = {}

    def terms(self, node: Node, adds: bool) -> list[Term]:
        """List the terms of a node. `adds` is false if the node is subtracted, which reverses the sense of 0 and 1."""
        node = unbracketed(node)
        if isinstance(node, Number) and node.value in (0, 1):
            self.has_intercept = (node.value == 1) == adds
            return []
        if isinstance(node, Number | Text):
            raise self._unreadable(f"{in_r(node)} is no term. For arithmetic write I(), and for a name backticks")
        if node == Name("."):
            return [term for name in self._others() for term in self.terms(Name(name), adds)]
        if not is_call(node, "+", "-", ":", "*", "/", "^", "%in%"):
            self.variables[node] = None
            return [(node,)]
        return self._sum(node, adds) if node.function in "+-" else self._product(node, adds)

    def _sum(self, node: Node, adds: bool) -> list[Term]:
        signed: list[tuple[bool, Node]] = []  # A sum may have too many terms for recursion.
        while isinstance(node, Call) and node.function in ("+", "-"):
            signed.append((node.function == "+", node.arguments[-1]))
            if len(node.arguments) == 1:
                break
            node = node.arguments[0]
        else:
            signed.append((True, node))
        found: dict[frozenset[Node], Term] = {}
        for is_plus, part in reversed(signed):
            for term in self.terms(part, adds == is_plus):
                if is_plus:
                    found.setdefault(frozenset(term), term)
                else:
                    found.pop(frozenset(term), None)
        return list(found.values())

    def _product(self, call: Call, adds: bool) -> list[Term]:
        left = self.terms(call.arguments[0], adds)
        if call.function == "^":
            power = unbracketed(call.arguments[1])
            if not isinstance(power, Number) or power.value < 1 or power.value % 1:
                raise self._unreadable(f"^ crosses terms, and needs a whole number. Write I({in_r(call)})")
            found = left
            for _ in range(min(int(power.value), len(left)) - 1):
                found = self._crossed(left, found)
            return found
        right = self.terms(call.arguments[1], adds)
        if not left or not right:
            raise self._unreadable(f"each side of {call.function} needs a variable")
        if call.function == "%in%":
            return self._crossed(left, [sum(right, ())])
        if call.function == "/":
            return self._distinct([*left, *self._crossed([sum(left, ())], right)])
        crossed = self._crossed(left, right)
        return crossed if call.function == ":" else self._distinct([*left, *right, *crossed])

    def _crossed(self, left: list[Term], right: list[Term]) -> list[Term]:
        return self._distinct(tuple(dict.fromkeys(a + b)) for a, b in itertools.product(left, right))

    def _distinct(self, terms: Iterable[Term]) -> list[Term]:
        found: dict[frozenset[Node], Term] = {}
        for term in terms:
            found.setdefault(frozenset(term), term)
            if len(found) > MOST_COLUMNS:
                raise self._unreadable(f"they would make more than {MOST_COLUMNS} design columns")
        return list(found.values())

    def _others(self) -> list[str]:
        others = [name for name in self.table.columns if name not in self.responses]
        for name in others:
            if not isinstance(name, str) or "`" in name or name == ".":
                raise InputError(f"'.' cannot stand for the column {name!r}. Rename it.")
        return others

    def _unreadable(self, why: str) -> InputError:
        return InputError(f"Cannot read the terms {self.text!r}: {why}.")
