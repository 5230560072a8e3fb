"""The native engine's families. Each file has a likelihood, and a function that reads VGAM's call of it."""

from collections.abc import Callable

from . import cumulative, joint_binary, multinomial, stages, tobit
from . import negative_binomial as negbinomial
from . import positive_poisson as pospoisson
from . import zero_inflated_poisson as zipoisson
from .constraints import Layout
from .likelihood import Likelihood
from .responses import Left, Observed
from .vgam_call import FamilyCall, NotCoveredError

Reader = Callable[[FamilyCall, Left], tuple[Likelihood, Layout, Observed]]

# Each with the arguments that it covers, as `FamilyCall.parse` takes them.
_FAMILIES: dict[str, tuple[Reader, str]] = {
    "binom2.or": (joint_binary.read_odds_ratio, "lmu lmu1 lmu2 loratio * zero exchangeable"),
    "multinomial": (multinomial.read, "zero parallel * refLevel"),
    "acat": (multinomial.read_adjacent, "link parallel reverse zero"),
    "cumulative": (cumulative.read, "link parallel reverse"),
    "propodds": (cumulative.read_proportional, "reverse"),
    "cratio": (stages.read, "link parallel reverse zero"),
    "sratio": (stages.read, "link parallel reverse zero"),
    "pospoisson": (pospoisson.read, "link type.fitted"),
    "negbinomial": (negbinomial.read, "zero * lmu lsize type.fitted"),
    "posnegbinomial": (negbinomial.read, "zero type.fitted * lmunb lsize"),
    "zipoisson": (zipoisson.read, "lpstr0 llambda type.fitted * zero"),
    "tobit": (tobit.read, "Lower Upper lmu lsd * type.fitted zero"),
}


def is_covered(name: str) -> bool:
    return name in _FAMILIES or joint_binary.response_count(name) is not None


def reader_of(name: str) -> tuple[Reader, str]:
    K = joint_binary.response_count(name)
    if K is not None:
        return joint_binary.read_loglinear, "* exchangeable zero " + {3: "u123.arg", 4: "order4"}.get(K, "")
    if name not in _FAMILIES:
        raise NotCoveredError(
            f"The native engine covers binom2.or and loglinb2 to loglinb{joint_binary.MOST_RESPONSES}, "
            f"{', '.join(list(_FAMILIES)[1:])}; not {name}."
        )
    return _FAMILIES[name]
