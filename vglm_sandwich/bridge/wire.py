"""Encode and decode nested lists of flat arrays as bytes. r_scripts/wire.R is the other half, and has the format."""

import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError

_NULL, _DOUBLE, _INTEGER, _LOGICAL, _TEXT, _RAW, _LIST = range(7)
NA_INTEGER = np.iinfo(np.int32).min


class Logical:
    """A logical vector of R. The values 0, 1 and NaN arrive as FALSE, TRUE and NA."""

    def __init__(self, values: np.ndarray) -> None:
        self.codes = np.nan_to_num(values, nan=NA_INTEGER).astype(np.int32)


class Strings(list[str]):
    """A character vector of R, even when it is empty. Other lists arrive as R lists."""


def encode(value: Any) -> bytes:
    stream = io.BytesIO()
    _write(value, stream)
    return stream.getvalue()


def decode(data: bytes) -> Any:
    """Named lists become dicts, character vectors lists, and other vectors arrays of R's shape."""
    return _Decoder(data).value()


def _write(value: Any, stream: io.BytesIO) -> None:
    def header(kind: int, *shape: int) -> None:
        stream.write(np.array([kind, len(shape), *shape], dtype="<i4").tobytes())

    if value is None:
        header(_NULL, 0)
    elif isinstance(value, bytes):
        header(_RAW, len(value))
        stream.write(value)
    elif isinstance(value, str | Strings):
        encoded = [text.encode(errors="surrogateescape") for text in ([value] if isinstance(value, str) else value)]
        if any(b"\0" in text for text in encoded):
            raise InputError("R cannot hold text that contains a NUL character.")
        header(_TEXT, len(encoded))
        stream.write(np.array([len(text) for text in encoded], dtype="<i4").tobytes() + b"".join(encoded))
    elif isinstance(value, Mapping | list | tuple):
        header(_LIST, len(value))
        _write(Strings(value) if isinstance(value, Mapping) else None, stream)
        for item in value.values() if isinstance(value, Mapping) else value:
            _write(item, stream)
    else:
        array = np.atleast_1d(value.codes if isinstance(value, Logical) else value)
        is_logical = isinstance(value, Logical) or array.dtype == bool
        kind = _LOGICAL if is_logical else _INTEGER if array.dtype == np.int32 else _DOUBLE
        header(kind, *array.shape)
        stream.write(array.astype("<f8" if kind == _DOUBLE else "<i4", copy=False).tobytes(order="F"))


class _Decoder:
    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0

    def value(self) -> Any:
        kind, dimensions = self._numbers("<i4", 2)
        shape = self._numbers("<i4", dimensions).tolist()
        size = math.prod(shape)
        if kind == _NULL:
            return None
        if kind == _LIST:
            names, items = self.value(), [self.value() for _ in range(size)]
            return items if names is None else dict(zip(names, items, strict=True))
        if kind == _TEXT:
            return [self._text() for _ in range(size)]
        if kind == _RAW:
            return self._numbers("u1", size).tobytes()
        array = self._numbers("<f8" if kind == _DOUBLE else "<i4", size).reshape(shape, order="F")
        return array == 1 if kind == _LOGICAL else array.copy(order="F")

    def _numbers(self, dtype: str, count: int) -> np.ndarray:
        array = np.frombuffer(self.data, dtype, count, self.position)
        self.position += array.nbytes
        return array

    def _text(self) -> str:
        start, end = self.position, self.data.index(b"\0", self.position)
        self.position = end + 1
        return self.data[start:end].decode(errors="replace")
