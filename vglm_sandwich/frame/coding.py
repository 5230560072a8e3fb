"""Which factors of each term get a column for every level, and which get contrasts.

A factor with all its levels spans what its contrasts do, and what the term spans without it. So every term
breaks into *atoms*, sets of variables in which each factor has contrasts, and two codings with the same
atoms are the same model.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from .language.syntax import Node
from .terms import Term

Atom = frozenset[Node]


class Block(NamedTuple):
    """Some columns of `term`. They are products of `variables`, with every level of the factors in `full`."""

    term: Term
    variables: Term
    full: Atom


def as_in_r(terms: Sequence[Term], has_intercept: bool, factors: Collection[Node]) -> list[Block]:
    """Code the terms as R does: a factor has contrasts if the rest of its term is part of an earlier term."""
    blocks: list[Block] = []
    earlier: list[Atom] = [frozenset()]
    needs_constant = not has_intercept
    for term in terms:
        own = [variable for variable in term if variable in factors]
        full = {variable for variable in own if not any(set(term) - {variable} <= other for other in earlier)}
        if needs_constant and own:  # The first factor takes the intercept's place.
            full, needs_constant = full | {own[0]}, False
        blocks.append(Block(term, term, frozenset(full)))
        earlier.append(frozenset(term))
    return blocks


def of_full_rank(blocks: Sequence[Block], has_intercept: bool) -> list[Block]:
    """Recode the same model so that no atom occurs twice, in as few blocks as it takes."""
    spanned: set[Atom] = {frozenset()} if has_intercept else set()
    found = []
    for block in blocks:
        new = [atom for atom in _atoms(block) if atom not in spanned]
        spanned.update(new)
        for atom, full in _merged([(atom, frozenset()) for atom in new]):
            found.append(Block(block.term, tuple(variable for variable in block.term if variable in atom), full))
    return found


def with_every_level(terms: Sequence[Term], factors: Collection[Node]) -> list[Block]:
    """Code the terms with a column for every level of each factor."""
    return [Block(term, term, frozenset(variable for variable in term if variable in factors)) for term in terms]


def span(blocks: Sequence[Block], has_intercept: bool) -> set[Atom]:
    """Collect the atoms of a coding, which identify its model. The intercept is the empty atom."""
    return {atom for block in blocks for atom in _atoms(block)} | ({frozenset()} if has_intercept else set())


def _atoms(block: Block) -> Iterator[Atom]:
    choices = [((variable,), ()) if variable in block.full else ((variable,),) for variable in block.variables]
    return (frozenset(itertools.chain(*chosen)) for chosen in itertools.product(*choices))


def _merged(pieces: list[tuple[Atom, Atom]]) -> list[tuple[Atom, Atom]]:
    """Join pieces, each of which is a pair of its variables and those of them that have every level.

    A piece, and the same piece times a factor's contrasts, become one piece with every level of that factor.
    """
    found: list[tuple[Atom, Atom]] = []
    for variables, full in sorted(pieces, key=lambda piece: len(piece[0])):
        for other in found:
            extra = variables - other[0]
            if other[0] < variables and len(extra) == 1 and other[1] == full:
                found.remove(other)
                found = _merged([*found, (variables, full | extra)])
                break
        else:
            found.append((variables, full))
    return found
