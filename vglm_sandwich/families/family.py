"""A component's family: a link, a variance function, and whether its dispersion is estimated."""

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Real
from typing import Any

from ..errors import InputError, check_choice, suggestion
from ..frame.code import arguments_of
from ..inference.arrays import Array
from .links import LINKS, Link
from .variances import Binomial, Custom, NegativeBinomial, Power, Variance

# name: default link, variance function (None where an option sets it), whether the dispersion is fixed at 1
FAMILIES: dict[str, tuple[str, Variance | None, bool]] = {
    "gaussian": ("identity", Power(0), False),
    "binomial": ("logit", Binomial(), True),
    "quasibinomial": ("logit", Binomial(), False),
    "poisson": ("log", Power(1), True),
    "quasipoisson": ("log", Power(1), False),
    "gamma": ("inverse", Power(2), False),
    "inverse_gaussian": ("inverse_squared", Power(3), False),
    "negative_binomial": ("log", NegativeBinomial(), True),
    "tweedie": ("log", None, False),
    "quasi": ("identity", None, False),
}
_R_SPELLINGS = {"Gamma": "gamma", "inverse.gaussian": "inverse_gaussian", "negative.binomial": "negative_binomial"}
_OPTIONS = {
    "trials": ("binomial", "quasibinomial"),
    "power": ("tweedie",),
    "theta": ("negative_binomial",),
    "variance": ("quasi",),
}


def names_a_family(text: str) -> bool:
    name = text.partition("(")[0].strip()
    return _R_SPELLINGS.get(name, name) in FAMILIES


@dataclass(frozen=True)
class Family:
    """The mean and working variance of one component.

    Parameters
    ----------
    name : str
        "gaussian", "binomial", "quasibinomial", "poisson", "quasipoisson", "gamma", "inverse_gaussian",
        "negative_binomial", "tweedie" or "quasi".
    link : str or Link, optional
        The family's usual one by default.
    trials : float or str, optional
        For proportions, the number of trials, or the column that holds it.
    power : float, optional
        p in the Tweedie variance mu^p.
    theta : float, optional
        In the negative binomial variance mu + mu^2 / theta. Estimated if not given.
    variance : callable, optional
        For "quasi", from an array of means to their variances.

    Examples
    --------
    >>> import vglm_sandwich as vs
    >>> vs.Family("binomial", link="probit", trials=8).trials
    8
    """

    name: str
    _: KW_ONLY
    link: str | Link | None = None
    trials: float | str | None = None
    power: float | None = None
    theta: float | None = None
    variance: Callable[[Array], Array] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or _R_SPELLINGS.get(self.name, self.name) not in FAMILIES:
            raise InputError(f"There is no GEE family {self.name!r}. {suggestion(self.name, FAMILIES)}")
        object.__setattr__(self, "name", _R_SPELLINGS.get(self.name, self.name))
        if self.link is not None and not isinstance(self.link, Link):
            check_choice("link", self.link, list(LINKS))
        for option, families in _OPTIONS.items():
            if getattr(self, option) is not None and self.name not in families:
                raise InputError(f"{option}= belongs to the {' or '.join(families)} family, not {self.name}.")
        if self.name == "tweedie" and not (_is_positive(self.power) and (self.power or 0) >= 1):
            raise InputError("The tweedie family needs a power of at least 1: Family('tweedie', power=1.5).")
        if self.name == "quasi" and not callable(self.variance):
            raise InputError("The quasi family needs a function: Family('quasi', variance=lambda mu: mu**2).")
        if self.theta is not None and not _is_positive(self.theta):
            raise InputError(f"theta must be a positive number, not {self.theta!r}.")
        if not (self.trials is None or isinstance(self.trials, str) or _is_positive(self.trials)):
            raise InputError(f"trials must be a positive number or a column's name, not {self.trials!r}.")

    @cached_property
    def _link(self) -> Link:
        return self.link if isinstance(self.link, Link) else LINKS[self.link or FAMILIES[self.name][0]]

    @cached_property
    def _variance(self) -> Variance:
        if self.variance is not None:
            return Custom(self.variance)
        return FAMILIES[self.name][1] or Power(self.power or 0)

    @property
    def _has_fixed_dispersion(self) -> bool:
        return FAMILIES[self.name][2]

    @property
    def _is_binomial(self) -> bool:
        return isinstance(self._variance, Binomial)

    @property
    def _counts_events(self) -> bool:
        return self._is_binomial or self.name in ("poisson", "quasipoisson", "negative_binomial")

    @property
    def _estimates_theta(self) -> bool:
        return self.name == "negative_binomial" and self.theta is None


def as_family(family: Any) -> Family:
    """From a name, or from text such as "binomial(link='probit')"."""
    if isinstance(family, Family):
        return family
    name = family.partition("(")[0].strip() if isinstance(family, str) else family
    given = arguments_of(family, name) if isinstance(family, str) else None
    options: dict[str, Any] = {}
    for argument in filter(None, given or []):
        option, equals, value = (piece.strip() for piece in argument.partition("="))
        option, value = (option, value) if equals else ("link", option)
        if option not in ("link", "trials", "power", "theta"):
            raise InputError(f"As text, a GEE family takes link, trials, power and theta, not {option}.")
        options[option] = float(value) if re.fullmatch(r"\d+\.?\d*", value) else value.strip("'\"`")
    return Family(family if given is None else name, **options)


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < float("inf")
