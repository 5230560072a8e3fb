"""Contrasts: C() and its arguments, and the columns that they give a factor."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...inference.arrays import Array
from .context import Context
from .factors import factor
from .python_calls import as_python
from .syntax import Name
from .values import Unusable, Value, label_text, looked_up, places_in, scalar, whole

_KINDS = ("treatment", "SAS", "sum", "helmert", "poly", "diff")
CONTRAST_NAMES = {
    **{spelled: kind for kind in _KINDS for spelled in (kind, f"contr.{kind}", kind.title())},
    "contr.custom": "custom",
}
_MARKS = {"treatment": "T.", "SAS": "T.", "sum": "S.", "helmert": "H.", "diff": "D.", "poly": ""}


@dataclass(frozen=True)
class Contrast:
    """The contrasts that a formula asks for.

    arguments, options: those of a call such as contr.treatment(3, base = 2).
    base: the reference level's place, from 0.
    is_numbered: whether R names the columns by place, and not by level.
    how_many: the number of contrasts to keep, as in C(dose, poly, 1) for the linear trend alone.
    """

    kind: str
    arguments: tuple[Any, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    base: int | None = None
    is_numbered: bool = False
    how_many: int | None = None


class FactorCoding(NamedTuple):
    """The design columns of a factor.

    matrix: (columns, levels), the value of each column at each level.
    labels, mark: what a GEE's names hold, as in g[T.b]. r_labels: what R's names end in, as in gb.
    is_indicator: whether each column is the 0 and 1 of the level in `labels`.
    """

    matrix: Array
    labels: list[Any]
    r_labels: list[str]
    mark: str
    is_indicator: bool


def contrast_call(context: Context, *arguments: Any, **options: Any) -> Contrast:
    named = {name: as_python(value) for name, value in options.items()}
    return Contrast(CONTRAST_NAMES[context.call.name], tuple(map(as_python, arguments)), named, is_numbered=True)


def with_contrast(
    context: Context,
    data: Value,
    contrasts: Any = None,
    how_many: Any = None,
    *,
    levels: Any = None,
    base: Any = None,
    spans_intercept: Any = True,
) -> Value:
    """Compute C(), which attaches contrasts to a factor. It takes the arguments of both R's and formulaic's."""
    found = data if data.kind == "factor" and levels is None else factor(context, data, levels)
    if isinstance(contrasts, Value) and contrasts.kind == "text":
        if (name := scalar(contrasts, "the contrast")) not in CONTRAST_NAMES:
            raise Unusable(f"there is no contrast {name!r}. The choices are contr.{', contr.'.join(_KINDS)}")
        contrasts = Contrast(CONTRAST_NAMES[name])
    if not isinstance(contrasts, Contrast | None) or getattr(contrasts, "kind", None) == "custom":
        return _by_matrix(context, found, contrasts)
    if not scalar(spans_intercept, "spans_intercept"):
        return _by_matrix(context, found, None)
    typed = context.call.arguments[1] if contrasts is not None else None
    if isinstance(typed, Name) and typed.name.startswith("contr."):
        contrasts = replace(contrasts or Contrast("treatment"), is_numbered=True)
    if base is not None:
        contrasts = replace(contrasts or Contrast("treatment"), base=whole(base, "base", 1) - 1, is_numbered=True)
    if how_many is not None:
        chosen = contrasts or Contrast("poly" if found.ordered else "treatment")
        contrasts = replace(chosen, how_many=whole(how_many, "how.many", 1), is_numbered=True)
    return replace(found, contrast=contrasts)


def _by_matrix(context: Context, found: Value, given: Any) -> Value:
    """Code a factor by the user's own matrix, or with None by an indicator for each level, whatever the other terms."""
    from formulaic.transforms.contrasts import CustomContrasts

    if context.memory.like_r:
        raise Unusable("the native engine takes contrasts by name, such as contr.sum")
    levels = context.apart("levels").learn(lambda: context.sample(found, "knots").levels_present())
    matrix, labels = np.eye(len(levels)), levels
    if given is not None:
        custom = CustomContrasts(*given.arguments, **given.options) if isinstance(given, Contrast) else None
        custom = custom or CustomContrasts(as_python(given))
        matrix, labels = np.asarray(custom.contrasts, dtype=float), tuple(custom.get_coding_column_names(levels))
    if len(matrix) != len(levels):
        raise Unusable(f"the contrasts have {len(matrix)} rows for {len(levels)} levels")
    places = found.recoded(levels, "it" if context.memory.is_closed else None).data
    return Value("matrix", looked_up(places, matrix.T), found.by_row, labels)


def factor_coding(levels: tuple[Any, ...], contrast: Contrast | None, like_r: bool) -> FactorCoding:
    """Code a factor by its contrasts, or with None by an indicator for every level."""
    size = len(levels)
    if contrast is None:
        return FactorCoding(np.eye(size), list(levels), [label_text(level) for level in levels], "", True)
    kind, kept = contrast.kind, slice(contrast.how_many)
    if kind in ("treatment", "SAS"):
        base = _reference(levels, contrast, like_r)
        places = [j for j in range(size) if j != base][kept]
        r_labels = [label_text(j + 1 if contrast.is_numbered else levels[j]) for j in places]
        return FactorCoding(np.eye(size)[places], [levels[j] for j in places], r_labels, _MARKS[kind], True)
    if contrast.base is not None:
        raise Unusable("base belongs to treatment contrasts")

    from formulaic.transforms.contrasts import ContrastsRegistry

    arguments = () if contrast.arguments == (size,) else contrast.arguments  # R's functions take the number of levels.
    coder, places = getattr(ContrastsRegistry, kind)(*arguments, **contrast.options), list(range(size))
    matrix = np.asarray(coder.get_coding_matrix(places, reduced_rank=True), dtype=float).T
    labels = r_labels = list(coder.get_coding_column_names(places, reduced_rank=True))
    if kind != "poly":
        labels, r_labels = [levels[int(j)] for j in labels], [str(j) for j in range(1, size)]
    return FactorCoding(matrix[kept], labels[kept], r_labels[kept], _MARKS[kind], False)


def _reference(levels: tuple[Any, ...], contrast: Contrast, like_r: bool) -> int:
    """Find the reference level's place. R's contr.treatment(n, base) gives a place, and formulaic's gives a label."""
    size, given, options = len(levels), contrast.arguments, dict(contrast.options)
    named = options.pop("base", options.pop("reference", None))
    starts_with_size = given[:1] == (size,) and (like_r or len(given) > 1 or named is not None)
    has_size = options.pop("n", None) == size or starts_with_size
    wanted = named if named is not None else given[has_size] if len(given) > has_size else None
    place: Any = contrast.base
    if options:
        raise Unusable(f"treatment contrasts take no {', '.join(options)}")
    if wanted is not None:
        place = math.nan if has_size or like_r and not isinstance(wanted, str) else places_in([wanted], levels)[0]
        if math.isnan(place) and not isinstance(wanted, str):
            place = None if named is None and not has_size and wanted == size else wanted - 1
    if place is None:
        return size - 1 if contrast.kind == "SAS" else 0
    if place not in range(size):
        raise Unusable(f"the base is not among its levels, {', '.join(map(label_text, levels))}")
    return int(place)
