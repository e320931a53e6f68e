"""Kafka records as places in one text, with no Python object for each.

The layout is that of https://kafka.apache.org/documentation/#record, for batches of magic 2.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamd.jit import Array, kernel, part

PLACE = np.dtype([(name, "i8") for name in ("offset", "key", "key_end", "value", "value_end")])
"""A null key or value is empty."""
_LEAST_BYTES = 7
"""Of a record: its seven fields."""


class Body(NamedTuple):
    """A batch's records, decompressed."""

    base_offset: int
    records: int
    data: bytes | memoryview


class Packed(NamedTuple):
    text: bytes
    places: Array

    @classmethod
    def of(cls, bodies: Sequence[Body], start: int, stop: int) -> "Packed | None":
        """The records from one offset up to another. None if any is malformed."""
        text = b"".join([body.data for body in bodies])
        heads = np.array([(b.base_offset, b.records, len(b.data)) for b in bodies], np.int64)
        count = sum(max(body.records, 0) for body in bodies)
        if not bodies or count * _LEAST_BYTES > len(text):
            return None
        places = np.empty(count, PLACE)
        found = _locate(np.frombuffer(text, np.uint8), heads, start, stop, places)
        return cls(text, places[:found]) if found >= 0 else None


@kernel
def _locate(text: Array, heads: Array, start: int, stop: int, places: Array) -> int:
    at = found = 0
    for body in range(len(heads)):
        body_end = at + heads[body, 2]
        for _ in range(heads[body, 1]):
            place = places[found]
            at, length = _varint(text, at, body_end)
            if not 0 < length <= body_end - at:
                return -1
            end = at + length
            at, _timestamp = _varint(text, at + 1, end)  # after a byte of attributes
            at, delta = _varint(text, at, end)
            place.offset = heads[body, 0] + delta
            place.key, place.key_end = _sized(text, at, end)
            place.value, place.value_end = _sized(text, place.key_end, end)
            if place.value_end >= end:  # the count of headers must follow
                return -1
            at, found = end, found + (start <= place.offset < stop)
        if at != body_end:
            return -1
    return found


@part
def _sized(text: Array, at: int, end: int) -> tuple[int, int]:
    """Where the bytes that follow a length start and stop; not before `end` if they do not fit."""
    at, length = _varint(text, at, end)
    return at, at + min(max(length, 0), end - at)


@part
def _varint(text: Array, at: int, end: int) -> tuple[int, int]:
    """What follows a zigzag number, and the number. One that is cut short ends at `end`."""
    bits = shift = 0
    while at < end and shift < 63:
        byte = int(np.int64(text[at]))
        at, bits, shift = at + 1, bits | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            return at, (bits >> 1) ^ -(bits & 1)
    return end, -1
