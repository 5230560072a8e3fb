"""Pairs of responses that meet in too few rows for a Wald test of their association."""

from collections.abc import Iterator, Sequence

from ..errors import FitWarning
from ..inference.arrays import Array

# These are the usual rules of thumb for a normal approximation: 20 units in all, and 5 in each cell.
_FEWEST_ROWS, _FEWEST_IN_CELL = 20, 5


def thin_overlaps(
    names: Sequence[str], y: Array, seen: Array, counts: Array, groups: Sequence[Sequence[tuple[int, int]]]
) -> Iterator[FitWarning]:
    """Warn of pairs of the (K, n) responses `y` that are `seen` together in few rows, or have a rare joint outcome.

    The pairs of a group estimate one association together, so one pair with enough rows serves them all.
    """
    sides = [sides_of(values, rows, counts) for values, rows in zip(y, seen, strict=True)]

    def cells(j: int, k: int) -> tuple[str, list[float]]:
        return f"{names[j]} and {names[k]}", [float(counts @ (a & b)) for a in sides[j] for b in sides[k]]

    return thin_tables([[cells(*pair) for pair in group] for group in groups], "rows")


def thin_tables(groups: Sequence[Sequence[tuple[str, Sequence[float]]]], units: str) -> Iterator[FitWarning]:
    """Warn of each group whose tables all have few units. A table is a description and the counts in its cells."""

    def shortage(subject: str, cells: Sequence[float]) -> str | None:
        if round(sum(cells)) < _FEWEST_ROWS:
            return f"{subject} ({units} with both: {sum(cells):.0f})"
        if round(min(cells)) < _FEWEST_IN_CELL:
            return f"{subject} ({units} with their rarest outcome: {round(min(cells))})"
        return None

    found = ([shortage(*table) for table in group] for group in groups)
    if thin := [text for texts in found if all(texts) for text in texts if text]:
        yield FitWarning(
            "Few rows stand behind the association of {subjects}. Its standard error may be far too small, under "
            "every covariance type.",
            "Do not rely on its interval or p-value.",
            code="thin_association",
            subjects=thin,
        )


def sides_of(y: Array, seen: Array, counts: Array) -> list[Array]:
    """Give the rows `seen` as one mask, or as two if half of them are at one end, as for a binary response."""
    for end in (y.min(where=seen, initial=y.max()), y.max(where=seen, initial=y.min())):
        if 2 * counts @ (at_end := seen & (y == end)) >= counts @ seen:
            return [at_end, seen & ~at_end]
    return [seen]
