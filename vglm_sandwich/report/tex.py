"""Escape any text as ASCII that plain pdflatex can set, with no package."""

import unicodedata
from itertools import groupby


def _commands(characters: str, names: str, form: str) -> dict[str, str]:
    """Map each character to `form`, filled in with the word at the same position in `names`."""
    return {character: form % name for character, name in zip(characters, names.split(), strict=True)}


_SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **_commands("\\~^<>|`", "backslash asciitilde asciicircum less greater bar asciigrave", r"\text%s{}"),
    # After a line break these would be read as its options.
    "[": "{[}",
    "*": "{*}",
    **_commands("–—‐‑‘’“”„¡¿⁄", "-- --- - - ` ' `` '' ,, !` ?` /", "{%s}"),
    **_commands("ßæÆœŒøØłŁıȷ§¶†‡…£©", "ss ae AE oe OE o O l L i j S P dag ddag ldots pounds copyright", r"\%s{}"),
    **_commands("€¥¢‰®™", "euro yen cent perthousand registered trademark", r"\text%s{}"),
    **_commands(
        "ðÐþÞđĐŋŊ«»", "dh DH th TH dj DJ ng NG guillemotleft guillemotright", r"{\fontencoding{T1}\selectfont\%s}"
    ),
    **_commands(
        "αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩ∆",
        """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma sigma tau upsilon
        phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega Delta""",
        r"$\%s$",
    ),
    **_commands("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "A B E Z H I K M N O P T X o", "%s"),
    **_commands(
        "≥≤⩾⩽≧≦≠≈∼≡±∓×÷·⋅•∞√∑∈∂¬→←↔↑↓⇒",
        """geq leq geq leq geq leq neq approx sim equiv pm mp times div cdot cdot bullet infty surd Sigma in partial neg
        rightarrow leftarrow leftrightarrow uparrow downarrow Rightarrow""",
        r"$\%s$",
    ),
    **_commands("−°′", r"- ^\circ '", "$%s$"),
}
_ACCENTS = _commands(
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0326\u0327\u0331",
    "` ' ^ ~ = u . \" r H v d textcommabelow c b",
    r"\%s{%%s}",
) | {"\u0328": r"{\fontencoding{T1}\selectfont\k{%s}}"}
_SHIFTS = {"<super>": r"\textsuperscript{%s}", "<sub>": r"\textsubscript{%s}", "<fraction>": r"\,%s"}


def escape(text: str) -> str:
    """Write text as LaTeX.

    pdflatex shows a character that it lacks by its code, as [U+4E2D]. XeLaTeX and LuaLaTeX get the character itself.
    """
    pieces = []
    characters = unicodedata.normalize("NFC", " ".join(text.split()))
    for is_known, run in groupby(characters, lambda character: _as_latex(character) is not None):
        if is_known:
            pieces += [_as_latex(character) or "" for character in run]
            continue
        codes = list(map(ord, run))
        letters = "".join(rf"\symbol{{{code}}}" for code in codes)
        shown = " ".join(f"U+{code:04X}" for code in codes)
        pieces.append(rf"{{\ifdefined\Umathchar{letters}\else[{shown}]\fi}}")
    return "".join(pieces)


def _as_latex(character: str) -> str | None:
    """Return the LaTeX for one character, or None if pdflatex cannot set it."""
    if character in _SPECIAL or " " <= character <= "~":
        return _SPECIAL.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks and base.isascii() and base.isalpha() and set(marks) <= _ACCENTS.keys():
        for mark in marks:
            base = _ACCENTS[mark] % base
        return base
    # Characters such as µ, ², ½ and ℃ can be made of other characters.
    plain = unicodedata.normalize("NFKC", character)
    parts = [] if plain == character else [part for part in map(_as_latex, plain) if part is not None]
    if len(parts) < len(plain):
        return None
    return _SHIFTS.get(unicodedata.decomposition(character).partition(" ")[0], "%s") % "".join(parts)
