"""Make text safe to show on a terminal."""

import sys
import unicodedata


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot steer the terminal."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def encodable(text: str) -> str:
    """Spell the signs ≥ and ≤ of headings in ASCII, if the encoding of standard output lacks them."""
    try:
        "≥≤".encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        return text.replace("≥", ">=").replace("≤", "<=")
    return text


def say(kind: str, message: str) -> None:
    """Print one line on standard error. `kind` introduces it, as "warning" or "error" does."""
    print(f"vglm-sandwich: {kind}: {printable(message)}", file=sys.stderr)
