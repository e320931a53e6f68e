"""Kernel records are stored field by field, by name. One that is not stored starts as zero."""

from functools import cache
from typing import Any

import numpy as np

from streamd.jit import Record

Content = dict[str, Any]


def of(record: Record) -> Content:
    """All but the arrays that are zero throughout."""
    return _named(record.dtype, record.item())


def load(record: Record, fields: Content) -> None:
    for name, value in fields.items():
        if type(value) is dict:
            load(record[name], value)
        else:
            record[name] = value


def take(fields: Content, wanted: Content) -> Content:
    """Take out the fields that `wanted` names, which nests as they do."""
    return {
        name: take(fields[name], inner) if inner else fields.pop(name)
        for name, inner in wanted.items()
        if name in fields
    }


def _named(dtype: np.dtype, values: tuple[Any, ...]) -> Content:
    fields = dict(zip(dtype.names or (), values, strict=True))
    records, arrays = _parts(dtype)
    for name, inner in records:
        fields[name] = _named(inner, fields[name])
    for name, zeros in arrays:
        if fields[name].tobytes() == zeros:
            del fields[name]
    return fields


@cache
def _parts(dtype: np.dtype) -> tuple[list[tuple[str, np.dtype]], list[tuple[str, bytes]]]:
    types = [(name, dtype[name]) for name in dtype.names or ()]
    records = [(name, inner) for name, inner in types if inner.names is not None]
    return records, [(name, bytes(inner.itemsize)) for name, inner in types if inner.shape]
