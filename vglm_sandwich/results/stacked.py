"""These are the results of several fits together."""

from dataclasses import dataclass

from .base import Results


@dataclass(frozen=True, eq=False, repr=False)
class StackedResults(Results):
    """`stack` returns these results. They have no predictions or residuals, since those belong to each fit."""
