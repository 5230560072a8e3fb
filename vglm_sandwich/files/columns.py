"""Give each column its type. Value labels, `na_values`, `text` and `codes` work alike in every format."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, listing
from .cells import MISSING, STATA_MISSING, RawTable, cleaned, is_number, is_text, mark_shown, number, spelled
from .options import ReadOptions
from .values import SPELL_ALIKE, TextColumn, truths_of


@dataclass(frozen=True)
class ColumnConverter:
    """A converter of one raw table's columns. It appends to `warnings` what the user should check."""

    raw: RawTable
    options: ReadOptions
    warnings: list[FitWarning]

    def table(self) -> pd.DataFrame:
        """Return the table with its final types. Warnings about columns that the caller will not use are dropped."""
        typed, options = {}, self.options
        for place, (name, values) in enumerate(self.raw.table.items()):
            is_strict = options.strict is None or name in options.strict
            labels, n_earlier = self.raw.labels.get(place), len(self.warnings)
            try:
                typed[place] = self._labelled(values, labels) if labels else self._plain(values)
            except InputError:
                if is_strict or name in options.codes:
                    raise
                typed[place] = self._text_column(values).labels()
            is_used_as_labels = name in options.expected and (labels or name in options.ids)
            if not (is_strict or is_used_as_labels):
                del self.warnings[n_earlier:]
        table = pd.DataFrame(typed, index=self.raw.table.index, copy=False)
        table.columns = self.raw.table.columns
        return table

    def _plain(self, values: pd.Series) -> Any:
        """Convert a column that has no value labels."""
        name, options = values.name, self.options
        if isinstance(values.dtype, pd.CategoricalDtype):
            return self._categories(values)
        if not is_text(values):
            values = self._without_declared(values)
            if name not in options.text or values.isna().all():
                return values.array
            values = values.astype(object).map(spelled, na_action="ignore")
        column = self._text_column(values)
        if name in options.text:
            # A fit would refuse text that is mostly numbers as a mistake. In a categorical, it takes them as labels.
            return pd.Categorical(column.labels()) if column.share(is_number) > 0.5 else column.labels()
        typed = pd.Series(column.typed(options.decimal, lambda: self._marks_shown))
        if name in options.codes and typed.dtype.kind not in "iuf":
            raise InputError(f"Column {name!r} has no codes to keep: {column.where()}.")
        if name in options.ids and typed.nunique() < pd.Series(column.labels())[typed.notna()].nunique():
            column.warn("ids_equal_as_numbers", "Ids such as 1.1 and 1.10 differ only in spelling", SPELL_ALIKE)
            return column.labels()
        return (self._without_declared(typed) if typed.dtype.kind in "iuf" else typed).array

    def _labelled(self, values: pd.Series, labels: Mapping[Any, str]) -> Any:
        """Convert a column with value labels. If each code has its own label, they become categories in code order."""
        missing = [code for code, label in labels.items() if self._is_declared(label)]
        name, values = values.name, self._without_declared(values.mask(values.isin([*missing, ""])))
        codes = sorted(values.dropna().unique())
        named = {code: cleaned(labels[code]) for code in codes if code in labels}
        if not named or name in self.options.codes:
            return values.array if named else self._plain(values)
        words = [named.get(code, spelled(code)) for code in codes]
        subject = f"{name!r} ({listing([f'{code} = {word!r}' for code, word in named.items()], 3)})"
        if name in self.options.text:
            is_shared = pd.Index(words).duplicated(keep=False)
            words = [word + f" ({spelled(codes[j])})" * int(is_shared[j]) for j, word in enumerate(words)]
        elif len(set(named.values())) < len(codes):
            cause = "Codes are kept in {subjects}, since not all have a label of their own."
            self._warn("partly_labelled", cause, "Declare any that means a missing value (na_values=, --na).", subject)
            return self._plain(values)
        elif (truths := truths_of(words)) is not None:
            if any(code == (not truth) for code, truth in zip(codes, truths, strict=True)):
                cause = "Column {subjects} is read so that 1 is true and 0 is false, against its codes."
                self._warn("reversed_codes", cause, "Use its labels, or keep its codes (codes=, --codes).", subject)
            return values.map(dict(zip(codes, truths, strict=True))).astype("boolean").array
        return pd.Categorical(values, codes).rename_categories(words)

    def _categories(self, values: pd.Series) -> Any:
        """Convert a column that is categorical already, such as a factor of R."""
        levels = values.cat.categories
        kept = values.array.remove_categories(list(filter(self._is_declared, levels)))
        if values.name not in self.options.codes:
            return kept.rename_categories(spelled) if values.name in self.options.text else kept
        codes = pd.to_numeric(kept.categories.astype(object), errors="coerce")
        if codes.hasnans:
            codes = levels.get_indexer(kept.categories) + 1
            cause = "There are no codes in {subjects}, so the levels are numbered from 1."
            self._warn("levels_numbered", cause, "Check the order of the levels.", repr(values.name))
        return pd.api.extensions.take(np.asarray(codes), kept.codes, allow_fill=True)

    def _text_column(self, values: pd.Series) -> TextColumn:
        """Wrap a column of text, with its words for missing values taken out."""
        column, is_verbatim = TextColumn.of(values, self.raw, self.warnings), values.name in self.options.text
        words, declared = column.words, ["", *self.options.na_values]
        missing = words.isin(declared if is_verbatim else [*declared, *MISSING, *STATA_MISSING])
        if words[missing].isin(STATA_MISSING).any() and words[~missing].str.match(r"\.[a-z]").any():
            missing = words.isin([*declared, *MISSING])  # Beside ".txt", ".c" is a label.
        return column.without(missing)

    def _warn(self, code: str, cause: str, remedy: str, subject: str) -> None:
        self.warnings.append(FitWarning(cause, remedy, code=code, subjects=[subject]))

    def _is_declared(self, value: Any) -> bool:
        """Whether `na_values` declares this value missing. Declaring -99 also declares -99.0."""
        word = cleaned(spelled(value))
        return word in self.options.na_values or number(word) in self._declared_numbers

    def _without_declared(self, values: pd.Series) -> pd.Series:
        if not self.options.na_values:
            return values
        found = values.isin(self._declared_numbers) if values.dtype.kind in "iuf" else values.map(self._is_declared)
        return values.mask(found.astype(bool))

    @cached_property
    def _declared_numbers(self) -> list[float]:
        return [number(word) for word in self.options.na_values if is_number(word)]

    @cached_property
    def _marks_shown(self) -> set[str]:
        """The decimal marks of all the columns that can be read in one way only."""
        columns = (values for name, values in self.raw.table.items() if name not in self.options.text)
        shown = (mark_shown(self._text_column(values).words) for values in columns if is_text(values))
        return {*self.raw.marks, *filter(None, shown)}
