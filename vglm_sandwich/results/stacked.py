"""The results of several fits together."""

from dataclasses import dataclass
from typing import NoReturn

from ..models.stack.fit import refuse_predictions
from .base import Results


@dataclass(frozen=True, eq=False, repr=False)
class StackedResults(Results):
    """What `stack` returns. It has no predictions or residuals: those belong to each fit."""

    def _scale(self, scale: str) -> NoReturn:
        refuse_predictions()
