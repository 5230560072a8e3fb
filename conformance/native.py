"""The native engine against the help-page fits that it covers."""

from pathlib import Path

from .sorting import Outcome


def compare(path: Path) -> Outcome | None:
    """None for a fit that the native engine does not cover."""
    return None
