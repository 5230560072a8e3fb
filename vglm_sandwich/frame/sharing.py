"""Read shared=, which makes several components use one coefficient."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, suggestion
from ..inference.arrays import Array


def share(names: Sequence[str], shared: Any) -> tuple[list[str], Array]:
    """Return the names of the p coefficients after sharing, and the (len(names), p) matrix that maps them to `names`.

    A shared coefficient stands where its first member stood.
    """
    if not isinstance(shared, Mapping | None):
        raise InputError("shared must be a dict such as {'slope': ['left:x', 'right:x']}.")
    by_spelling = {"".join(name.split()): name for name in names}
    group_of: dict[str, str] = {}
    for group, members in (shared or {}).items():
        if isinstance(members, str) or not len(members):
            raise InputError(f"shared[{group!r}] must be a list of coefficient names.")
        for member in members:
            name = member if member in names else by_spelling.get("".join(str(member).split()))
            if name is None:
                raise InputError(f"shared names the unknown coefficient {member!r}. {suggestion(member, names)}")
            if name in group_of:
                raise InputError(f"shared lists {member!r} twice.")
            group_of[name] = str(group)
    for group in group_of.values():
        if group in names and group not in group_of:
            raise InputError(f"The shared coefficient {group!r} has the name of another coefficient.")
    final = [group_of.get(name, name) for name in names]
    places = {name: j for j, name in enumerate(dict.fromkeys(final))}
    return list(places), np.eye(len(places))[[places[name] for name in final]]
