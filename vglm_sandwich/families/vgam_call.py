"""Read a family as VGAM spells it, such as "cumulative(link=probitlink, parallel=FALSE ~ x)"."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from ..errors import FitWarning, InputError, listing
from ..frame.code import arguments_of, split
from .predictors import Predictor

_TRUTHS = {"TRUE": True, "T": True, "FALSE": False, "F": False}


class NotCoveredError(InputError):
    """VGAM could do this, and the native engine cannot."""


def not_covered(what: str) -> NotCoveredError:
    """Make the error for something that only an R engine can do."""
    return NotCoveredError(f"The native engine does not cover {what}. Use engine='rpy2' or 'rscript'.")


def family_name(text: str) -> str:
    return text.partition("(")[0].strip().removeprefix("VGAM::")


@dataclass(frozen=True)
class FamilyCall:
    """A call of a family. `arguments` maps full names to R code, and `warnings` gathers those from reading it."""

    name: str
    arguments: dict[str, str]
    warnings: list[FitWarning] = field(default_factory=list)

    @classmethod
    def parse(cls, text: str, signature: str) -> "FamilyCall":
        """Match the arguments as R does: by name, by the start of a name, and then by position.

        `signature` lists the covered arguments. Those before its * are in VGAM's order, and need no name.
        """
        name, text = family_name(text), text.strip().removeprefix("VGAM::")
        pieces = [] if text == name else arguments_of(text, name)
        if pieces is None:
            raise InputError(f"Cannot read the family {text!r}.")
        known, arguments, unnamed = signature.replace("*", "").split(), {}, []
        for piece in filter(None, pieces):
            match = re.fullmatch(r"([\w.]+)\s*=(?!=)\s*(.+)", piece, re.DOTALL)
            if match is None:
                unnamed.append(piece)
                continue
            options = [match[1]] if match[1] in known else [option for option in known if option.startswith(match[1])]
            if len(options) != 1:
                raise not_covered(f"{match[1]} in {name}")
            if options[0] in arguments:
                raise InputError(f"{name} is given {options[0]} twice.")
            arguments[options[0]] = match[2]
        free = [option for option in signature.partition("*")[0].split() if option not in arguments]
        if len(unnamed) > len(free):
            raise NotCoveredError(f"The native engine needs this argument of {name} named: {unnamed[len(free)]!r}.")
        return cls(name, arguments | dict(zip(free, unnamed, strict=False)))

    def truth(self, option: str, default: bool = False) -> bool:
        """Read an option that is TRUE or FALSE."""
        code = self.arguments.get(option, str(default).upper())
        if code not in _TRUTHS:
            raise NotCoveredError(f"The native engine takes {option}=TRUE or FALSE, not {code}.")
        return _TRUTHS[code]

    def link(self, option: str, covered: Collection[str], default: str | None = None) -> str:
        """Give the name of a link, without its ending "link". The default is the first that is covered."""
        code = self.arguments.get(option, default or next(iter(covered)))
        link = code.strip("'\"").removeprefix("VGAM::").removesuffix("()").removesuffix("link")
        if link not in covered:
            links = ", ".join(f"{name}link" for name in covered)
            raise not_covered(f"{option}={code} in {self.name}: it covers the links {links}")
        return link

    def only(self, option: str, value: str) -> None:
        """Refuse an option unless it has this value, which is VGAM's default."""
        if self.arguments.get(option, value).strip("'\"") != value:
            raise not_covered(f"{option}={self.arguments[option]} in {self.name}")

    def switch(self, option: str) -> tuple[bool, str | None]:
        """Read TRUE, FALSE or a formula such as FALSE ~ x. Give the truth value, and the right side if there is one."""
        pieces = split(self.arguments.get(option, ""), "~")
        if len(pieces) == 1:
            return self.truth(option), None
        if len(pieces) > 2 or pieces[0] not in ("", *_TRUTHS):
            raise InputError(f"Cannot read {option}={self.arguments[option]}. Write TRUE ~ terms or FALSE ~ terms.")
        return _TRUTHS.get(pieces[0], True), pieces[1]

    def zero(self, predictors: Sequence[Predictor], default: Sequence[int] = (), *, by_part: bool = True) -> list[int]:
        """List the predictors that have only an intercept.

        With `by_part`, a name matches part of a parameter's name, as in VGAM. Then "u1" also means u12.
        """
        code = self.arguments.get("zero")
        if code is None or code in ("NULL", "c()", "NA", '""', "''"):
            return list(default) if code is None else []
        names = [predictor.name for predictor in predictors]
        places: list[int] = []
        for item in arguments_of(code, "c") or [code]:
            found: Sequence[int] = []
            if match := re.fullmatch(r"-(\d+)L?|(\d+)L?(?:\s*:\s*(\d+)L?)?", item):
                low, high = sorted(int(end or match[1] or match[2]) for end in match.group(2, 3))
                found = range(low - 1, high)
            elif match := re.fullmatch(r"""["'](.+)["']""", item):
                is_named = [match[1] == one.name or (by_part and match[1] in one.parameter) for one in predictors]
                found = [m for m, named in enumerate(is_named) if named]
            if not found or found[0] < 0 or found[-1] >= len(predictors):
                raise InputError(f"Cannot read zero={code}. Give NULL, numbers, or names among {listing(names, 15)}.")
            places += found
        return places
