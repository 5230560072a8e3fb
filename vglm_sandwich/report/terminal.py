"""Text that is safe to show on a terminal."""

import sys
import unicodedata


def printable(text: str) -> str:
    """With control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def encodable(text: str) -> str:
    """With the signs that headings use spelt in ASCII, where standard output cannot hold them."""
    try:
        "≥≤".encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        return text.replace("≥", ">=").replace("≤", "<=")
    return text


def say(kind: str, message: str) -> None:
    """One line on standard error."""
    print(f"vglm-sandwich: {kind}: {printable(message)}", file=sys.stderr)
