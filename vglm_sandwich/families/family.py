"""With `vs.Family` a user names the family of a component, and its options."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

from ..errors import InputError, check_choice, listing, suggestion
from ..frame.code import arguments_of
from ..inference.arrays import Array
from .catalogue import MEAN_FAMILIES
from .links import LINKS, Link, UserLink
from .mean_family import MeanFamily

_R_SPELLINGS = {"Gamma": "gamma", "inverse.gaussian": "inverse_gaussian", "negative.binomial": "negative_binomial"}


@dataclass(frozen=True)
class Family:
    """The mean and working variance of one component.

    Parameters
    ----------
    name : str
        "gaussian", "binomial", "quasibinomial", "poisson", "quasipoisson", "gamma", "inverse_gaussian",
        "negative_binomial", "tweedie" or "quasi". A copula also takes "ordinal".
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
        if not isinstance(self.name, str) or _R_SPELLINGS.get(self.name, self.name) not in MEAN_FAMILIES:
            raise InputError(f"There is no GEE family {self.name!r}. {suggestion(self.name, MEAN_FAMILIES)}")
        object.__setattr__(self, "name", _R_SPELLINGS.get(self.name, self.name))
        if self.link is not None and not isinstance(self.link, Link):
            check_choice("link", self.link, list(LINKS))
        for option in ("trials", "power", "theta", "variance"):
            value = getattr(self, option)
            takers = [name for name, one in MEAN_FAMILIES.items() if option in one.options]
            if value is not None and self.name not in takers:
                raise InputError(f"{option}= belongs to the {' or '.join(takers)} family, not {self.name}.")
            if not (value is None or option == "variance" or (option == "trials" and isinstance(value, str))):
                _check_positive(option, value)
        self._implementation()

    def _implementation(self) -> MeanFamily:
        kind = MEAN_FAMILIES[self.name]
        link = UserLink(self.link) if isinstance(self.link, Link) else LINKS[self.link or kind.default_link]
        return kind(link, self.trials, self.power, self.theta, self.variance)


def names_a_family(text: str) -> bool:
    """Say whether text such as "binomial(link='probit')" names the family of a component."""
    name = text.partition("(")[0].strip()
    return _R_SPELLINGS.get(name, name) in MEAN_FAMILIES


def read_families(given: Any, names: Sequence[str]) -> tuple[MeanFamily, ...]:
    """Give each named component its family, from one family for all, a list or a dict."""
    if isinstance(given, Mapping):
        if set(given) != set(names):
            raise InputError(f"The families are for {listing(list(given))}, and the components are {listing(names)}.")
        given = [given[name] for name in names]
    elif not isinstance(given, list | tuple):
        return (as_family(given)._implementation(),) * len(names)
    if len(given) != len(names):
        raise InputError(f"There are {len(given)} families for {len(names)} components ({listing(names)}).")
    return tuple(as_family(one)._implementation() for one in given)


def as_family(family: Any) -> Family:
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


def _check_positive(option: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < float("inf")):
        column = " or a column's name" if option == "trials" else ""
        raise InputError(f"{option} must be a positive number{column}, not {value!r}.")
