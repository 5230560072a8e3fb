"""Each column with its value labels, `na_values`, `text` and `codes` applied, alike in every format."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from .cells import GAPS, STATA_GAPS, Cells, Options, cleaned, is_number, is_text, mark_shown, number, spelled
from .values import Column, truths_of


@dataclass(frozen=True)
class Typing:
    """`said` collects warnings."""

    cells: Cells
    options: Options
    said: list[str]

    def table(self) -> pd.DataFrame:
        typed, options = {}, self.options
        for place, (name, values) in enumerate(self.cells.table.items()):
            is_strict, heard = options.strict is None or name in options.strict, len(self.said)
            labels = self.cells.labels.get(place)
            try:
                typed[place] = self._labelled(values, labels) if labels else self._plain(values)
            except InputError:
                if is_strict or name in options.codes:
                    raise
                typed[place] = self._column(values).labels()
            is_used_as_labels = name in options.expected and (labels or name in options.ids)
            if not (is_strict or is_used_as_labels):
                del self.said[heard:]
        table = pd.DataFrame(typed, index=self.cells.table.index, copy=False)
        table.columns = self.cells.table.columns
        return table

    def _plain(self, values: pd.Series) -> Any:
        name, options = values.name, self.options
        if isinstance(values.dtype, pd.CategoricalDtype):
            return self._categories(values)
        if not is_text(values):
            values = self._without_declared(values)
            if name not in options.text or values.isna().all():
                return values.array
            values = values.astype(object).map(spelled, na_action="ignore")
        column = self._column(values)
        if name in options.text:  # a fit takes numbers in text for a mistake, and in a categorical for labels
            return pd.Categorical(column.labels()) if column.share(is_number) > 0.5 else column.labels()
        typed = pd.Series(column.typed(options.decimal, lambda: self._marks_shown))
        if name in options.codes and typed.dtype.kind not in "iuf":
            raise InputError(f"Column {name!r} has no codes to keep: {column.where()}.")
        if name in options.ids and typed.nunique() < pd.Series(column.labels())[typed.notna()].nunique():
            column.doubt("has ids that differ only in spelling, as 1.1 and 1.10 do")
            return column.labels()
        return (self._without_declared(typed) if typed.dtype.kind in "iuf" else typed).array

    def _labelled(self, values: pd.Series, labels: Mapping[Any, str]) -> Any:
        """Codes that all have labels are categories, in the order of the codes."""
        gaps = [code for code, label in labels.items() if self._is_declared(label)]
        name, values = values.name, self._without_declared(values.mask(values.isin([*gaps, ""])))
        codes = sorted(values.dropna().unique())
        named = {code: cleaned(labels[code]) for code in codes if code in labels}
        if not named or name in self.options.codes:
            return values.array if named else self._plain(values)
        words = [named.get(code, spelled(code)) for code in codes]
        shown = listing([f"{code} = {word!r}" for code, word in named.items()], 3)
        if name in self.options.text:
            is_shared = pd.Index(words).duplicated(keep=False)
            words = [word + f" ({spelled(codes[j])})" * int(is_shared[j]) for j, word in enumerate(words)]
        elif len(set(named.values())) < len(codes):
            self.said.append(f"Column {name!r} keeps its codes, since not all have a label of their own ({shown}).")
            return self._plain(values)
        elif (truths := truths_of(words)) is not None:
            if any(code == (not truth) for code, truth in zip(codes, truths, strict=True)):
                self.said.append(
                    f"Column {name!r} is read as true and false, where 1 is true and 0 is false, against its codes "
                    f"({shown}). Compare it with its labels, or keep its codes (codes=, --codes)."
                )
            return values.map(dict(zip(codes, truths, strict=True))).astype("boolean").array
        return pd.Categorical(values, codes).rename_categories(words)

    def _categories(self, values: pd.Series) -> Any:
        levels = values.cat.categories
        kept = values.array.remove_categories(list(filter(self._is_declared, levels)))
        if values.name not in self.options.codes:
            return kept.rename_categories(spelled) if values.name in self.options.text else kept
        codes = pd.to_numeric(kept.categories.astype(object), errors="coerce")
        if codes.hasnans:
            codes = levels.get_indexer(kept.categories) + 1
            self.said.append(f"Column {values.name!r} has no codes of its own, so its levels are numbered from 1.")
        return pd.api.extensions.take(np.asarray(codes), kept.codes, allow_fill=True)

    def _column(self, values: pd.Series) -> Column:
        column, is_verbatim = Column.of(values, self.cells, self.said), values.name in self.options.text
        words, declared = column.words, ["", *self.options.na_values]
        gaps = words.isin(declared if is_verbatim else [*declared, *GAPS, *STATA_GAPS])
        if words[gaps].isin(STATA_GAPS).any() and words[~gaps].str.match(r"\.[a-z]").any():
            gaps = words.isin([*declared, *GAPS])  # beside ".txt", ".c" is a label
        return column.without(gaps)

    def _is_declared(self, value: Any) -> bool:
        """-99 also means -99.0."""
        word = cleaned(spelled(value))
        return word in self.options.na_values or number(word) in self._declared_numbers

    def _without_declared(self, values: pd.Series) -> pd.Series:
        if not self.options.na_values:
            return values
        is_gap = values.isin(self._declared_numbers) if values.dtype.kind in "iuf" else values.map(self._is_declared)
        return values.mask(is_gap.astype(bool))

    @cached_property
    def _declared_numbers(self) -> list[float]:
        return [number(word) for word in self.options.na_values if is_number(word)]

    @cached_property
    def _marks_shown(self) -> set[str]:
        columns = (values for name, values in self.cells.table.items() if name not in self.options.text)
        shown = (mark_shown(self._column(values).words) for values in columns if is_text(values))
        return {*self.cells.marks, *filter(None, shown)}
